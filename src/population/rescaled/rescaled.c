#include "population/rescaled/rescaled.h"

#include "base/memory.h"

#include <float.h>
#include <math.h>

/* As a float, the typical density lies between 2^20 and 2^28. No cell holds 2^36 times that, so
 * squares stay in range, and values 1e-44 times as large are still normal. */
enum { LEAST_EXPONENT = 20, EXPONENT_STEP = 8 };

/* One step's round-off is less than this share of the mass. */
static const double MOST_MENDING = 1e-6;

kf_status kf_rescaled_allocate(kf_rescaled *population, const kf_context *context, kf_pool *pool,
                               kf_error *error) {
    const kf_grid *grid = context->grid;
    *population = (kf_rescaled){.grid = grid, .unit = 1, .file_unit = 1, .xi_step = {1, 1, 1}};
    KF_TRY(kf_store_create(&population->g, context->heap, grid->local_cells, pool, error));
    KF_POOL_BULK(pool, population->log_omega, grid->local_cells);
    KF_POOL_BULK(pool, population->moments, grid->local_cells);
    KF_POOL_BULK(pool, population->sigma, grid->local_cells);
    for (size_t cell = 0; population->sigma && cell < grid->local_cells; cell++) {
        population->sigma[cell] = KF_NO_EXP;
    }
    for (int k = 0; k < grid->dim; k++) {
        KF_POOL_BULK(pool, population->u[k], grid->local_cells);
    }
    return KF_OK;
}

double kf_rescaled_best_unit(const kf_rescaled *population, const kf_grid *grid) {
    if (grid->value_bytes == sizeof(double) || !(population->base.typical_density > 0)) {
        return 1;
    }
    double exponent = EXPONENT_STEP * floor(logb(population->base.typical_density) / EXPONENT_STEP);
    return fmax(ldexp(1, (int)exponent - LEAST_EXPONENT), DBL_MIN);
}

void kf_rescaled_renew_unit(kf_rescaled *population, const kf_grid *grid, double mass) {
    if (grid->value_bytes == sizeof(double)) {
        return;
    }
    double factor =
        exp2(round(log2(population->unit) - log2(kf_rescaled_best_unit(population, grid))));
    for (size_t cell = 0; factor != 1 && cell < grid->local_cells; cell++) {
        float *values = kf_rescaled_block(population, cell);
        for (size_t n = 0; kf_store_holds(&population->g, cell) && n < grid->block; n++) {
            values[n] = (float)(values[n] * factor);
        }
    }
    double due = population->whole_mass - population->base.ledger.mass_lost,
           mending = kf_ratio(due, mass);
    mending = fabs(mending - 1) < MOST_MENDING ? mending : 1;
    population->unit *= mending / factor;
    population->whole_mass = mending * mass + population->base.ledger.mass_lost;
}

void kf_rescaled_get(const kf_rescaled *population, const kf_grid *grid, size_t cell,
                     double *values) {
    const void *block = kf_rescaled_block(population, cell);
    bool floats = grid->value_bytes == sizeof(float);
    for (size_t n = 0; n < grid->block; n++) {
        values[n] =
            population->unit * (floats ? ((const float *)block)[n] : ((const double *)block)[n]);
    }
}

/* Subnormal values are dropped, as the kernels would drop them. */
void kf_rescaled_set(kf_rescaled *population, const kf_grid *grid, size_t cell, double *values) {
    bool floats = grid->value_bytes == sizeof(float);
    double factor = 1 / population->unit;
    for (size_t n = 0; n < grid->block; n++) {
        values[n] =
            fabs(values[n] * factor) < (floats ? FLT_MIN : DBL_MIN) ? 0 : values[n] * factor;
    }
    for (size_t n = 0; floats && n < grid->block; n++) {
        float value = (float)values[n];
        memcpy((char *)values + n * sizeof value, &value, sizeof value);
    }
    kf_store_put(&population->g, cell, values);
}

void kf_rescaled_measure_cell(kf_rescaled *population, const kf_block_kernels *work, size_t cell,
                              const void *coming) {
    KF_FETCH(population->moments[cell]);
    const void *block =
        kf_store_holds(&population->g, cell) ? kf_rescaled_block(population, cell) : NULL;
    kf_cell_moments_measure(work, block, coming, population->unit, population->base.typical_density,
                            &population->moments[cell]);
    population->base.density[cell] = population->moments[cell].density;
}

void kf_rescaled_measure(kf_rescaled *population, const kf_grid *grid,
                         const kf_block_kernels *work) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_rescaled_measure_cell(population, work, cell,
                                 kf_rescaled_coming(population, grid, cell));
    }
}

double kf_rescaled_xi_variance(const kf_rescaled *population, size_t cell) {
    const double *step = population->xi_step;
    double variance = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        variance += step[k] * step[k] * population->moments[cell].covariance[k][k];
    }
    return variance;
}
