/* On a stretched periodic line, the integral of phi(|x - y|) q(y) dy is taken as
 *
 *   sum over j of phi_ij q_j dx_j,
 *
 * with phi_ij at the shorter distance between the centres of the two cells. It equals phi_ji, so
 * Cucker-Smale's momentum is conserved. Each rank keeps the rows of its own cells, and gathers
 * q. */
#include "reytan/pair_sums.h"

#include "base/memory.h"
#include "fields/weights/interaction.h"

#include <math.h>
#include <stdlib.h>

/* phi between two cells, the same both ways. It is taken from an even line of about their width
 * that has both as centres: the point value, but beside a jump of phi a local average. */
static kf_status weigh_pair(kf_interaction *phi, const kf_grid *grid, int i, int j, double *weight,
                            kf_error *error) {
    double length = grid->cells[0] * grid->spacing[0];
    double r = fabs(kf_grid_centre(grid, 0, i) - kf_grid_centre(grid, 0, j));
    double width = (kf_grid_width(grid, 0, i) + kf_grid_width(grid, 0, j)) / 2;
    r = fmin(r, length - r);
    int apart[KF_MAX_DIM] = {i == j ? 0 : (int)fmax(1, round(r / width))};
    kf_grid even = {
        .dim = 1, .boundary = {KF_PERIODIC}, .spacing = {i == j ? width : r / apart[0]}};
    even.cells[0] = (int)round(length / even.spacing[0]);
    return kf_interaction_weight(phi, &even, KF_VALUE, apart, weight, error);
}

static kf_status weigh(kf_pair_sums *self, kf_interaction *phi, kf_error *error) {
    const kf_grid *grid = self->grid;
    KF_NEW(self->weights, grid->local_cells * (size_t)grid->cells[0]);
    KF_NEW(self->field, (size_t)grid->cells[0]);
    KF_NEW(self->counts, (size_t)grid->ranks);
    KF_NEW(self->starts, (size_t)grid->ranks);
    double *weight = self->weights;
    for (int i = grid->start[0]; i < grid->start[0] + grid->owned[0]; i++) {
        for (int j = 0; j < grid->cells[0]; j++) {
            KF_TRY(weigh_pair(phi, grid, i, j, weight, error));
            *weight++ *= kf_grid_width(grid, 0, j);
        }
    }
    return KF_OK;
}

kf_status kf_pair_sums_create(kf_pair_sums *self, const kf_deck *deck, const kf_grid *grid,
                              const kf_callbacks *callbacks, kf_error *error) {
    self->grid = grid;
    const kf_response *feels = deck->species->feels;
    kf_radial_source source = {.formula = &feels->influence,

                               .callbacks = callbacks->influence ? callbacks : NULL};
    kf_interaction *phi = NULL;
    kf_status status = kf_interaction_create(deck, &source, &phi, error);
    status = status == KF_OK ? weigh(self, phi, error) : status;
    kf_interaction_destroy(phi);
    KF_TRY(kf_error_agree(grid->comm, status, error));
    KF_CALL(MPI_Allgather(grid->owned, 1, MPI_INT, self->counts, 1, MPI_INT, grid->comm));
    KF_CALL(MPI_Allgather(grid->start, 1, MPI_INT, self->starts, 1, MPI_INT, grid->comm));
    return KF_OK;
}

kf_status kf_pair_sums_apply(kf_pair_sums *self, double *q, kf_error *error) {
    const kf_grid *grid = self->grid;
    KF_CALL(MPI_Allgatherv(q, grid->owned[0], MPI_DOUBLE, self->field, self->counts, self->starts,
                           MPI_DOUBLE, grid->comm));
    const double *weight = self->weights;
    for (int i = 0; i < grid->owned[0]; i++) {
        double sum = 0;
        for (int j = 0; j < grid->cells[0]; j++) {
            sum += *weight++ * self->field[j];
        }
        q[i] = sum;
    }
    return KF_OK;
}

void kf_pair_sums_destroy(kf_pair_sums *self) {
    free(self->weights);
    free(self->field);
    free(self->counts);
    free(self->starts);
}
