/* Integrals over phase space, from each cell's moments. With m its mean velocity,
 *
 *   mass = sum of rho,   momentum = sum of rho m,
 *   energy = sum of rho (|m|^2 + sigma^2 (variance of xi)),
 *   integral of f^2 = sum of rho^2 peakedness omega^d (cell's volume) / (product of xi_step).
 *
 * The first three lack the cell's volume. In the last, omega is taken over a reference value, whose
 * logarithm is kept apart, since omega itself overflows. */
#include "population/rescaled/sums.h"

void kf_sums_motion(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                    kf_reduction *reduction, kf_motion *motion) {
    enum { MASS, ENERGY, MOMENTUM };
    kf_sum sums[MOMENTUM + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(&population->base, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        double sigma = kf_cell_sigma(state, population, cell), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            double mean = kf_rescaled_mean(population, cell, sigma, k);
            kf_sum_add(&sums[MOMENTUM + k], moments->density * mean);
            squares +=
                mean * mean + kf_square(sigma * population->xi_step[k]) * moments->covariance[k][k];
        }
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[ENERGY], moments->density * squares);
    }
    *motion = (kf_motion){0};
    kf_reduction_sums(reduction, MOMENTUM + grid->dim, sums, (double *)motion);
}

static void queue_node_use(const kf_grid *grid, const kf_rescaled *population,
                           kf_reduction *reduction, kf_node_use *use) {
    /* All the mass on one node is a width of a tenth, not of zero, which would swamp the mean. */
    const double least_variance = 0.01;
    enum { MASS, EDGE, RIPPLE, LOG_OMEGA, LOG_PEAKEDNESS, LOG_VARIANCE };
    kf_sum sums[LOG_VARIANCE + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(&population->base, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[EDGE], moments->edge);
        kf_sum_add(&sums[RIPPLE], moments->ripple);
        kf_sum_add(&sums[LOG_OMEGA], moments->density * population->log_omega[cell]);
        kf_sum_add(&sums[LOG_PEAKEDNESS], moments->density * log(moments->peakedness + 1e-300));
        for (int k = 0; k < grid->dim; k++) {
            double variance = kf_max(moments->covariance[k][k], least_variance);
            kf_sum_add(&sums[LOG_VARIANCE + k], moments->density * log(variance));
        }
    }
    *use = (kf_node_use){0};
    kf_reduction_sums(reduction, LOG_VARIANCE + grid->dim, sums, (double *)use);
}

static void queue_top(const kf_grid *grid, const kf_rescaled *population, kf_reduction *reduction,
                      double *log_omega) {
    *log_omega = -DBL_MAX;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (!kf_is_empty(&population->base, cell)) {
            *log_omega = kf_max(*log_omega, population->log_omega[cell]);
        }
    }
    kf_reduction_maxima(reduction, 1, log_omega);
}

void kf_sums_totals(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                    kf_reduction *reduction, kf_totals *totals) {
    kf_sums_motion(grid, state, population, reduction, &totals->motion);
    queue_node_use(grid, population, reduction, &totals->use);
    queue_top(grid, population, reduction, &totals->top_log_omega);
}

void kf_sums_f2(const kf_grid *grid, const kf_rescaled *population, double log_omega,
                kf_reduction *reduction, kf_square_integral *integral) {
    /* Of ln omega over its reference. Only an empty cell has more, and it must not count. */
    const double most_excess = 20;
    /* Each cell adds rho^2 peakedness omega^d. */
    kf_sum sum = {0};
    kf_last_exp last = KF_NO_EXP;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(&population->base, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        double excess = kf_min(population->log_omega[cell] - log_omega, most_excess);
        kf_sum_add(&sum, kf_square(moments->density) * moments->peakedness *
                             kf_exp_again(&last, grid->dim * excess) / kf_grid_stretch(grid, cell));
    }
    kf_reduction_sums(reduction, 1, &sum, &integral->sum);
    integral->log_factor = log(grid->volume);
    for (int k = 0; k < grid->dim; k++) {
        integral->log_factor += log_omega - log(population->xi_step[k]);
    }
}
