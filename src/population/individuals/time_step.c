/* The correction of a step h is the error of its first part, and goes as h^2. Beside the velocities
 * it is about (frequency h)^2 / 2, and the run's own error is a small multiple of that. So the next
 * step is chosen to hold these, as root mean squares over a species, to a share `allowed`:
 *
 *   - the correction about its mean, over the spread of velocity;
 *   - that mean, over the speed;
 *   - the correction times A, over the acceleration. Under stiff alignment that bounds the error in
 *     the rate of the slow modes;
 *   - and the largest correction, more loosely, if the individuals are few.
 *
 * No step is taken twice, so whatever could come unseen has a bound of its own: the lengths of the
 * cells and kernels, the sides of the box, and the user's formulas. */
#include "population/individuals/work.h"

/* `allowed` is time.tolerance^(2/3) times the count over the first, but between the others. A few
 * individuals are cheap to follow closely, unless a grid must keep step and they have no edge of
 * sight to follow, and many have the error of a sample. */
static const double MANY = 256, CLOSEST = 0.25, BESIDE_GRID = 4, LOOSEST = 4;

/* The errors in a rate add up as a flock cools, so their share falls after so many e-foldings. */
static const double FOLDINGS = 3;

/* The largest correction may be this many times the share. */
static const double OUTLIER = 32;

/* A correction of this share of the velocities leaves errors of about a quarter of a percent. */
static const double SOUND_SHARE = 0.005;

/* And so does a step in which D h is this, at constant speed. */
static const double SOUND_NOISE = 0.25;

/* Under forces, a velocity that moves less than this share of the least length in a step does not
 * count. */
static const double NEGLIGIBLE = 1e-8;

/* The first step is this share of the least time in sight, and each is at most so many times the
 * last. */
static const double FIRST = 1e-3, GROWTH = 2;

/* However settled the flock, so many steps lead from t = 0 to any output. */
static const double FEWEST_STEPS = 16;

/* A step is at most so many times 1 / A, beyond which the correction would feed on itself; and so
 * many times 1 / gamma, beyond which round-off would show. */
static const double MOST_ALIGNMENT = 1, MOST_DRAG = 8;

/* A run has stalled once its step is this share of the time. */
static const double STALLED = 1e-11;

/* Formulas are tried along the paths of all, if they are so few; and else of so many. */
enum { FEW = 256, PROBES = 32 };

/* As for the grid: samples in t are this share of the time of the next output apart. */
static const double SAMPLE_GAP = 0.99e-4;

static double allowed_share(const kf_swarm *swarm, const kf_individuals *self) {
    bool close = swarm->alone || kf_deck_has_sight(swarm->species[self->base.species].deck);
    return kf_square(cbrt(swarm->context->setup.tolerance)) *
           kf_clamp(self->summary.count / MANY, close ? CLOSEST : BESIDE_GRID, LOOSEST);
}

/* The stored velocity that would cross the least length in a step. */
static double crossing_speed(const kf_swarm_species *species, const kf_summary *summary,
                             double dt) {
    return species->scales.length / dt * kf_summary_per_unit(summary);
}

/* The last step's corrections over what `share` allows. Errors below `least` do not count. */
static double find_excess(const kf_swarm *swarm, const kf_individuals *self, double dt,
                          double share, double least) {
    const kf_swarm_species *species = &swarm->species[self->base.species];
    const kf_step_record *record = &species->record;
    const kf_summary *summary = &self->summary;
    double common = kf_length(record->correction), speed = kf_summary_speed(summary),
           pushed = sqrt(record->accelerations);
    double spread = sqrt(kf_max(0, record->corrections - common * common));
    /* Round-off; and noise, whose kicks make the accelerations rough. */
    least += 1e-7 * kf_length(summary->mean) + 1e-5 * dt * pushed +
             (swarm->forced ? 1e-9 * speed : 0) +
             sqrt(record->noise / share) * kf_summary_per_unit(summary);
    /* A push that has just begun is all of the speed. */
    speed += species->outer.pushes ? NEGLIGIBLE * crossing_speed(species, summary, dt) : 0;
    double excess =
        kf_max(kf_ratio(spread, sqrt(summary->variance) + least), kf_ratio(common, speed + least));
    double coupled = (swarm->deck->species_count > 1 ? sqrt(record->corrections) : spread) *
                     (1 + summary->foldings / FOLDINGS);
    excess = kf_max(excess, kf_ratio(record->rate * coupled, pushed + record->rate * least));
    if (summary->count <= FEW) {
        excess = kf_max(excess, kf_ratio(record->top[KF_TOP_CORRECTION],
                                         OUTLIER * (speed + summary->reach + least)));
    }
    return excess / share;
}

/* How long it is until one reaches a solid, if that is within its next step. */
static double time_to_solid(const kf_swarm_species *species, const kf_summary *summary,
                            const double x[KF_MAX_DIM], const double v[KF_MAX_DIM]) {
    double to[KF_MAX_DIM], normal[KF_MAX_DIM] = {0};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        to[k] = x[k] + summary->step * v[k];
    }
    if (!species->outer.solids || !kf_solids_stop(species->outer.solids, x, to, normal)) {
        return INFINITY;
    }
    return kf_length((double[]){to[0] - x[0], to[1] - x[1], to[2] - x[2]}) / kf_length(v);
}

/* What the others feel jumps when one of a few rebounds or leaves, and a solid is met where the
 * chord of a path meets it. So a step ends about where it
 * reaches a side or a solid, and the one that crosses is short. Returns minus this rank's limit. */
static double limit_at_sides(const kf_swarm *swarm, const kf_individuals *self) {
    const kf_deck *deck = swarm->deck;
    const kf_summary *summary = &self->summary;
    const kf_swarm_species *species = &swarm->species[self->base.species];
    double least = INFINITY, unit = kf_summary_unit(summary),
           pushed = unit * sqrt(species->record.accelerations);
    double speed = kf_max(unit * kf_summary_speed(summary), sqrt(pushed * species->scales.length));
    double share = allowed_share(swarm, self);
    double impulse = species->scales.felt ? share * summary->mass * speed : INFINITY;
    double straight = sqrt(8 * share * species->scales.length / pushed);
    for (size_t n = 0; n < self->rows.count * KF_COHORT; n++) {
        const kf_cohort *cohort = kf_cohort_at(self, n / KF_COHORT);
        size_t i = n % KF_COHORT;
        double x[KF_MAX_DIM] = {0}, v[KF_MAX_DIM] = {0}, room = impulse / cohort->mass[i];
        for (int k = 0; cohort->mass[i] > 0 && k < deck->dim && k < KF_MAX_DIM; k++) {
            x[k] = cohort->x[k][i];
            v[k] = (deck->space.moving ? 0 : summary->drift[k]) + unit * cohort->v[k][i];
            double ahead = (v[k] > 0 ? deck->space.upper[k] : deck->space.lower[k]) - x[k];
            if (v[k] != 0 && deck->space.boundary[k] != KF_PERIODIC) {
                double jump = species->record.rate * fabs(v[k]) +
                              (deck->space.boundary[k] != KF_WALL ? pushed : 0);
                least = kf_min(least, kf_max(room / jump, 0.9 * ahead / v[k]));
            }
        }
        if (kf_length(v) > 0) {
            least =
                kf_min(least, kf_max(kf_min(straight, room / (species->record.rate * kf_length(v))),
                                     0.9 * time_to_solid(species, summary, x, v)));
        }
    }
    return -least;
}

static double crossing_bound(const kf_swarm *swarm, const kf_individuals *self) {
    const kf_setup *setup = &swarm->context->setup;
    const kf_swarm_species *species = &swarm->species[self->base.species];
    const kf_summary *summary = &self->summary;
    double deviation = swarm->paired[self->base.species]
                           ? summary->reach
                           : kf_min(summary->reach, 2 * sqrt(summary->variance));
    bool passed =
        species->outer.uses_place || setup->has_inflow || (!setup->moving && !swarm->alone);
    double speed = kf_summary_unit(summary) * (kf_length(summary->mean) + deviation) +
                   species->record.wave + (passed ? kf_length(summary->drift) : 0);
    double length = species->scales.length;
    return setup->cfl * length / kf_max(speed, 2 * species->deck->diffusion / length);
}

static double least_bound(const kf_swarm *swarm, const kf_individuals *self) {
    const kf_setup *setup = &swarm->context->setup;
    const kf_swarm_species *species = &swarm->species[self->base.species];
    const kf_summary *summary = &self->summary;
    const double *top = species->record.top;
    double bound = setup->transport ? crossing_bound(swarm, self) : INFINITY;
    bound = kf_min(bound, kf_min(MOST_ALIGNMENT / top[KF_TOP_RATE], MOST_DRAG / top[KF_TOP_DRAG]));
    if (species->outer.factor[KF_NOISE].expression || species->deck->motion == KF_CONSTANT_SPEED) {
        bound = kf_min(bound, setup->angle / (species->record.rate + species->record.drag));
    }
    double fastest =
        kf_length(summary->drift) + kf_summary_unit(summary) * kf_summary_fastest(summary);
    return kf_min(bound, 0.5 / kf_max(2 * top[KF_TOP_PROPULSION],
                                      3 * top[KF_TOP_BRAKING] * fastest * fastest));
}

kf_status kf_swarm_judge_step(const kf_swarm *swarm, kf_state *state, kf_individuals *self,
                              double dt, double factor, kf_error *error) {
    const kf_setup *setup = &swarm->context->setup;
    kf_swarm_species *species = &swarm->species[self->base.species];
    kf_step_record *record = &species->record;
    kf_summary *summary = &self->summary;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        record->correction[k] *= factor;
    }
    record->top[KF_TOP_CORRECTION] *= factor;
    record->corrections *= factor * factor;
    record->accelerations *= factor * factor;

    double share = allowed_share(swarm, self), bound = least_bound(swarm, self);
    double pushed = kf_summary_unit(summary) * sqrt(record->accelerations);
    if (dt == 0) {
        summary->step = -FIRST * kf_min(bound, sqrt(species->scales.length / pushed));
        return KF_OK;
    }
    double crossing = crossing_speed(species, summary, dt);
    double least = species->placed ? NEGLIGIBLE * crossing : 0;
    double step = kf_min(dt / sqrt(find_excess(swarm, self, dt, share, least)),
                         kf_max(GROWTH * dt, summary->step));
    summary->step = kf_min(step, bound);
    least = setup->fixed_step > 0 ? least : 0.01 * crossing;
    state->overstep =
        kf_max(state->overstep, sqrt(find_excess(swarm, self, dt, SOUND_SHARE, least)));
    if (species->deck->motion == KF_CONSTANT_SPEED && setup->fixed_step > 0) {
        state->overstep = kf_max(state->overstep, dt * record->drag / SOUND_NOISE);
    }

    if (!setup->transport || !(species->scales.felt || species->outer.solids) ||
        summary->count > FEW) {
        return KF_OK;
    }
    double limit = limit_at_sides(swarm, self);
    kf_reduction_maxima(swarm->context->reduction, 1, &limit);
    KF_TRY(kf_reduce(swarm->context->reduction, error));
    summary->step = kf_min(summary->step, -limit);
    return KF_OK;
}

/* What the formulas give an individual: an acceleration, D, and some rates at which its velocity
 * changes. Each kind has its own measure. */
enum { NOISE = KF_MAX_DIM, GAIN, TURNING, ALIGNMENT, CROSSING, EFFECTS };
enum { WEIGHT, PUSH_BEND, NOISE_BEND, RATE_BEND, BENDS };

static void find_effects(const kf_swarm_species *species, const kf_instant *when,
                         const kf_cohort *cohort, int i, double effects[EFFECTS]) {
    const kf_summary *summary = when->summary;
    kf_event at = kf_instant_event(when, cohort, i);
    at.rate = cohort->rate[i];
    at.density = species->outer.uses_density ? cohort->density[i] : 0;
    double factor[KF_FACTORS], squares = 0;
    for (int which = 0; which < KF_FACTORS; which++) {
        factor[which] = kf_outer_factor(&species->outer, which, &at);
    }
    for (int k = 0; k < species->deck->dim; k++) {
        squares += kf_square(summary->drift[k] + kf_summary_unit(summary) * cohort->v[k][i]);
    }
    kf_outer_push(&species->outer, when->state, &at, effects);
    effects[NOISE] = factor[KF_NOISE];
    effects[GAIN] = factor[KF_PROPULSION] * (1 - kf_ratio(squares, kf_square(factor[KF_SPEED]))) -
                    factor[KF_DRAG];
    effects[TURNING] = factor[KF_TURNING];
    effects[ALIGNMENT] = factor[KF_STRENGTH] * summary->company;
    effects[CROSSING] =
        species->deck->motion == KF_CONSTANT_SPEED ? factor[KF_SPEED] / species->scales.length : 0;
}

/* Adds m, and m times the mean distances of the effects from their chords along one path. */
static void probe(const kf_swarm_species *species, kf_instant *when, const kf_cohort *cohort, int i,
                  double dt, int samples, kf_sum sums[BENDS]) {
    double ends[2][EFFECTS] = {0}, bends[BENDS] = {[WEIGHT] = 1};
    for (int n = -2; n < samples; n++) {
        double share = n < 0 ? n + 2 : (n + 0.382) / samples, effects[EFFECTS] = {0};
        double time = when->state->time + share * dt;
        when->ahead = share * dt;
        when->time = time > 0 ? kf_just_before(time) : kf_just_after(0);
        find_effects(species, when, cohort, i, n < 0 ? ends[n + 2] : effects);
        for (int k = 0; n >= 0 && k < EFFECTS; k++) {
            bends[k < NOISE    ? PUSH_BEND
                  : k == NOISE ? NOISE_BEND
                               : RATE_BEND] +=
                fabs(effects[k] - ends[0][k] - share * (ends[1][k] - ends[0][k])) / samples;
        }
    }
    for (int n = 0; n < BENDS; n++) {
        kf_sum_add(&sums[n], cohort->mass[i] * bends[n]);
    }
}

/* All of a few, or else the first of each of some cohorts. */
static void probe_all(const kf_swarm_species *species, const kf_state *state,
                      const kf_individuals *self, double dt, int samples, kf_sum sums[BENDS]) {
    bool few = self->summary.count <= FEW;
    size_t filled = (size_t)ceil(self->summary.count / KF_COHORT),
           stride = few ? 1 : filled / PROBES + 1;
    kf_instant when = {&species->outer, state, .summary = &self->summary};
    for (size_t n = (stride - self->rows.first % stride) % stride; n < self->rows.count;
         n += stride) {
        const kf_cohort *cohort = kf_cohort_at(self, n);
        for (int i = 0, probed = 0; i < KF_COHORT && (few || !probed); i++) {
            if (cohort->mass[i] > 0) {
                probe(species, &when, cohort, i, dt, samples, sums);
                probed++;
            }
        }
    }
}

/* Halves a step until the formulas are about straight along it, which also closes in on a switch.
 */
static kf_status follow_formulas(const kf_swarm *swarm, const kf_state *state,
                                 const kf_individuals *self, double longest, double *dt,
                                 kf_error *error) {
    const kf_swarm_species *species = &swarm->species[self->base.species];
    const kf_summary *summary = &self->summary;
    double horizon = state->time + longest, unit = kf_summary_unit(summary),
           slow = 1e-3 * species->scales.length / horizon, totals[BENDS];
    kf_step_control control = {state->time, pow(allowed_share(swarm, self), 1.5),
                               SAMPLE_GAP * horizon, 4 * STALLED * horizon};
    /* At constant speed, pushes and noise act on a unit vector. */
    bool steered = species->deck->motion == KF_CONSTANT_SPEED;
    double speed = steered ? 1 : unit * kf_summary_speed(summary) + slow;
    double variance = steered ? 1 : unit * unit * summary->variance + slow * slow;
    *dt = swarm->context->setup.transport ? kf_inflow_limit(species, self, &control, *dt) : *dt;
    for (bool needed = species->outer.uses_time ||
                       (species->outer.uses_place && summary->count <= FEW);
         needed;) {
        kf_sum sums[BENDS] = {0};
        int samples = (int)kf_max(2, species->outer.uses_time ? ceil(*dt / control.gap) : 0);
        probe_all(species, state, self, *dt, samples, sums);
        kf_reduction_sums(swarm->context->reduction, BENDS, sums, totals);
        KF_TRY(kf_reduce(swarm->context->reduction, error));
        double bend = kf_max(totals[RATE_BEND],
                             kf_max(totals[PUSH_BEND] / speed, totals[NOISE_BEND] / variance));
        needed = *dt * bend > control.share * totals[WEIGHT] && *dt > control.least;
        *dt /= needed ? 2 : 1;
    }
    return KF_OK;
}

kf_status kf_swarm_time_step(kf_swarm *swarm, const kf_state *state, double longest, double *dt,
                             kf_error *error) {
    const kf_setup *setup = &swarm->context->setup;
    bool fixed = setup->imposed || setup->fixed_step > 0;
    *dt = setup->fixed_step > 0 ? setup->fixed_step
          : fixed               ? longest
                                : (state->time + longest) / FEWEST_STEPS;
    for (int s = 0; !fixed && s < swarm->deck->species_count; s++) {
        const kf_individuals *self = kf_individuals_of(state, s);
        double step = self ? self->summary.step : INFINITY;
        *dt = kf_min(*dt, step < 0 ? kf_min(-step, FIRST * longest) : step);
    }
    if (!(*dt > STALLED * state->time) && !fixed) {
        return KF_FAIL_ALL(error, KF_FAILED,
                           "the run has stalled at t = %.12g: the individuals' accelerations "
                           "change within a step of "
                           "%.2g. End the run sooner, or soften the forces",
                           state->time, *dt);
    }
    /* The slack spares a sliver of a step when round-off leaves the goal just out of reach. */
    *dt = longest <= *dt * (1 + 1e-8) ? longest : *dt;
    for (int s = 0; !fixed && s < swarm->deck->species_count; s++) {
        const kf_individuals *self = kf_individuals_of(state, s);
        KF_TRY(self ? follow_formulas(swarm, state, self, longest, dt, error) : KF_OK);
    }
    return KF_OK;
}
