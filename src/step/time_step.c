/* A step is the longest that all of these allow:
 *
 *   - the CFL bound. It is `cfl` times the root of v dt + a dt^2 / 2 = 1, for the largest speed v
 *     and acceleration a of a live node, in cells. Noise adds to that speed;
 *   - the splitting's error in position, dt^3 |v''| / 24 <= distance, as a share of the box. Here
 *     |v''| is a mean over a species, weighted by sqrt(rho). Where velocities relax within the
 *     step, dt times the speed yet to be lost bounds that part of the error instead;
 *   - an angle of the fastest oscillation that the forces drive, dt frequency <= angle, or less
 *     where the flock amplifies errors;
 *   - the history that the diagnostics should trace: a share of t, or of the least 1 / (A + gamma)
 *     if that is longer;
 *   - the formulas in time: see drive_step.c. */
#include "step/time_step.h"

#include "base/memory.h"
#include "population/beyond.h"
#include "population/kind.h"
#include "step/drive_step.h"
#include "terms/drive.h"

#include <stdlib.h>

/* A run has stalled once its step is this share of the time. */
static const double STALLED = 1e-11;

/* Noise speeds the fastest nodes that matter by this many of its standard deviations. */
static const double NOISE_REACH = 3;

/* Merging the halves of noise warms the flock, as transport sees it, by (A + gamma)^2 dt^2 / 2. So
 * (A + gamma) dt must then be under this share of the step's angle. */
static const double CALM = 0.25;

/* time.tolerance is for this many cells along the longest axis. */
static const double NOMINAL_CELLS = 24;

/* A step on so few cells in all is too cheap to be worth lengthening. */
static const double FEW_CELLS = 512;

/* The largest of these over the live cells. Lengths are in cells. */
typedef struct {
    double speed, acceleration;
    double noise, temperature; /* D, and the variance at which it settles */
    double frequency, steers;
} extremes;

/* Sums over a species, weighted by sqrt(rho) so that a small flock counts beside a large one. */
enum { WEIGHT, JERK, FORCED_JERK, UNSETTLED, OWN_JERK, STEADINESS, SUMS };

/* A step, and what has made it no longer. */
typedef struct {
    double dt;
    const char *cause;
} limit;

static void obey(limit *least, double dt, const char *cause) {
    *least = dt < least->dt ? (limit){dt, cause} : *least;
}

/* The lengths are those of the box, but along an open axis no more than the flock needs. Steps
 * shrink with the cells, so that refining the grid alone converges at second order. */
static kf_leeway find_leeway(const kf_context *context, const kf_state *state,
                             const kf_totals *totals) {
    const kf_grid *grid = context->grid;
    kf_leeway leeway = {0};
    double most = 0;
    for (int k = 0; k < grid->dim; k++) {
        double below = -INFINITY, above = -INFINITY;
        for (int p = 0; p < state->count; p++) {
            below = kf_max(below, totals[p].live.most[0][k]);
            above = kf_max(above, totals[p].live.most[1][k]);
        }
        double needed =
            kf_max(below + above + 1, kf_max(NOMINAL_CELLS, pow(FEW_CELLS, 1.0 / grid->dim)));
        double cells = grid->boundary[k] == KF_OPEN ? kf_min(needed, grid->box[k]) : grid->box[k];
        leeway.length[k] = cells * kf_grid_crossing(grid, k);
        most = kf_max(most, cells);
    }
    leeway.share = context->setup.tolerance * pow(NOMINAL_CELLS / most, 3);
    return leeway;
}

/* A stored velocity in the laboratory, or on the grid if that moves. */
static double on_grid(const kf_context *context, const kf_state *state, int axis, double stored) {
    return kf_velocity_on_grid(context, state, axis) + kf_state_speed(state, stored);
}

/* Alignment never widens the range of velocities, so only the other terms can speed a node up. */
static void add_extremes(const kf_context *context, const kf_state *state,
                         const kf_coefficients *own, const kf_cell *cell,
                         const kf_cell_rates *rates, extremes *most) {
    const kf_grid *grid = context->grid;
    double oscillation = context->setup.transport ? sqrt(rates->stiffness) : 0;
    for (int k = 0; k < grid->dim; k++) {
        if (!cell->live[k]) {
            continue;
        }
        most->frequency = kf_max(most->frequency, kf_max(oscillation, rates->frequency));
        most->steers = kf_max(most->steers, own->steers);
        if (!context->setup.transport) {
            continue;
        }
        double width = kf_grid_crossing(grid, k);
        double speed = kf_max(-on_grid(context, state, k, cell->low[k]),
                              on_grid(context, state, k, cell->high[k]));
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
}

/* Splitting moves each particle with its velocity at mid-step, and so misplaces it by about
 * dt^3 |v''| / 24, where v'' = v' dF/dv + v dF/dx. However fast a velocity relaxes, it misplaces a
 * particle by no more than dt times the speed that it has yet to lose. What noise keeps up of the
 * thermal speed only diffuses, so its errors cancel but for a share of free path over cell. All are
 * in boxes. */
static void find_jerks(const kf_means *means, const kf_state *state, const kf_leeway *leeway, int p,
                       const kf_coefficients *own, const kf_cell *cell, const kf_cell_rates *rates,
                       double found[SUMS]) {
    const kf_grid *grid = means->context->grid;
    double rate = own->rate[cell->number] + rates->rate;
    for (int k = 0; k < grid->dim; k++) {
        double box = leeway->length[k];
        double pull = kf_state_speed(state, means->change[p].along[k][cell->number]);
        double thermal = cell->scale[k] * sqrt(cell->covariance[k][k]);
        double speed = fabs(on_grid(means->context, state, k, cell->mean[k]));
        double bulk = fabs(rate * pull) + fabs(rates->rate * rates->acceleration[k]) +
                      rates->stiffness * speed;
        double heated = own->noise ? sqrt(kf_ratio(own->noise[cell->number], rate)) : 0;
        double knudsen = kf_min(kf_ratio(thermal, rate * grid->spacing[k]), 1);
        double coherent = thermal - (1 - knudsen) * kf_min(thermal, heated);
        found[JERK] += kf_square(bulk / box) +
                       kf_square((rate * coherent * rate + rates->stiffness * thermal) / box);
        found[FORCED_JERK] += kf_square(rates->stiffness * (speed + thermal) / box);
        double lost =
            kf_ratio(fabs(pull), rate) + kf_ratio(fabs(rates->acceleration[k]), rates->rate);
        found[UNSETTLED] += kf_square((lost + kf_max(thermal, heated)) / box);
    }
    for (int i = JERK; i <= UNSETTLED; i++) {
        found[i] = sqrt(found[i]);
    }
    found[OWN_JERK] =
        found[JERK] * kf_ratio(rates->rate, rate); /* without the share of alignment */
}

static void examine(const kf_means *means, const kf_state *state, const kf_leeway *leeway, int p,
                    extremes *most, kf_sum sums[SUMS]) {
    const kf_context *context = means->context;
    kf_population *population = state->populations[p];
    const kf_coefficients *own = &kf_terms_coefficients(means->terms)[population->species];
    if (population->kind->limits) {
        kf_limits found = population->kind->limits(population);
        most->speed = kf_max(most->speed, found.speed);
        most->acceleration = kf_max(most->acceleration, found.acceleration);
        most->frequency = kf_max(most->frequency, found.frequency);
        return;
    }
    kf_sum steep = {0};
    for (size_t number = 0; number < context->grid->local_cells; number++) {
        if (kf_is_empty(population, number)) {
            continue;
        }
        kf_cell cell;
        population->kind->describe(population, state, number, &cell);
        kf_cell_rates rates = kf_terms_respond(means->terms, population->species, state, &cell);
        add_extremes(context, state, own, &cell, &rates, most);
        double found[SUMS] = {[WEIGHT] = 1, [STEADINESS] = 1 / kf_max(1, rates.sensitivity)};
        if (context->setup.transport) {
            find_jerks(means, state, leeway, p, own, &cell, &rates, found);
            kf_sum_add(&steep, population->density[number] * rates.steepness);
        }
        for (int i = 0; i < SUMS; i++) {
            kf_sum_add(&sums[i], sqrt(population->density[number]) * found[i]);
        }
    }
    double below[] = {-INFINITY, -INFINITY, -INFINITY}, above[] = {-INFINITY, -INFINITY, -INFINITY};
    kf_beyond_survey(context, state, (int)population->species, 0, below, above, &(double){0});
    for (int k = 0; k < context->grid->dim && k < KF_MAX_DIM; k++) {
        double speed =
            kf_max(-on_grid(context, state, k, -below[k]), on_grid(context, state, k, above[k]));
        most->speed = kf_max(most->speed, speed / kf_grid_crossing(context->grid, k));
    }
    kf_reduction_sums(context->reduction, 1, &steep, &population->ledger.steep_energy);
}

static kf_status examine_all(const kf_means *means, const kf_state *state, const kf_leeway *leeway,
                             extremes *most, double (*totals)[SUMS], kf_error *error) {
    const kf_context *context = means->context;
    for (int s = 0; s < context->setup.species_count; s++) {
        kf_selection parts = kf_state_select(state, s);
        kf_sum sums[SUMS] = {0};
        for (int p = parts.first; p < parts.end; p++) {
            examine(means, state, leeway, p, most, sums);
        }
        kf_reduction_sums(context->reduction, SUMS, sums, totals[s]);
    }
    kf_reduction_maxima(context->reduction, sizeof *most / sizeof(double), (double *)most);
    return kf_reduce(context->reduction, error);
}

/* Given the sums of one species. */
static double splitting_time(const kf_leeway *leeway, const double sums[SUMS]) {
    double allowed = leeway->share * sums[WEIGHT];
    double stiff = kf_min(cbrt(24 * allowed / sums[FORCED_JERK]), allowed / sums[UNSETTLED]);
    return kf_max(cbrt(24 * allowed / sums[JERK]), stiff);
}

static kf_speeds speeds_of(const kf_state *state, const kf_totals *totals, int species) {
    kf_motion motion = kf_totals_combine(totals, kf_state_select(state, species)).motion;
    double variance = kf_max(0, kf_ratio(kf_motion_inner_energy(&motion), motion.mass));
    kf_speeds speeds = {.spread = kf_state_speed(state, sqrt(variance))};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        double mean = kf_state_speed(state, kf_ratio(motion.momentum[k], motion.mass));
        speeds.mean = hypot(speeds.mean, state->drift[k] + mean);
    }
    return speeds;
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

static kf_status check_fixed_step(const kf_setup *setup, const kf_state *state, double crossing,
                                  kf_error *error) {
    if (setup->fixed_step <= crossing) {
        return KF_OK;
    }
    return KF_FAIL_ALL(
        error, state->step > 0 ? KF_FAILED : KF_BAD_INPUT,
        "%s%g breaks the CFL bound, which is %g at t = %g. Lower it, or leave it out",
        setup->fixed_step_where, setup->fixed_step, crossing, state->time);
}

static limit least_limit(const kf_means *means, const kf_state *state, const kf_leeway *leeway,
                         const extremes *most, double (*sums)[SUMS], double turning) {
    const kf_setup *setup = &means->context->setup;
    limit least = {setup->cfl * crossing_time(most), "the fastest velocities cross a cell"};
    for (int s = 0; s < setup->species_count; s++) {
        /* Where the jerk overflows, the step itself will say what cannot be followed. */
        if (!isfinite(sums[s][JERK])) {
            return (limit){setup->cfl * crossing_time(most), least.cause};
        }
        obey(&least, splitting_time(leeway, sums[s]), "the accelerations change");
    }
    obey(&least, turning, "a force or the noise turns the velocities");
    /* However settled the flock, the diagnostics should still trace its history. */
    obey(&least, kf_max(state->time / 8, 0.25 / kf_means_fastest_rate(means)), "the flock aligns");
    return least;
}

static kf_status check_progress(const kf_state *state, limit least, const char *formula,
                                kf_error *error) {
    if (least.dt > STALLED * state->time) {
        return KF_OK;
    }
    return KF_FAIL_ALL(error, KF_FAILED,
                       "the run has stalled at t = %.12g: %s%s within a step of %.2g. End the run "
                       "sooner, or make that term gentler",
                       state->time, formula ? formula : least.cause,
                       formula ? " changes too much even" : "", least.dt);
}

static bool is_calm(const kf_means *means, double dt) {
    for (const kf_drive *drive = kf_terms_drives(means->terms); drive; drive = drive->next) {
        if (drive->kind == KF_DRIVE_NOISE) {
            return false;
        }
    }
    return kf_means_fastest_rate(means) * dt <= CALM * means->context->setup.angle;
}

static kf_status choose(const kf_means *means, kf_state *state, const kf_leeway *leeway,
                        const kf_speeds *speeds, double (*sums)[SUMS], double longest,
                        kf_step_length *length, kf_error *error) {
    const kf_setup *setup = &means->context->setup;
    extremes most = {0};
    KF_TRY(examine_all(means, state, leeway, &most, sums, error));
    double steadiness = 1;
    for (int s = 0; s < setup->species_count; s++) {
        steadiness = kf_min(steadiness, sums[s][STEADINESS] / sums[s][WEIGHT]);
    }
    double turning = setup->angle * sqrt(steadiness) / most.frequency;
    bool fixed = setup->imposed || setup->fixed_step > 0;
    limit least = least_limit(means, state, leeway, &most, sums, turning);
    if (fixed) {
        least.dt = setup->imposed ? crossing_time(&most) : setup->fixed_step;
        KF_TRY(check_fixed_step(setup, state, crossing_time(&most), error));
    }
    KF_TRY(setup->fixed_step > 0 ? KF_OK : check_progress(state, least, NULL, error));
    /* The slack spares a sliver of a step when round-off leaves the goal just out of reach. */
    kf_drive_step step = {.leeway = leeway,
                          .dt = longest <= least.dt * (1 + 1e-8) ? longest : least.dt};
    KF_TRY(kf_drive_step_find(means->terms, state, speeds, longest, fixed, &step, error));
    KF_TRY(step.where && !fixed ? check_progress(state, (limit){step.dt, NULL}, step.where, error)
                                : KF_OK);
    /* Headings merge all their terms, and so need them steady, and no kick beside them. */
    bool merges = setup->headings > 0 ? setup->only_headings && !kf_terms_drives(means->terms)
                                      : most.steers > 0;
    *length = (kf_step_length){step.dt, !fixed && merges && 2 * step.dt <= turning,
                               is_calm(means, step.dt)};
    for (int s = 0; s < setup->species_count; s++) {
        length->gentle &=
            !kf_terms_coefficients(means->terms)[s].steering_varies &&
            pow(2 * step.dt, 3) * sums[s][OWN_JERK] <= 24 * leeway->share * sums[s][WEIGHT];
    }
    /* Simpson's rule leaves the drives more to spare. */
    state->overstep = setup->fixed_step > 0 ? kf_max(step.dt / turning, cbrt(step.excess) / 2) : 0;
    return KF_OK;
}

kf_status kf_time_step(const kf_means *means, kf_state *state, const kf_totals *totals,
                       double longest, kf_step_length *length, kf_error *error) {
    int count = means->context->setup.species_count;
    double(*sums)[SUMS] = kf_allocate((size_t)count, sizeof *sums, error);
    kf_speeds *speeds = sums ? kf_allocate((size_t)count, sizeof *speeds, error) : NULL;
    for (int s = 0; speeds && s < count; s++) {
        speeds[s] = speeds_of(state, totals, s);
    }
    kf_leeway leeway = find_leeway(means->context, state, totals);
    kf_status status =
        speeds ? choose(means, state, &leeway, speeds, sums, longest, length, error) : KF_FAILED;
    free(sums);
    free(speeds);
    return status;
}
