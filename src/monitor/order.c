/* With m a cell's mean velocity, and sums over all cells and nodes,
 *
 *   order    = |sum of v f| / sum of |v| f,
 *   rotation = sum of rho (x - centre of mass) x (m - mean velocity of all).
 *
 * The order is a ratio, so its speeds may be in any unit. They are in the sum of the stored unit
 * and the drift's largest component, which keeps them in range however cold the flock is. */
#include "monitor/order.h"

#include "population/kind.h"

/* In that unit, v = drift + scale times a stored velocity. Returns the scale. */
static double in_unit(const kf_state *state, double drift[KF_MAX_DIM]) {
    double stored = kf_state_speed(state, 1), fastest = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        fastest = kf_max(fastest, fabs(state->drift[k]));
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        drift[k] = fastest > 0 ? state->drift[k] / (fastest + stored) : 0;
    }
    return fastest > 0 ? stored / (fastest + stored) : 1;
}

double kf_order_speed(const kf_context *context, const kf_state *state,
                      const kf_population *population, size_t cell) {
    if (kf_is_empty(population, cell)) {
        return 0;
    }
    double drift[KF_MAX_DIM], scale = in_unit(state, drift);
    return population->kind->speeds(population, context, state, cell, drift, scale);
}

double kf_order_parameter(const kf_state *state, const kf_motion *motion, double speed) {
    double drift[KF_MAX_DIM], scale = in_unit(state, drift), momentum = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        momentum = hypot(momentum, motion->mass * drift[k] + scale * motion->momentum[k]);
    }
    return kf_min(kf_ratio(momentum, speed), 1);
}

void kf_order_queue_rotation(const kf_context *context, const kf_state *state,
                             const kf_motion *motion, const kf_extent *extent,
                             double rotation[KF_MAX_DIM]) {
    const kf_grid *grid = context->grid;
    kf_sum sums[KF_MAX_DIM] = {0};
    for (size_t cell = 0; grid->dim > 1 && cell < grid->local_cells; cell++) {
        double x[KF_MAX_DIM] = {0}, momentum[KF_MAX_DIM] = {0};
        kf_extent_place(grid, extent, cell, x);
        for (int p = 0; p < state->count; p++) {
            const kf_population *population = state->populations[p];
            kf_cell own;
            population->kind->describe(population, state, cell, &own);
            for (int k = 0; k < grid->dim && !kf_is_empty(population, cell); k++) {
                momentum[k] += population->density[cell] *
                               (own.mean[k] - kf_ratio(motion->momentum[k], motion->mass));
            }
        }
        for (int k = grid->dim == 3 ? 0 : 2; k < KF_MAX_DIM; k++) {
            int l = (k + 1) % KF_MAX_DIM, m = (k + 2) % KF_MAX_DIM;
            kf_sum_add(&sums[k], x[l] * momentum[m] - x[m] * momentum[l]);
        }
    }
    kf_reduction_sums(context->reduction, KF_MAX_DIM, sums, rotation);
}
