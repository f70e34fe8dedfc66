/* Each output is the sum of its products, formed between the transforms:
 *
 *   output = F^-1 (sum of F(weights) F(input)).
 *
 * So an array that several products read or write is transformed once. */
#include "fields/fft/convolution.h"

#include "base/events.h"
#include "base/memory.h"
#include "fields/fft/transform.h"

#include <stdlib.h>

/* An array that some products read or write. */
typedef struct {
    const double *values;
    int slot;          /* among all the inputs, or -1 */
    double *written;   /* `values` again, if it is the output of a product with weights */
    int group;         /* the arrays that products link share a group */
    int input, output; /* its numbers in that group's batch */
} array;

struct kf_convolution {
    const kf_grid *grid;
    bool distributed, gathers;
    kf_transform *transform;
    int *counts, *offsets; /* of each rank's cells */
    double *gathered;      /* [rank][input][cell] */
    int most_inputs;
    /* The present call. */
    array *arrays;
    kf_numbered_product *linked, *batch; /* by array, and by number in a batch */
    int array_count, inputs, products;
    size_t array_room, product_room;
};

kf_status kf_convolution_create(const kf_grid *grid, bool distributed, kf_convolution **convolution,
                                kf_error *error) {
    KF_NEW(*convolution, 1);
    kf_convolution *self = *convolution;
    self->grid = grid;
    if (grid->local_cells == 0) { /* a spare rank takes no part */
        return KF_OK;
    }
    self->gathers = !distributed && kf_grid_team_size(grid) > 1;
    self->distributed = distributed && kf_grid_team_size(grid) > 1;
    if (self->gathers) {
        KF_NEW(self->counts, (size_t)kf_grid_team_size(grid));
        KF_NEW(self->offsets, (size_t)kf_grid_team_size(grid));
        for (int rank = 0, offset = 0; rank < kf_grid_team_size(grid);
             offset += self->counts[rank++]) {
            int start[KF_MAX_DIM], owned[KF_MAX_DIM];
            kf_grid_box_of(grid, rank, start, owned);
            self->counts[rank] = owned[0] * owned[1] * owned[2];
            self->offsets[rank] = offset;
        }
    }
    return kf_transform_create(grid, self->distributed, &self->transform, error);
}

static int find_array(kf_convolution *self, const double *values) {
    int n = 0;
    while (n < self->array_count && self->arrays[n].values != values) {
        n++;
    }
    if (n == self->array_count) {
        /* A distributed batch travels together. Whole fields are large, so few are held at once. */
        self->arrays[self->array_count++] =
            (array){.values = values, .slot = -1, .group = self->distributed ? 0 : n};
    }
    return n;
}

static kf_status link_arrays(kf_convolution *self, int count, const kf_product *products,
                             kf_error *error) {
    KF_GROW(self->arrays, &self->array_room, 2 * (size_t)count);
    KF_GROW(self->linked, &self->product_room, 2 * (size_t)count);
    self->batch = self->linked + count;
    self->array_count = self->inputs = self->products = 0;
    for (const kf_product *each = products; each < products + count; each++) {
        if (!each->weights) {
            continue;
        }
        int output = find_array(self, each->output), input = find_array(self, each->input);
        self->linked[self->products++] = (kf_numbered_product){output, input, each->weights};
        self->arrays[output].written = each->output;
        if (self->arrays[input].slot < 0) {
            self->arrays[input].slot = self->inputs++;
        }
        int joined = self->arrays[input].group, kept = self->arrays[output].group;
        for (int n = 0; joined != kept && n < self->array_count; n++) {
            self->arrays[n].group = self->arrays[n].group == joined ? kept : self->arrays[n].group;
        }
    }
    return KF_OK;
}

static double *gathered_cells(const kf_convolution *self, int rank, int slot) {
    return self->gathered + (size_t)self->inputs * self->offsets[rank] +
           (size_t)slot * self->counts[rank];
}

static kf_status gather(kf_convolution *self, const array *arrays, int count, kf_error *error) {
    const kf_grid *grid = self->grid;
    if (!self->gathers || self->inputs == 0) {
        return KF_OK;
    }
    PetscLogEvent event = kf_event_begin("KfGather");
    if (self->inputs > self->most_inputs) {
        free(self->gathered);
        self->most_inputs = 0;
        KF_NEW(self->gathered,
               (size_t)self->inputs * grid->cells[0] * grid->cells[1] * grid->cells[2]);
        self->most_inputs = self->inputs;
    }
    for (const array *each = arrays; each < arrays + count; each++) {
        if (each->slot >= 0) {
            memcpy(gathered_cells(self, grid->rank, each->slot), each->values,
                   grid->local_cells * sizeof(double));
        }
    }
    /* Counting in units of all the inputs keeps the offsets within an int. */
    MPI_Datatype unit = MPI_DATATYPE_NULL;
    KF_CALL(MPI_Type_contiguous(self->inputs, MPI_DOUBLE, &unit));
    KF_CALL(MPI_Type_commit(&unit));
    KF_CALL(MPI_Allgatherv(MPI_IN_PLACE, 0, unit, self->gathered, self->counts, self->offsets, unit,
                           grid->team));
    KF_CALL(MPI_Type_free(&unit));
    kf_event_end(event);
    return KF_OK;
}

/* Puts an input among the transform's `fields`. */
static void load(const kf_convolution *self, const array *input, int fields, double *values) {
    const kf_grid *grid = self->grid;
    const int *size = self->gathers ? grid->cells : grid->owned;
    for (int rank = 0; rank < (self->gathers ? kf_grid_team_size(grid) : 1); rank++) {
        int start[KF_MAX_DIM] = {0}, owned[KF_MAX_DIM] = {size[0], size[1], size[2]};
        const double *cells = input->values;
        if (self->gathers) {
            kf_grid_box_of(grid, rank, start, owned);
            cells = gathered_cells(self, rank, input->slot);
        }
        for (int z = start[2]; z < start[2] + owned[2]; z++) {
            for (int y = start[1]; y < start[1] + owned[1]; y++, cells += owned[0]) {
                size_t row = ((size_t)z * size[1] + y) * fields + input->input;
                memcpy(values + row * size[0] + start[0], cells, owned[0] * sizeof *cells);
            }
        }
    }
}

static void store(const kf_grid *grid, const array *output, int fields, const double *values) {
    size_t width = (size_t)grid->owned[0];
    for (size_t line = 0; line * width < grid->local_cells; line++) {
        memcpy(output->written + line * width, values + (line * fields + output->output) * width,
               width * sizeof *values);
    }
}

static kf_numbered_batch make_batch(kf_convolution *self, int group) {
    kf_numbered_batch batch = {.products = self->batch};
    for (array *each = self->arrays; each < self->arrays + self->array_count; each++) {
        each->input = each->group == group && each->slot >= 0 ? batch.inputs++ : -1;
        each->output = each->group == group && each->written ? batch.outputs++ : -1;
    }
    for (int n = 0; batch.inputs > 0 && n < self->products; n++) {
        const kf_numbered_product *each = &self->linked[n];
        if (self->arrays[each->input].group == group) {
            self->batch[batch.count++] = (kf_numbered_product){
                self->arrays[each->output].output, self->arrays[each->input].input, each->weights};
        }
    }
    return batch;
}

static kf_status convolve_group(kf_convolution *self, int group, kf_error *error) {
    kf_numbered_batch batch = make_batch(self, group);
    if (batch.count == 0) {
        return KF_OK;
    }
    double *inputs = NULL;
    const double *outputs = NULL;
    KF_TRY(kf_transform_reserve(self->transform, batch.inputs, batch.outputs, &inputs, error));
    for (int n = 0; n < self->array_count; n++) {
        if (self->arrays[n].input >= 0) {
            load(self, &self->arrays[n], batch.inputs, inputs);
        }
    }
    KF_TRY(kf_transform_convolve(self->transform, &batch, &outputs, error));
    for (int n = 0; n < self->array_count; n++) {
        if (self->arrays[n].output >= 0) {
            store(self->grid, &self->arrays[n], batch.outputs, outputs);
        }
    }
    return KF_OK;
}

kf_status kf_convolution_apply(kf_convolution *self, int count, const kf_product *products,
                               kf_error *error) {
    if (!self->transform) {
        return KF_OK;
    }
    KF_TRY(link_arrays(self, count, products, error));
    KF_TRY(gather(self, self->arrays, self->array_count, error));
    PetscLogEvent event = kf_event_begin("KfTransform");
    for (int group = 0; group < self->array_count; group++) {
        KF_TRY(convolve_group(self, group, error));
    }
    for (const kf_product *each = products; each < products + count; each++) {
        if (!each->weights && !self->arrays[find_array(self, each->output)].written) {
            memset(each->output, 0, self->grid->local_cells * sizeof *each->output);
        }
    }
    kf_event_end(event);
    return KF_OK;
}

kf_status kf_convolution_kernel(kf_convolution *self, const double *kernel, int odd_axis,
                                kf_weights **weights, kf_error *error) {
    if (!self->transform) { /* its terms must still see that there are weights */
        *weights = kf_allocate(1, 1, error);
        return *weights ? KF_OK : KF_FAILED;
    }
    array input = {.values = kernel};
    double *values = NULL;
    self->inputs = 1;
    KF_TRY(gather(self, &input, 1, error));
    KF_TRY(kf_transform_reserve(self->transform, 1, 1, &values, error));
    load(self, &input, 1, values);
    return kf_transform_kernel(self->transform, odd_axis, weights, error);
}

void kf_convolution_destroy(kf_convolution *self) {
    if (self) {
        kf_transform_destroy(self->transform);
        free(self->counts);
        free(self->offsets);
        free(self->gathered);
        free(self->arrays);
        free(self->linked);
        free(self);
    }
}
