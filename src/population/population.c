#include "population/population.h"

#include "base/memory.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

/* As a float, the typical density lies between 2^20 and 2^28. No cell holds 2^36 times that, so
 * squares stay in range, and values 1e-44 times as large are still normal. */
enum { LEAST_EXPONENT = 20, EXPONENT_STEP = 8 };

/* One step's round-off is less than this share of the mass. */
static const double MOST_MENDING = 1e-6;

kf_status kf_population_create(kf_population *population, const kf_deck *deck, const kf_grid *grid,
                               kf_error *error) {
    *population = (kf_population){
        .unit = 1, .stream = KF_WHOLE_SPECIES, .xi_step = {1, 1, 1}, .log_lost_energy = -DBL_MAX};
    population->g = kf_allocate(grid->local_cells, grid->block * grid->value_bytes, error);
    if (!population->g) {
        return KF_FAILED;
    }
    KF_NEW(population->log_omega, grid->local_cells);
    KF_NEW(population->moments, grid->local_cells);
    KF_NEW(population->sigma, grid->local_cells);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        population->sigma[cell] = KF_NO_EXP;
    }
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
    free(population->sigma);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(population->u[k]);
    }
    *population = (kf_population){0};
}

double kf_population_best_unit(const kf_population *population, const kf_grid *grid) {
    if (grid->value_bytes == sizeof(double) || !(population->typical_density > 0)) {
        return 1;
    }
    double exponent = EXPONENT_STEP * floor(logb(population->typical_density) / EXPONENT_STEP);
    return fmax(ldexp(1, (int)exponent - LEAST_EXPONENT), DBL_MIN);
}

void kf_population_renew_unit(kf_population *population, const kf_grid *grid, double mass) {
    if (grid->value_bytes == sizeof(double)) {
        return;
    }
    double factor =
        exp2(round(log2(population->unit) - log2(kf_population_best_unit(population, grid))));
    float *values = population->g;
    for (size_t n = 0; factor != 1 && n < grid->local_cells * grid->block; n++) {
        values[n] = (float)(values[n] * factor);
    }
    double due = population->whole_mass - population->mass_lost, mending = kf_ratio(due, mass);
    mending = fabs(mending - 1) < MOST_MENDING ? mending : 1;
    population->unit *= mending / factor;
    population->whole_mass = mending * mass + population->mass_lost;
}

void kf_population_get(const kf_population *population, const kf_grid *grid, size_t cell,
                       double *values) {
    const void *block = kf_population_block(population, grid, cell);
    if (grid->value_bytes == sizeof(double)) {
        memcpy(values, block, grid->block * sizeof *values);
        return;
    }
    for (size_t n = 0; n < grid->block; n++) {
        values[n] = population->unit * ((const float *)block)[n];
    }
}

/* Subnormal values are dropped, as the kernels would drop them. */
void kf_population_set(kf_population *population, const kf_grid *grid, size_t cell,
                       const double *values) {
    void *block = kf_population_block(population, grid, cell);
    double factor = 1 / population->unit;
    for (size_t n = 0; grid->value_bytes == sizeof(double) && n < grid->block; n++) {
        ((double *)block)[n] = fabs(values[n]) < DBL_MIN ? 0 : values[n];
    }
    for (size_t n = 0; grid->value_bytes == sizeof(float) && n < grid->block; n++) {
        float value = (float)(values[n] * factor);
        ((float *)block)[n] = fabsf(value) < FLT_MIN ? 0 : value;
    }
}

void kf_population_measure_cell(kf_population *population, const kf_grid *grid,
                                const kf_block_kernels *work, size_t cell, const void *coming) {
    KF_FETCH(population->moments[cell]);
    kf_cell_moments_measure(work, kf_population_block(population, grid, cell), coming,
                            population->unit, population->typical_density,
                            &population->moments[cell]);
}

void kf_population_measure(kf_population *population, const kf_grid *grid,
                           const kf_block_kernels *work) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_population_measure_cell(population, grid, work, cell,
                                   kf_population_coming(population, grid, cell));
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
