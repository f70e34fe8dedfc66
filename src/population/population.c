#include "population/population.h"

#include "base/memory.h"

#include <float.h>
#include <stdlib.h>

kf_status kf_population_create(kf_population *population, const kf_deck *deck, const kf_grid *grid,
                               kf_error *error) {
    *population = (kf_population){
        .stream = KF_WHOLE_SPECIES, .xi_step = {1, 1, 1}, .log_lost_energy = -DBL_MAX};
    population->g = kf_allocate(grid->local_cells, grid->block * sizeof *population->g, error);
    if (!population->g) {
        return KF_FAILED;
    }
    KF_NEW(population->log_omega, grid->local_cells);
    KF_NEW(population->moments, grid->local_cells);
    for (int k = 0; k < grid->dim; k++) {
        KF_NEW(population->u[k], grid->local_cells);
    }
    if (deck->scheme == KF_SCHEME_REY_TAN) {
        KF_NEW(population->density, grid->local_cells);
    }
    return KF_OK;
}

void kf_population_destroy(kf_population *population) {
    free(population->g);
    free(population->log_omega);
    free(population->density);
    free(population->moments);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(population->u[k]);
    }
    *population = (kf_population){0};
}

void kf_population_measure(kf_population *population, const kf_grid *grid,
                           const kf_block_kernels *work) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_moments_measure(work, population->g + cell * grid->block,
                                kf_population_coming(population, grid, cell),
                                population->typical_density, &population->moments[cell]);
    }
}

double kf_population_xi_variance(const kf_population *population, size_t cell) {
    const double *step = population->xi_step;
    double variance = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        variance += step[k] * step[k] * population->moments[cell].covariance[k][k];
    }
    return variance;
}
