#include "scheme/time_step.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <stdlib.h>

/* time.tolerance is for this many cells. Steps shrink with the cells, so that refining the grid
 * alone converges at second order. */
enum { NOMINAL_CELLS = 24 };

/* Noise speeds the fastest nodes that matter by this many of its standard deviations. */
static const double NOISE_REACH = 3;

/* The largest of these over the live cells. Lengths are in cells. */
typedef struct {
    double speed, acceleration;
    double noise, temperature; /* D, and the variance at which it settles */
    double frequency;
} extremes;

/* Sums over a species, weighted by sqrt(rho) so that a small flock counts beside a large one. */
enum { WEIGHT, JERK, SUMS };

/* In the laboratory, or on the grid if that moves. */
static double on_grid(const kf_context *context, const kf_cell *cell, int axis, double node) {
    double stored = kf_population_velocity(cell->population, cell->number, cell->sigma, axis, node);
    return kf_velocity_on_grid(context->deck, cell->state, axis) +
           kf_state_speed(cell->state, stored);
}

/* Alignment never widens the range of velocities, so only the other terms can speed a node up. */
static void add_extremes(const kf_context *context, const kf_coefficients *own, const kf_cell *cell,
                         const kf_cell_rates *rates, extremes *most) {
    const kf_grid *grid = context->grid;
    for (int k = 0; k < grid->dim && context->deck->transport; k++) {
        double width = grid->spacing[k];
        double speed = kf_max(-on_grid(context, cell, k, cell->moments->low[k]),
                              on_grid(context, cell, k, cell->moments->high[k]));
        most->speed = kf_max(most->speed, speed / width);
        most->acceleration =
            kf_max(most->acceleration, (fabs(rates->acceleration[k]) + rates->speeding) / width);
        if (own->noise) {
            double noise = own->noise[cell->number] / kf_square(width);
            most->noise = kf_max(most->noise, noise);
            most->temperature =
                kf_max(most->temperature, noise / kf_contraction(own, cell->number));
        }
    }
    double oscillation = context->deck->transport ? sqrt(rates->stiffness) : 0;
    most->frequency = kf_max(most->frequency, kf_max(oscillation, rates->frequency));
}

/* Splitting moves each particle with its velocity at mid-step, and so misplaces it by about
 * dt^3 |v''| / 24, where v'' = v' dF/dv + v dF/dx. This is |v''|, in boxes. */
static double find_jerk(const kf_means *means, int p, const kf_coefficients *own,
                        const kf_cell *cell, const kf_cell_rates *rates) {
    const kf_grid *grid = means->context->grid;
    double rate = own->rate[cell->number] + rates->rate, squares = 0;
    for (int k = 0; k < grid->dim; k++) {
        double box = grid->spacing[k] * grid->cells[k];
        double pull = kf_state_speed(cell->state, means->change[p].along[k][cell->number]);
        double spacing = kf_state_speed(cell->state, cell->sigma * cell->population->xi_step[k]);
        double speed = on_grid(means->context, cell, k, cell->moments->centre[k]);
        double bulk = fabs(rate * pull) + fabs(rates->rate * rates->acceleration[k]) +
                      fabs(rates->stiffness * speed);
        squares += kf_square(bulk / box) +
                   kf_square((rate * spacing * rate + rates->stiffness * spacing) / box) *
                       cell->moments->covariance[k][k];
    }
    return sqrt(squares);
}

static void examine(const kf_means *means, const kf_state *state, int p, extremes *most,
                    kf_sum sums[SUMS]) {
    const kf_context *context = means->context;
    kf_population *population = &state->populations[p];
    const kf_coefficients *own = &kf_terms_coefficients(means->terms)[population->species];
    for (size_t number = 0; number < context->grid->local_cells; number++) {
        kf_cell cell = kf_cell_of(state, population, number);
        if (cell.empty) {
            continue;
        }
        kf_cell_rates rates = kf_terms_respond(means->terms, &cell);
        if (kf_cell_moments_is_live(cell.moments, 0)) {
            add_extremes(context, own, &cell, &rates, most);
        }
        double weight = sqrt(cell.moments->density);
        kf_sum_add(&sums[WEIGHT], weight);
        kf_sum_add(&sums[JERK],
                   context->deck->transport ? weight * find_jerk(means, p, own, &cell, &rates) : 0);
    }
}

/* `jerk` gets the mean of the species that has most. */
static kf_status find_limits(const kf_means *means, const kf_state *state, extremes *most,
                             double *jerk, kf_error *error) {
    const kf_context *context = means->context;
    int count = context->deck->species_count;
    double(*totals)[SUMS] = NULL;
    KF_NEW(totals, (size_t)count);
    for (int s = 0; s < count; s++) {
        kf_selection parts = kf_state_select(state, s);
        kf_sum sums[SUMS] = {0};
        for (int p = parts.first; p < parts.end; p++) {
            examine(means, state, p, most, sums);
        }
        kf_reduction_sums(context->reduction, SUMS, sums, totals[s]);
    }
    kf_reduction_maxima(context->reduction, sizeof *most / sizeof(double), (double *)most);
    kf_status status = kf_reduce(context->reduction, error);
    for (int s = 0; s < count; s++) {
        double own = kf_ratio(totals[s][JERK], totals[s][WEIGHT]);
        *jerk = isnan(own) ? own : kf_max(*jerk, own);
    }
    free(totals);
    return status;
}

/* The step in which the fastest live node, at its speed at mid-step, crosses a cell. */
static double crossing_time(const extremes *most) {
    double dt = 2 / (most->speed + hypot(most->speed, sqrt(2 * most->acceleration)));
    if (most->noise > 0) {
        /* Noise alone would cross in this time. */
        double alone = kf_max(cbrt(1 / (kf_square(NOISE_REACH) * most->noise)),
                              1 / (NOISE_REACH * sqrt(most->temperature)));
        double heating = kf_min(most->noise * kf_min(dt, alone), most->temperature);
        dt = 1 / (1 / dt + NOISE_REACH * sqrt(heating));
    }
    return dt;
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

kf_status kf_time_step(const kf_means *means, const kf_state *state, double longest, double *dt,
                       kf_error *error) {
    const kf_deck *deck = means->context->deck;
    extremes most = {0};
    double jerk = 0;
    KF_TRY(find_limits(means, state, &most, &jerk, error));
    if (deck->time.imposed) {
        *dt = crossing_time(&most);
        return KF_OK;
    }
    if (deck->time.step > 0) {
        *dt = deck->time.step;
        return check_fixed_step(deck, state, crossing_time(&most), error);
    }
    int cells = 0;
    for (int k = 0; k < deck->dim; k++) {
        cells = deck->space.cells[k] > cells ? deck->space.cells[k] : cells;
    }
    double accurate = kf_min(cbrt(24 * deck->time.tolerance / jerk) * NOMINAL_CELLS / cells,
                             kf_step_angle(deck) / most.frequency);
    /* However settled the flock, the diagnostics should still trace its history. */
    double telling = kf_max(state->time / 8, 0.25 / kf_means_fastest_rate(means));
    /* Where the jerk overflows, the step itself will say what cannot be followed. */
    *dt = kf_min(deck->time.cfl * crossing_time(&most),
                 isfinite(jerk) ? kf_min(accurate, telling) : INFINITY);
    *dt = kf_terms_longest_step(means->terms, state, kf_min(*dt, longest));
    return KF_OK;
}
