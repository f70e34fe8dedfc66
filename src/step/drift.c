/* A flock's velocities converge on their mean, and their differences would be lost in its
 * round-off. So a velocity is held as v = drift + 2^speed_exponent (stored velocity). The cells'
 * means m give up their common part, except along an axis with walls:
 *
 *   c = sum of rho m / sum of rho,   drift += c,   m -= c.
 *
 * What is left is scaled by a power of two, which is exact, so that its largest component in a cell
 * that is not empty lies between 1/2 and 1. */
#include "step/drift.h"

#include "base/numbers.h"
#include "population/kind.h"

typedef struct {
    double momentum[KF_MAX_DIM], mass;
    double most[2][KF_MAX_DIM]; /* of -m and of m, over the cells that are not empty */
} mean_totals;

static kf_status total(const kf_context *context, const kf_state *state,
                       const kf_vector_field *mean, mean_totals *totals, kf_error *error) {
    const kf_grid *grid = context->grid;
    kf_sum momentum[KF_MAX_DIM] = {0}, mass = {0};
    *totals = (mean_totals){
        .most = {{-INFINITY, -INFINITY, -INFINITY}, {-INFINITY, -INFINITY, -INFINITY}}};
    for (int p = 0; p < state->count; p++) {
        const kf_population *population = state->populations[p];
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            double density = population->source[cell];
            if (density == 0) {
                continue;
            }
            kf_sum_add(&mass, density);
            for (int k = 0; k < grid->dim; k++) {
                double m = mean[p].along[k][cell];
                kf_sum_add(&momentum[k], density * m);
                if (!population->kind->has_nodes || !kf_is_empty(population, cell)) {
                    totals->most[0][k] = kf_max(totals->most[0][k], -m);
                    totals->most[1][k] = kf_max(totals->most[1][k], m);
                }
            }
        }
    }
    kf_reduction_sums(context->reduction, grid->dim, momentum, totals->momentum);
    kf_reduction_sums(context->reduction, 1, &mass, &totals->mass);
    kf_reduction_maxima(context->reduction, 2 * KF_MAX_DIM, totals->most[0]);
    return kf_reduce(context->reduction, error);
}

void kf_drift_add(kf_state *state, int axis, double stored) {
    double gain = kf_state_speed(state, stored);
    state->drift[axis] += gain;
    state->lowest[axis] -= gain;
    state->highest[axis] -= gain;
}

kf_status kf_drift_extract(const kf_context *context, kf_state *state, const kf_vector_field *mean,
                           double *log_size, kf_error *error) {
    const kf_grid *grid = context->grid;
    mean_totals totals;
    KF_TRY(total(context, state, mean, &totals, error));
    double common[KF_MAX_DIM], largest = 0;
    for (int k = 0; k < grid->dim; k++) {
        common[k] = kf_grid_reflects(grid, k) ? 0 : kf_ratio(totals.momentum[k], totals.mass);
        kf_drift_add(state, k, common[k] * exp(*log_size));
        largest =
            kf_max(largest, kf_max(totals.most[0][k] + common[k], totals.most[1][k] - common[k]));
    }
    int exponent = 0;
    frexp(largest, &exponent);
    double factor = ldexp(1, -exponent);
    /* Empty cells may align more slowly than all others, and must not outgrow the range. */
    for (int p = 0; p < state->count; p++) {
        for (int k = 0; k < grid->dim; k++) {
            double *m = mean[p].along[k];
            for (size_t cell = 0; cell < grid->local_cells; cell++) {
                m[cell] = factor * kf_clamp(m[cell] - common[k], -largest, largest);
            }
        }
    }
    *log_size += largest > 0 ? exponent * M_LN2 : -INFINITY;
    return KF_OK;
}

kf_status kf_drift_change_unit(const kf_setup *setup, kf_state *state, double log_speed,
                               double *growth, kf_error *error) {
    /* A fixed frame keeps its nodes, and so its unit. */
    *growth = setup->frame == KF_FRAME_FIXED || !isfinite(log_speed) ? 0 : floor(log_speed / M_LN2);
    /* Beyond 2^53, a double no longer tells one power of two from the next. */
    if (fabs((double)state->speed_exponent + *growth) > 0x1p53) {
        return KF_FAIL_ALL(error, KF_FAILED,
                           "after t = %g, velocities contract by more than 2^(2^53), which cannot "
                           "be followed; lower time.end or the influence",
                           state->time);
    }
    state->speed_exponent += (int64_t)*growth;
    return KF_OK;
}
