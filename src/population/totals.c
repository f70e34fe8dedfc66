#include "population/totals.h"

#include "base/numbers.h"
#include "grid/sum.h"

kf_status kf_totals_motion(const kf_grid *grid, const kf_state *state, kf_motion *motion,
                           kf_error *error) {
    enum { MASS, ENERGY, MOMENTUM };
    kf_sum sums[MOMENTUM + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            double mean = kf_state_velocity(state, cell, sigma, k, moments->centre[k]);
            kf_sum_add(&sums[MOMENTUM + k], moments->density * mean);
            squares +=
                mean * mean + kf_square(sigma * state->xi_step[k]) * moments->covariance[k][k];
        }
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[ENERGY], moments->density * squares);
    }
    double totals[MOMENTUM + KF_MAX_DIM] = {0};
    KF_TRY(kf_sum_reduce(grid->comm, MOMENTUM + grid->dim, sums, totals, error));
    *motion = (kf_motion){.mass = totals[MASS], .energy = totals[ENERGY]};
    memcpy(motion->momentum, totals + MOMENTUM, sizeof motion->momentum);
    return KF_OK;
}

kf_status kf_totals_resolution(const kf_grid *grid, const kf_state *state,
                               kf_resolution *resolution, kf_error *error) {
    /* All the mass on one node is a width of a tenth, not of zero, which would swamp the mean. */
    const double least_variance = 0.01;
    enum { MASS, EDGE, RIPPLE, LOG_OMEGA, LOG_PEAKEDNESS, LOG_VARIANCE };
    kf_sum sums[LOG_VARIANCE + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[EDGE], moments->edge);
        kf_sum_add(&sums[RIPPLE], moments->ripple);
        kf_sum_add(&sums[LOG_OMEGA], moments->density * state->log_omega[cell]);
        kf_sum_add(&sums[LOG_PEAKEDNESS], moments->density * log(moments->peakedness + 1e-300));
        for (int k = 0; k < grid->dim; k++) {
            double variance = kf_max(moments->covariance[k][k], least_variance);
            kf_sum_add(&sums[LOG_VARIANCE + k], moments->density * log(variance));
        }
    }
    double totals[LOG_VARIANCE + KF_MAX_DIM] = {0};
    KF_TRY(kf_sum_reduce(grid->comm, LOG_VARIANCE + grid->dim, sums, totals, error));
    *resolution = (kf_resolution){.edge = totals[EDGE] / totals[MASS],
                                  .ripple = totals[RIPPLE] / totals[MASS],
                                  .narrowest = INFINITY,
                                  .log_omega = totals[LOG_OMEGA] / totals[MASS]};
    /* A Gaussian has peakedness 1 / prod(2 sqrt(pi) width). Several streams in one cell are more
     * peaked than their variance says, and the widths are scaled down to match. */
    double excess = totals[LOG_PEAKEDNESS] / totals[MASS];
    for (int k = 0; k < grid->dim; k++) {
        excess += 0.5 * (log(4 * M_PI) + totals[LOG_VARIANCE + k] / totals[MASS]);
    }
    for (int k = 0; k < grid->dim; k++) {
        double log_width = 0.5 * totals[LOG_VARIANCE + k] / totals[MASS];
        resolution->width[k] = exp(log_width - kf_max(excess, 0) / grid->dim);
        resolution->narrowest = kf_min(resolution->width[k], resolution->narrowest);
    }
    return KF_OK;
}

kf_status kf_totals_typical_density(const kf_grid *grid, const kf_state *state, double *density,
                                    kf_error *error) {
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_sum_add(&sums[0], state->moments[cell].density);
        kf_sum_add(&sums[1], sqrt(kf_max(state->moments[cell].density, 0)));
    }
    double totals[2];
    KF_TRY(kf_sum_reduce(grid->comm, 2, sums, totals, error));
    *density = kf_square(kf_ratio(totals[0], totals[1]));
    return KF_OK;
}

kf_status kf_totals_log_f2(const kf_grid *grid, const kf_state *state, double *log_f2,
                           kf_error *error) {
    /* Each cell adds rho^2 peakedness omega^d. The largest omega is taken out of the sum. */
    double log_omega = -INFINITY, total = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        log_omega =
            kf_is_empty(state, cell) ? log_omega : kf_max(log_omega, state->log_omega[cell]);
    }
    KF_TRY(kf_max_reduce(grid->comm, 1, &log_omega, error));
    kf_sum sum = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double scale = exp(grid->dim * kf_min(state->log_omega[cell] - log_omega, 0));
        kf_sum_add(&sum, kf_square(moments->density) * moments->peakedness * scale);
    }
    KF_TRY(kf_sum_reduce(grid->comm, 1, &sum, &total, error));
    *log_f2 = log(total * grid->volume) + grid->dim * log_omega;
    for (int k = 0; k < grid->dim; k++) {
        *log_f2 -= log(state->xi_step[k]);
    }
    return KF_OK;
}
