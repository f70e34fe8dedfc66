#include "fields/convolution_distributed.h"

#include "base/events.h"
#include "base/memory.h"

#include <fftw3-mpi.h>
#include <math.h>
#include <petscsf.h>
#include <stdlib.h>

/* The slabs split the last axis into layers: rows in 2D, planes in 3D. A slab may be empty. */
struct kf_distributed {
    const kf_grid *grid;
    kf_fft_shape shape;
    ptrdiff_t thickness;     /* layers in a full slab */
    ptrdiff_t first, layers; /* of this rank's slab */
    size_t layer;            /* values in one layer */
    size_t values, modes;    /* room in `work`, and this rank's share of the transform */
    double *work;
    fftw_plan forward, backward;
    PetscSF cells; /* from each owned cell to its place in a slab */
};

static kf_status allocate(kf_distributed *self, kf_error *error) {
    if (self->values > PETSC_MAX_INT) {
        return KF_FAIL(error, KF_FAILED,
                       "a slab of the convolution is too large for this PETSc's indices; use "
                       "more ranks");
    }
    KF_NEW(self->work, self->values);
    return KF_OK;
}

/* The modes stay transposed, which saves one exchange each way. */
static kf_status plan(kf_distributed *self, kf_error *error) {
    const kf_grid *grid = self->grid;
    int dim = grid->dim;
    ptrdiff_t real[KF_MAX_DIM] = {1, 1, 1}, modes[KF_MAX_DIM] = {1, 1, 1}, rows = 0, first_row = 0;
    for (int k = 0; k < dim; k++) {
        real[dim - 1 - k] = self->shape.size[k];
        modes[dim - 1 - k] = k == 0 ? (ptrdiff_t)self->shape.pitch / 2 : self->shape.size[k];
    }
    fftw_mpi_init();
    self->thickness = (real[0] + grid->ranks - 1) / grid->ranks;
    self->values = 2 * (size_t)fftw_mpi_local_size_many_transposed(
                           dim, modes, 1, self->thickness, FFTW_MPI_DEFAULT_BLOCK, grid->comm,
                           &self->layers, &self->first, &rows, &first_row);
    self->layer = 2 * (size_t)(modes[1] * modes[2]);
    self->modes = (size_t)(rows * modes[0] * modes[2]);
    KF_TRY(kf_error_agree(grid->comm, allocate(self, error), error));
    fftw_complex *transform = (fftw_complex *)self->work;
    self->forward = fftw_mpi_plan_many_dft_r2c(dim, real, 1, self->thickness,
                                               FFTW_MPI_DEFAULT_BLOCK, self->work, transform,
                                               grid->comm, FFTW_ESTIMATE | FFTW_MPI_TRANSPOSED_OUT);
    self->backward =
        fftw_mpi_plan_many_dft_c2r(dim, real, 1, FFTW_MPI_DEFAULT_BLOCK, self->thickness, transform,
                                   self->work, grid->comm, FFTW_ESTIMATE | FFTW_MPI_TRANSPOSED_IN);
    if (!self->forward || !self->backward) {
        return KF_FAIL(error, KF_FAILED, "FFTW cannot plan the distributed convolution");
    }
    return KF_OK;
}

static kf_status connect_cells(kf_distributed *self, kf_error *error) {
    const kf_grid *grid = self->grid;
    int last = grid->dim - 1;
    /* An open box sits in the middle of its padding, so that even two ranks share it. */
    int margin = (self->shape.size[last] - grid->cells[last]) / 2;
    PetscSFNode *places = NULL;
    KF_CALL(PetscSFCreate(grid->comm, &self->cells));
    KF_CALL(PetscMalloc1(grid->local_cells, &places));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        int index[KF_MAX_DIM];
        kf_grid_locate(grid, cell, index);
        ptrdiff_t layer = index[last] + margin;
        size_t within = index[0] + (last == 2 ? index[1] * self->shape.pitch : 0);
        places[cell].rank = (int)(layer / self->thickness);
        places[cell].index = (PetscInt)(layer % self->thickness * self->layer + within);
    }
    KF_CALL(PetscSFSetGraph(self->cells, (PetscInt)self->values, (PetscInt)grid->local_cells, NULL,
                            PETSC_OWN_POINTER, places, PETSC_OWN_POINTER));
    KF_CALL(PetscSFSetUp(self->cells));
    return KF_OK;
}

/* Computes a quarter of one layer's weights (half, in 2D), and mirrors them. */
static kf_status weigh_layer(const kf_distributed *self, kf_interaction *interaction, int component,
                             int layer, double *weights, kf_weight_range *range, kf_error *error) {
    const kf_fft_shape *shape = &self->shape;
    int last = self->grid->dim - 1, apart[KF_MAX_DIM] = {0};
    int across = kf_fft_shape_apart(shape, last, layer), rows = last == 2 ? shape->size[1] : 1;
    if (across >= shape->distinct[last]) {
        return KF_OK;
    }
    for (int y = 0; y < rows && y < shape->distinct[1]; y++) {
        double *row = weights + y * shape->pitch;
        double *mirror = weights + (rows - y) % rows * shape->pitch;
        for (int x = 0; x < shape->distinct[0]; x++) {
            apart[0] = x;
            apart[1] = y;
            apart[last] = across;
            double weight = 0;
            KF_TRY(
                kf_interaction_weight(interaction, self->grid, component, apart, &weight, error));
            weight *= (component == last && across != layer ? -1 : 1) * self->grid->volume;
            int opposite = (shape->size[0] - x) % shape->size[0];
            double in_x = component == 0 ? -1 : 1, in_y = component == 1 && last == 2 ? -1 : 1;
            mirror[opposite] = in_x * in_y * weight;
            mirror[x] = in_y * weight;
            row[opposite] = in_x * weight;
            row[x] = weight;
            range->peak = fmax(range->peak, fabs(weight));
        }
    }
    if (across == 0) {
        range->self = weights[0];
    }
    return KF_OK;
}

kf_status kf_distributed_weigh(kf_distributed *self, kf_interaction *interaction, int component,
                               kf_weights **weights, kf_weight_range *range, kf_error *error) {
    *weights = kf_allocate(1, sizeof **weights + self->modes * sizeof(double), error);
    KF_TRY(kf_error_agree(self->grid->comm, *weights ? KF_OK : KF_FAILED, error));
    (*weights)->odd = component != KF_VALUE;
    memset(self->work, 0, self->values * sizeof *self->work);
    kf_status status = KF_OK;
    for (ptrdiff_t n = 0; n < self->layers && status == KF_OK; n++) {
        status = weigh_layer(self, interaction, component, (int)(self->first + n),
                             self->work + n * self->layer, range, error);
    }
    KF_TRY(kf_error_agree(self->grid->comm, status, error));
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, range, 2, MPI_DOUBLE, MPI_MAX, self->grid->comm));
    fftw_execute(self->forward);
    for (size_t n = 0; n < self->modes; n++) {
        (*weights)->spectrum[n] = self->work[2 * n + (*weights)->odd] / self->shape.points;
    }
    return KF_OK;
}

kf_status kf_distributed_create(const kf_grid *grid, kf_distributed **distributed,
                                kf_error *error) {
    KF_NEW(*distributed, 1);
    kf_distributed *self = *distributed;
    self->grid = grid;
    self->shape = kf_fft_shape_make(grid->dim, grid->cells, grid->boundary);
    KF_TRY(plan(self, error));
    return connect_cells(self, error);
}

kf_status kf_distributed_apply(kf_distributed *self, const kf_weights *weights, double *field,
                               kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfGather");
    memset(self->work, 0, self->values * sizeof *self->work);
    KF_CALL(PetscSFReduceBegin(self->cells, MPI_DOUBLE, field, self->work, MPI_REPLACE));
    KF_CALL(PetscSFReduceEnd(self->cells, MPI_DOUBLE, field, self->work, MPI_REPLACE));
    kf_event_end(event);

    event = kf_event_begin("KfTransform");
    fftw_execute(self->forward);
    kf_fft_multiply(self->work, weights, self->modes);
    fftw_execute(self->backward);
    kf_event_end(event);

    event = kf_event_begin("KfScatter");
    KF_CALL(PetscSFBcastBegin(self->cells, MPI_DOUBLE, self->work, field, MPI_REPLACE));
    KF_CALL(PetscSFBcastEnd(self->cells, MPI_DOUBLE, self->work, field, MPI_REPLACE));
    kf_event_end(event);
    return KF_OK;
}

double kf_distributed_bytes(const kf_deck *deck, int ranks) {
    kf_fft_shape shape = kf_fft_shape_make(deck->dim, deck->space.cells, deck->space.boundary);
    double layers = shape.size[deck->dim - 1], cells = 1;
    for (int k = 0; k < deck->dim; k++) {
        cells *= deck->space.cells[k];
    }
    double share = ceil(layers / ranks) / layers;
    double slab = share * shape.pitch * shape.size[1] * shape.size[2];
    /* The slab, its spectrum and FFTW's buffer; then PetscSF's indices and buffers at both ends. */
    return sizeof(double) * (2.5 * slab + 3 * cells * (2 * share + 1.0 / ranks));
}

void kf_distributed_destroy(kf_distributed *self) {
    if (self) {
        PetscSFDestroy(&self->cells);
        fftw_destroy_plan(self->forward);
        fftw_destroy_plan(self->backward);
        free(self->work);
        free(self);
    }
}
