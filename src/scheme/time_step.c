/* The length of a step. */
#include "scheme/parts.h"

/* The time in which the fastest live node crosses a cell. Alignment never widens the range of
 * velocities, so this holds throughout the step. */
static kf_status find_crossing_time(const kf_scheme *scheme, const kf_state *state, double *time,
                                    kf_error *error) {
    const kf_grid *grid = scheme->grid;
    double unit = kf_state_speed(state, 1), fastest = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int k = 0; k < grid->dim && kf_cell_moments_is_live(moments, k); k++) {
            double wind = kf_velocity_on_grid(scheme, state, k);
            double low = wind + unit * kf_state_velocity(state, cell, sigma, k, moments->low[k]);
            double high = wind + unit * kf_state_velocity(state, cell, sigma, k, moments->high[k]);
            fastest = kf_max(fastest, kf_max(-low, high) / grid->spacing[k]);
        }
    }
    KF_TRY(kf_max_reduce(grid->comm, 1, &fastest, error));
    *time = 1 / fastest;
    return KF_OK;
}

/* Splitting moves each particle with its velocity at mid-step, and so misplaces it by about
 * dt^3 |v''| / 24, where |v''| = A |v'|. This gives the mean of |v''| in boxes, weighted by
 * sqrt(rho) so that a small flock counts beside a large one. */
static kf_status find_jerk(const kf_scheme *scheme, const kf_state *state, double *jerk,
                           kf_error *error) {
    const kf_grid *grid = scheme->grid;
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double rate = scheme->rate[cell], squares = 0, weight = sqrt(moments->density);
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            double box = grid->spacing[k] * grid->cells[k];
            squares +=
                kf_square(scheme->change[k][cell] / box) +
                kf_square(rate * sigma * state->xi_step[k] / box) * moments->covariance[k][k];
        }
        kf_sum_add(&sums[0], weight);
        kf_sum_add(&sums[1], weight * rate * sqrt(squares));
    }
    double totals[2];
    KF_TRY(kf_sum_reduce(grid->comm, 2, sums, totals, error));
    *jerk = kf_state_speed(state, kf_ratio(totals[1], totals[0]));
    return KF_OK;
}

static kf_status check_fixed_step(const kf_deck *deck, const kf_state *state, double crossing,
                                  kf_error *error) {
    if (deck->time.step <= crossing) {
        return KF_OK;
    }
    kf_deck_fail(deck, "time.step", error,
                 "%g breaks the CFL bound, which is %g at t = %g. Lower it, or leave it out",
                 deck->time.step, crossing, state->time);
    error->status = state->step > 0 ? KF_FAILED : KF_BAD_INPUT;
    error->collective = true;
    return error->status;
}

kf_status kf_time_step(const kf_scheme *scheme, const kf_state *state, double *dt,
                       kf_error *error) {
    const kf_deck *deck = scheme->deck;
    double crossing = INFINITY, jerk = 0;
    if (deck->transport) {
        KF_TRY(find_crossing_time(scheme, state, &crossing, error));
        KF_TRY(find_jerk(scheme, state, &jerk, error));
    }
    if (deck->time.step > 0) {
        *dt = deck->time.step;
        return check_fixed_step(deck, state, crossing, error);
    }
    /* The tolerance is for 24 cells. Steps shrink with the cells, so that refining the grid alone
     * converges at second order. */
    int cells = 0;
    for (int k = 0; k < deck->dim; k++) {
        cells = deck->space.cells[k] > cells ? deck->space.cells[k] : cells;
    }
    double accurate = cbrt(24 * deck->time.tolerance / jerk) * 24 / cells;
    /* However settled the flock, the diagnostics should still trace its history. */
    double telling = kf_max(state->time / 8, 0.25 / scheme->fastest_rate);
    *dt = kf_min(deck->time.cfl * crossing, kf_min(accurate, telling));
    return KF_OK;
}
