#include "fields/convolution_gathered.h"

#include "base/events.h"
#include "base/memory.h"

#include <fftw3.h>
#include <math.h>
#include <stdlib.h>

/* One rank's cells. */
typedef struct {
    int start[KF_MAX_DIM], owned[KF_MAX_DIM];
} box;

struct kf_gathered {
    const kf_grid *grid;
    kf_fft_shape shape;
    size_t values; /* in `work` */
    double *work;  /* one whole field, or its transform */
    fftw_plan forward[KF_MAX_DIM], backward[KF_MAX_DIM];
    int batch;        /* the most fields in one message */
    double *received; /* [rank][field][cell] */
    box *boxes;
    int *counts, *offsets; /* of each rank's cells */
};

/* A density and its momenta. */
static int batch_size(int dim) {
    return 1 + dim;
}

static double *row_at(const kf_gathered *self, int y, int z) {
    return self->work + ((size_t)z * self->shape.size[1] + y) * self->shape.pitch;
}

/* Plans the transforms along one axis. Along the later axes they visit only `filled` lines, which
 * skips the padding of an open box. FFTW_ESTIMATE makes the same plans in every run. */
static void plan_axis(const kf_gathered *self, int axis, const int filled[KF_MAX_DIM], int sign,
                      fftw_plan *plan) {
    const int *size = self->shape.size;
    ptrdiff_t row = (ptrdiff_t)self->shape.pitch / 2, stride[] = {1, row, row * size[1]};
    fftw_iodim64 line = {size[axis], stride[axis], stride[axis]}, loops[KF_MAX_DIM - 1];
    for (int k = 0, n = 0; k < KF_MAX_DIM; k++) {
        if (k != axis) {
            ptrdiff_t count = k > axis ? filled[k] : k == 0 ? row : size[k];
            loops[n++] = (fftw_iodim64){count, stride[k] * (axis == 0 && sign < 0 ? 2 : 1),
                                        stride[k] * (axis == 0 && sign > 0 ? 2 : 1)};
        }
    }
    fftw_complex *modes = (fftw_complex *)self->work;
    if (axis > 0) {
        *plan = fftw_plan_guru64_dft(1, &line, 2, loops, modes, modes, sign, FFTW_ESTIMATE);
    } else if (sign == FFTW_FORWARD) {
        *plan = fftw_plan_guru64_dft_r2c(1, &line, 2, loops, self->work, modes, FFTW_ESTIMATE);
    } else {
        *plan = fftw_plan_guru64_dft_c2r(1, &line, 2, loops, modes, self->work, FFTW_ESTIMATE);
    }
}

static kf_status allocate(kf_gathered *self, kf_error *error) {
    const kf_grid *grid = self->grid;
    size_t cells = (size_t)grid->cells[0] * grid->cells[1] * grid->cells[2];
    KF_NEW(self->work, self->values);
    KF_NEW(self->received, cells * self->batch);
    KF_NEW(self->boxes, (size_t)grid->ranks);
    KF_NEW(self->counts, (size_t)grid->ranks);
    KF_NEW(self->offsets, (size_t)grid->ranks);
    for (int k = 0; k < grid->dim; k++) {
        plan_axis(self, k, grid->cells, FFTW_FORWARD, &self->forward[k]);
        plan_axis(self, k, grid->cells, FFTW_BACKWARD, &self->backward[k]);
        if (!self->forward[k] || !self->backward[k]) {
            return KF_FAIL(error, KF_FAILED, "FFTW cannot plan the convolution");
        }
    }
    return KF_OK;
}

static kf_status share_layout(kf_gathered *self, kf_error *error) {
    const kf_grid *grid = self->grid;
    box own;
    memcpy(own.start, grid->start, sizeof own.start);
    memcpy(own.owned, grid->owned, sizeof own.owned);
    KF_CALL(MPI_Allgather(&own, 2 * KF_MAX_DIM, MPI_INT, self->boxes, 2 * KF_MAX_DIM, MPI_INT,
                          grid->comm));
    for (int rank = 0, offset = 0; rank < grid->ranks; offset += self->counts[rank++]) {
        const int *owned = self->boxes[rank].owned;
        self->counts[rank] = owned[0] * owned[1] * owned[2];
        self->offsets[rank] = offset;
    }
    return KF_OK;
}

/* Leaves the distinct weights in `received`. The ranks take turns to compute them. */
static kf_status weigh(kf_gathered *self, kf_interaction *interaction, int component,
                       kf_weight_range *range, kf_error *error) {
    const kf_grid *grid = self->grid;
    const int *distinct = self->shape.distinct;
    int count = distinct[0] * distinct[1] * distinct[2];
    double *weights = self->received;
    memset(weights, 0, (size_t)count * sizeof *weights);
    kf_status status = KF_OK;
    for (long n = grid->rank; n < count && status == KF_OK; n += grid->ranks) {
        int apart[] = {(int)(n % distinct[0]), (int)(n / distinct[0] % distinct[1]),
                       (int)(n / distinct[0] / distinct[1])};
        status = kf_interaction_weight(interaction, grid, component, apart, &weights[n], error);
    }
    KF_TRY(kf_error_agree(grid->comm, status, error));
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, weights, count, MPI_DOUBLE, MPI_SUM, grid->comm));
    for (int n = 0; n < count; n++) {
        weights[n] *= grid->volume;
        range->peak = fmax(range->peak, fabs(weights[n]));
    }
    range->self = weights[0];
    return KF_OK;
}

static void transform_weights(kf_gathered *self, int component, kf_weights *weights) {
    memset(self->work, 0, self->values * sizeof *self->work);
    const kf_fft_shape *shape = &self->shape;
    const int *distinct = shape->distinct;
    for (int z = 0; z < shape->size[2]; z++) {
        for (int y = 0; y < shape->size[1]; y++) {
            int j = kf_fft_shape_apart(shape, 1, y), k = kf_fft_shape_apart(shape, 2, z);
            for (int x = 0; x < shape->size[0] && j < distinct[1] && k < distinct[2]; x++) {
                int i = kf_fft_shape_apart(shape, 0, x);
                size_t n = ((size_t)k * distinct[1] + j) * distinct[0] + i;
                bool mirrored = (component == 0 && i != x) || (component == 1 && j != y) ||
                                (component == 2 && k != z);
                row_at(self, y, z)[x] =
                    i < distinct[0] ? (mirrored ? -1 : 1) * self->received[n] : 0;
            }
        }
    }
    for (int k = 0; k < self->grid->dim; k++) {
        fftw_plan plan = NULL;
        plan_axis(self, k, shape->size, FFTW_FORWARD, &plan);
        fftw_execute(plan);
        fftw_destroy_plan(plan);
    }
    for (size_t n = 0; n < self->values / 2; n++) {
        weights->spectrum[n] = self->work[2 * n + weights->odd] / shape->points;
    }
}

kf_status kf_gathered_create(const kf_grid *grid, kf_gathered **gathered, kf_error *error) {
    KF_NEW(*gathered, 1);
    kf_gathered *self = *gathered;
    self->grid = grid;
    self->shape = kf_fft_shape_make(grid->dim, grid->cells, grid->boundary);
    self->values = self->shape.pitch * self->shape.size[1] * self->shape.size[2];
    self->batch = batch_size(grid->dim);
    kf_status status = allocate(self, error);
    if (kf_error_agree(grid->comm, status, error) != KF_OK || status != KF_OK) {
        return KF_FAILED;
    }
    return share_layout(self, error);
}

kf_status kf_gathered_weigh(kf_gathered *self, kf_interaction *interaction, int component,
                            kf_weights **weights, kf_weight_range *range, kf_error *error) {
    *weights = kf_allocate(1, sizeof **weights + self->values / 2 * sizeof(double), error);
    KF_TRY(kf_error_agree(self->grid->comm, *weights ? KF_OK : KF_FAILED, error));
    (*weights)->odd = component != KF_VALUE;
    KF_TRY(weigh(self, interaction, component, range, error));
    transform_weights(self, component, *weights);
    return KF_OK;
}

/* Copies one rank's cells into the whole field, or out of it. */
static void copy_box(const kf_gathered *self, int rank, double *cells, bool inward) {
    const int *start = self->boxes[rank].start, *owned = self->boxes[rank].owned;
    for (int z = start[2]; z < start[2] + owned[2]; z++) {
        for (int y = start[1]; y < start[1] + owned[1]; y++, cells += owned[0]) {
            double *row = row_at(self, y, z) + start[0];
            memcpy(inward ? row : cells, inward ? cells : row, owned[0] * sizeof *cells);
        }
    }
}

static double *received_field(const kf_gathered *self, int count, int rank, int field) {
    return self->received + (size_t)count * self->offsets[rank] +
           (size_t)field * self->counts[rank];
}

static kf_status gather(kf_gathered *self, int count, double *const *fields, kf_error *error) {
    const kf_grid *grid = self->grid;
    for (int f = 0; f < count; f++) {
        memcpy(received_field(self, count, grid->rank, f), fields[f],
               grid->local_cells * sizeof **fields);
    }
    if (grid->ranks > 1) {
        /* Counting in units of `count` values keeps the offsets within an int. */
        MPI_Datatype unit = MPI_DATATYPE_NULL;
        KF_CALL(MPI_Type_contiguous(count, MPI_DOUBLE, &unit));
        KF_CALL(MPI_Type_commit(&unit));
        KF_CALL(MPI_Allgatherv(MPI_IN_PLACE, 0, unit, self->received, self->counts, self->offsets,
                               unit, grid->comm));
        KF_CALL(MPI_Type_free(&unit));
    }
    return KF_OK;
}

static void convolve(kf_gathered *self, const kf_weights *weights, double *result) {
    const kf_grid *grid = self->grid;
    if (kf_grid_has(grid, KF_OPEN) || kf_grid_has(grid, KF_WALL)) {
        memset(self->work, 0, self->values * sizeof *self->work);
    }
    for (int rank = 0; rank < grid->ranks; rank++) {
        copy_box(self, rank, received_field(self, 1, rank, 0), true);
    }
    for (int k = 0; k < grid->dim; k++) {
        fftw_execute(self->forward[k]);
    }
    kf_fft_multiply(self->work, weights, self->values / 2);
    for (int k = grid->dim - 1; k >= 0; k--) {
        fftw_execute(self->backward[k]);
    }
    copy_box(self, grid->rank, result, false);
}

kf_status kf_gathered_apply(kf_gathered *self, const kf_weights *weights, double *field,
                            kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfGather");
    KF_TRY(gather(self, 1, &field, error));
    kf_event_end(event);
    event = kf_event_begin("KfTransform");
    convolve(self, weights, field);
    kf_event_end(event);
    return KF_OK;
}

double kf_gathered_bytes(const kf_deck *deck) {
    kf_fft_shape shape = kf_fft_shape_make(deck->dim, deck->space.cells, deck->space.boundary);
    double received = batch_size(deck->dim);
    for (int k = 0; k < deck->dim; k++) {
        received *= deck->space.cells[k];
    }
    return sizeof(double) * (received + 1.5 * shape.pitch * shape.size[1] * shape.size[2]);
}

void kf_gathered_destroy(kf_gathered *gathered) {
    if (!gathered) {
        return;
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        fftw_destroy_plan(gathered->forward[k]);
        fftw_destroy_plan(gathered->backward[k]);
    }
    free(gathered->work);
    free(gathered->received);
    free(gathered->boxes);
    free(gathered->counts);
    free(gathered->offsets);
    free(gathered);
}
