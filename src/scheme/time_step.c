#include "scheme/time_step.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <stdlib.h>

/* time.tolerance is for this many cells. Steps shrink with the cells, so that refining the grid
 * alone converges at second order. */
enum { NOMINAL_CELLS = 24 };

/* What limits the step of one species. */
typedef struct {
    double weight, jerk;
} species_sums;

/* How many cells the fastest live node crosses in unit time. Alignment never widens the range of
 * velocities, so this holds throughout the step. */
static double crossing_rate(const kf_context *context, const kf_state *state,
                            const kf_population *population) {
    const kf_grid *grid = context->grid;
    double unit = kf_state_speed(state, 1), fastest = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &population->moments[cell];
        double sigma = kf_state_sigma(state, population->log_omega[cell]);
        for (int k = 0; k < grid->dim && kf_cell_moments_is_live(moments, k); k++) {
            double drift = kf_velocity_on_grid(context->deck, state, k);
            double low = kf_population_velocity(population, cell, sigma, k, moments->low[k]);
            double high = kf_population_velocity(population, cell, sigma, k, moments->high[k]);
            double speed = kf_max(-(drift + unit * low), drift + unit * high);
            fastest = kf_max(fastest, speed / grid->spacing[k]);
        }
    }
    return fastest;
}

/* Splitting moves each particle with its velocity at mid-step, and so misplaces it by about
 * dt^3 |v''| / 24, where |v''| = A |v'|. This sums |v''| in boxes, weighted by sqrt(rho) so that a
 * small flock counts beside a large one. */
static void add_jerk(const kf_means *means, const kf_state *state, int p, kf_sum sums[2]) {
    const kf_grid *grid = means->context->grid;
    const kf_population *population = &state->populations[p];
    const kf_coefficients *own = &kf_terms_coefficients(means->terms)[population->species];
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &population->moments[cell];
        double rate = own->rate[cell], squares = 0, weight = sqrt(moments->density);
        double sigma = kf_state_sigma(state, population->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            double box = grid->spacing[k] * grid->cells[k];
            squares +=
                kf_square(means->change[p].along[k][cell] / box) +
                kf_square(rate * sigma * population->xi_step[k] / box) * moments->covariance[k][k];
        }
        kf_sum_add(&sums[0], weight);
        kf_sum_add(&sums[1], weight * rate * sqrt(squares));
    }
}

/* The time in which the fastest live node crosses a cell, and the mean jerk of the species that has
 * most. */
static kf_status find_limits(const kf_means *means, const kf_state *state, double *crossing,
                             double *jerk, kf_error *error) {
    const kf_context *context = means->context;
    int count = context->deck->species_count;
    species_sums *totals = NULL;
    KF_NEW(totals, (size_t)count);
    double fastest = 0;
    for (int s = 0; context->deck->transport && s < count; s++) {
        kf_selection parts = kf_state_select(state, s);
        kf_sum sums[2] = {0};
        for (int p = parts.first; p < parts.end; p++) {
            fastest = kf_max(fastest, crossing_rate(context, state, &state->populations[p]));
            add_jerk(means, state, p, sums);
        }
        kf_reduction_sums(context->reduction, 2, sums, (double *)&totals[s]);
    }
    kf_reduction_maxima(context->reduction, 1, &fastest);
    kf_status status = kf_reduce(context->reduction, error);
    *crossing = 1 / fastest;
    *jerk = 0;
    for (int s = 0; s < count; s++) {
        double own = kf_state_speed(state, kf_ratio(totals[s].jerk, totals[s].weight));
        *jerk = isnan(own) ? own : kf_max(*jerk, own);
    }
    free(totals);
    return status;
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

kf_status kf_time_step(const kf_means *means, const kf_state *state, double *dt, kf_error *error) {
    const kf_deck *deck = means->context->deck;
    double crossing = INFINITY, jerk = 0;
    KF_TRY(find_limits(means, state, &crossing, &jerk, error));
    if (deck->time.step > 0) {
        *dt = deck->time.step;
        return check_fixed_step(deck, state, crossing, error);
    }
    int cells = 0;
    for (int k = 0; k < deck->dim; k++) {
        cells = deck->space.cells[k] > cells ? deck->space.cells[k] : cells;
    }
    double accurate = cbrt(24 * deck->time.tolerance / jerk) * NOMINAL_CELLS / cells;
    /* However settled the flock, the diagnostics should still trace its history. */
    double telling = kf_max(state->time / 8, 0.25 / kf_means_fastest_rate(means));
    /* Where the jerk overflows, the step itself will say what cannot be followed. */
    *dt = kf_min(deck->time.cfl * crossing, isnan(jerk) ? INFINITY : kf_min(accurate, telling));
    return KF_OK;
}
