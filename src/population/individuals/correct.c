/* The second part of a step. With the acceleration F at the end of the paths, and the a that move.c
 * expected there,
 *
 *   v += c (F - a),   c = h q(gamma h), which is h / 2 without drag.
 *
 * The step is then of second order, at one sum over the others. Under forces that depend on
 * position alone it is Verlet's, which is symplectic. A flock with one velocity keeps it exactly.
 * Turning is taken at the corrected v, and so keeps the speed.
 *
 * Noise gives f no momentum. So quadrature, which stands for f, gives back the mean of its kicks.
 */
#include "base/events.h"
#include "population/individuals/corrector.h"
#include "population/individuals/decay.h"
#include "population/individuals/random.h"
#include "population/individuals/summary.h"

/* The unit of speed changes once the stored velocities are this many powers of two from 1. */
static const double UNIT_SLACK = 32;

/* The speed's response to rho is found over this share of it. */
static const double THINNING = 0.1;

enum { CORRECTIONS = KF_MAX_DIM, ACCELERATIONS, RATE, DRAG, COMPANY, WAVE, SUMS };

/* One species at the end of a step. */
typedef struct {
    kf_swarm_species *species;
    const kf_individuals *self;
    double dt;
    kf_instant now;
    kf_correction cohort;
    kf_lanes weight, gain, braking; /* c; alpha - gamma; and alpha / speed^2 */
    kf_tally tally;
    kf_sum sums[SUMS];
    kf_lanes corrections, rates; /* the largest */
} corrector;

/* What follows from the drag and the propulsion. */
static void find_gains(corrector *step, kf_cohort *cohort) {
    const double *drag = kf_instant_lanes(&step->now, KF_DRAG, cohort);
    const double *propulsion = kf_instant_lanes(&step->now, KF_PROPULSION, cohort);
    double *top = step->species->record.top;
    for (int i = 0; i < KF_COHORT; i++) {
        step->weight[i] = step->dt * kf_decay_q(drag[i] * step->dt);
        step->gain[i] = propulsion[i] - drag[i];
    }
    if (step->species->outer.factor[KF_PROPULSION].expression) {
        const double *speed = kf_instant_lanes(&step->now, KF_SPEED, cohort);
        for (int i = 0; i < KF_COHORT; i++) {
            step->braking[i] = kf_ratio(propulsion[i], speed[i] * speed[i]);
        }
    }
    if (kf_outer_is_local(&step->species->outer, KF_DRAG)) {
        memcpy(cohort->drag, drag, sizeof cohort->drag);
    }
    top[KF_TOP_DRAG] = kf_max(top[KF_TOP_DRAG], kf_lanes_most(drag));
    top[KF_TOP_PROPULSION] = kf_max(top[KF_TOP_PROPULSION], kf_lanes_most(propulsion));
    top[KF_TOP_BRAKING] = kf_max(top[KF_TOP_BRAKING], kf_lanes_most(step->braking));
}

/* Newcomers take the whole force for the time that they have been in the box, and as what was
 * expected of them, minus their noise. They tell nothing of the step's error. */
static void welcome(corrector *step, size_t number, int first, kf_lanes weight, kf_lanes counted) {
    kf_cohort *cohort = kf_cohort_at(step->self, number);
    const kf_outer *outer = &step->species->outer;
    kf_lanes normals[KF_MAX_DIM];
    kf_draw_normals(step->species->deck, step->self->rows.first + number,
                    KF_FOR_WELCOME + step->now.state->step, normals);
    for (int i = first; i < KF_COHORT; i++) {
        double time = cohort->trend[i];
        cohort->rate[i] = step->cohort.felt.aligning[0][i];
        kf_event at = kf_instant_event(&step->now, cohort, i);
        double z = (cohort->rate[i] + step->now.values[KF_DRAG][i]) * time;
        double noise = cohort->mass[i] > 0 ? kf_outer_factor(outer, KF_NOISE, &at) : 0;
        weight[i] = time * kf_decay_p(z);
        counted[i] = cohort->crowding[i] = 0;
        double push = kf_ratio(sqrt(2 * noise * time * kf_decay_p(2 * z)), weight[i]);
        for (int k = 0; k < step->self->grid->dim; k++) {
            cohort->a[k][i] = push * normals[k][i] * kf_summary_per_unit(step->now.summary);
        }
    }
}

/* Adds Omega (-vy, vx), for the velocities before the change and then for that too. */
KF_UNROLLED void turn(corrector *restrict step, const kf_cohort *restrict cohort) {
    const double *turning = kf_instant_lanes(&step->now, KF_TURNING, cohort);
    const kf_summary *summary = step->now.summary;
    kf_lanes *a = step->cohort.acceleration, *change = step->cohort.change;
    double per_unit = kf_summary_per_unit(summary);
    double drift[] = {summary->drift[0] * per_unit, summary->drift[1] * per_unit};
    for (int i = 0; i < KF_COHORT; i++) {
        double angle = step->cohort.weight[i] * turning[i], kept = 1 / (1 + angle * angle);
        double u = drift[0] + cohort->v[0][i], v = drift[1] + cohort->v[1][i];
        double x = change[0][i] - angle * v, y = change[1][i] + angle * u;
        change[0][i] = kept * (x - angle * y);
        change[1][i] = kept * (y + angle * x);
        a[0][i] -= turning[i] * (v + change[1][i]);
        a[1][i] += turning[i] * (u + change[0][i]);
    }
}

KF_VECTORISED static void correct_velocities(corrector *restrict step, kf_cohort *restrict cohort) {
    const kf_deck *deck = step->species->deck;
    const kf_term_formula *factor = step->species->outer.factor;
    const kf_summary *summary = step->now.summary;
    const kf_felt *felt = &step->cohort.felt;
    double unit = kf_summary_unit(summary), per_unit = kf_summary_per_unit(summary);
    kf_lanes braked, *a = step->cohort.acceleration, *change = step->cohort.change;
    const double *gain = step->gain, *weight = step->cohort.weight;
    for (int k = 0; factor[KF_PROPULSION].expression && k < deck->dim; k++, gain = braked) {
        double drift = summary->drift[k];
        for (int i = 0; i < KF_COHORT; i++) {
            braked[i] = gain[i] - step->braking[i] * kf_square(drift + unit * cohort->v[k][i]);
        }
    }
    for (int k = 0; k < deck->dim; k++) {
        double drift = summary->drift[k];
        for (int i = 0; i < KF_COHORT; i++) {
            a[k][i] = felt->aligning[1 + k][i] + gain[i] * cohort->v[k][i] +
                      per_unit * (felt->pushing[1 + k][i] + gain[i] * drift);
            change[k][i] = weight[i] * (a[k][i] - cohort->a[k][i]);
        }
    }
    if (factor[KF_TURNING].expression) {
        turn(step, cohort);
    }
    for (int k = 0; k < deck->dim; k++) {
        double kick = kf_is_quadrature(deck) ? per_unit * step->species->record.kick[k] : 0;
        for (int i = 0; i < KF_COHORT; i++) {
            double present = cohort->mass[i] > 0 ? 1 : 0, gained = change[k][i] - kick;
            cohort->v[k][i] = present * (cohort->v[k][i] + gained);
            cohort->a[k][i] = a[k][i] = present * (a[k][i] - step->now.values[KF_DRAG][i] * gained);
        }
    }
}

KF_VECTORISED static void measure(corrector *restrict step, const double *restrict mass,
                                  const double *restrict counted, const double *restrict rate,
                                  const double *restrict drag) {
    const kf_correction *done = &step->cohort;
    double squares[2] = {0};
    for (int k = 0; k < step->species->deck->dim; k++) {
        kf_lanes weighted[2];
        for (int i = 0; i < KF_COHORT; i++) {
            weighted[0][i] = counted[i] * done->change[k][i];
            weighted[1][i] = mass[i] * done->acceleration[k][i];
        }
        kf_sum_add(&step->sums[k], kf_lanes_dot(counted, done->change[k]));
        squares[0] += kf_lanes_dot(weighted[0], done->change[k]);
        squares[1] += kf_lanes_dot(weighted[1], done->acceleration[k]);
        kf_lanes_raise(step->corrections, counted, done->change[k]);
    }
    kf_sum_add(&step->sums[CORRECTIONS], squares[0]);
    kf_sum_add(&step->sums[ACCELERATIONS], squares[1]);
    kf_sum_add(&step->sums[RATE], kf_lanes_dot(mass, rate));
    kf_sum_add(&step->sums[DRAG], kf_lanes_dot(mass, drag));
    kf_lanes_raise(step->rates, mass, rate);
}

/* Waves of density run faster than the individuals by rho ds/drho. One of a cohort tells that. */
static void measure_waves(corrector *step, const kf_cohort *cohort) {
    double wave = NAN, mass = 0;
    for (int i = 0; i < KF_COHORT; i++) {
        if (cohort->mass[i] > 0 && isnan(wave)) {
            kf_event at = kf_instant_event(&step->now, cohort, i);
            at.density *= 1 - THINNING;
            wave = kf_outer_factor(&step->species->outer, KF_SPEED, &at) -
                   step->now.values[KF_SPEED][i];
        }
        mass += cohort->mass[i];
    }
    kf_sum_add(&step->sums[WAVE], mass > 0 ? mass * fabs(wave) / THINNING : 0);
}

KF_VECTORISED static void take_rates(const double *restrict rates, double per_time,
                                     kf_cohort *restrict cohort) {
    for (int i = 0; i < KF_COHORT; i++) {
        cohort->trend[i] = (rates[i] - cohort->rate[i]) * per_time;
        cohort->rate[i] = rates[i];
    }
}

static void correct_cohort(const kf_swarm *swarm, corrector *step, size_t number) {
    const kf_individuals *self = step->self;
    const kf_outer *outer = &step->species->outer;
    kf_cohort *cohort = kf_cohort_at(self, number);
    kf_swarm_feel(swarm, swarm->mesh, self, number, &step->cohort.felt);
    kf_sum_add(&step->sums[COMPANY],
               kf_swarm_align(swarm, swarm->mesh, &step->now, self, number, &step->cohort.felt));
    if (outer->pushes) {
        kf_instant_add_pushes(&step->now, cohort, step->cohort.felt.pushing + 1);
    }
    if (number == 0 || kf_outer_is_local(outer, KF_DRAG) ||
        (outer->factor[KF_PROPULSION].expression &&
         (kf_outer_is_local(outer, KF_PROPULSION) || kf_outer_is_local(outer, KF_SPEED)))) {
        find_gains(step, cohort);
    }
    double newcomers = step->species->record.newcomers,
           start = (double)(self->rows.first + number) * KF_COHORT;
    double first = self->summary.next_place - newcomers - start;
    bool fresh = newcomers > 0 && first < KF_COHORT && start < self->summary.next_place;
    kf_lanes weight, counted;
    if (fresh) {
        memcpy(weight, step->weight, sizeof weight);
        memcpy(counted, cohort->mass, sizeof counted);
        welcome(step, number, (int)kf_max(first, 0), weight, counted);
    }
    step->cohort.weight = fresh ? weight : step->weight;
    take_rates(step->cohort.felt.aligning[0], kf_ratio(1, step->dt), cohort);
    /* At constant speed, noise undoes the mean velocity as drag does. */
    bool steered = step->species->deck->motion == KF_CONSTANT_SPEED;
    steered ? kf_correct_headings(&step->cohort, self->grid->dim, cohort)
            : correct_velocities(step, cohort);
    measure(step, cohort->mass, fresh ? counted : cohort->mass,
            steered ? step->cohort.rate : cohort->rate,
            steered ? kf_instant_lanes(&step->now, KF_NOISE, cohort) : step->now.values[KF_DRAG]);
    if (steered && outer->factor[KF_SPEED].uses_density) {
        measure_waves(step, cohort);
    }
    kf_tally_add(&step->tally, self->grid->dim, cohort);
}

static kf_status correct_species(kf_swarm *swarm, const kf_state *state, kf_individuals *self,
                                 double dt, kf_error *error) {
    kf_swarm_species *species = &swarm->species[self->base.species];
    kf_reduction *reduction = swarm->context->reduction;
    kf_step_record *record = &species->record;
    double totals[SUMS];
    corrector step = {species, self, dt, .now = kf_swarm_end_of_step(swarm, state, self, dt)};
    step.cohort.now = &step.now;
    for (size_t n = 0; n < self->rows.count; n++) {
        kf_cohorts_fetch_next(self, n, true);
        correct_cohort(swarm, &step, n);
    }
    record->top[KF_TOP_CORRECTION] = kf_lanes_most(step.corrections);
    record->top[KF_TOP_RATE] = kf_lanes_most(step.rates);
    kf_reduction_maxima(reduction, KF_TOPS, record->top);
    kf_reduction_sums(reduction, SUMS, step.sums, totals);
    KF_TRY(kf_individuals_find_means(self, &step.tally, reduction, error));
    for (int n = 0; n < SUMS; n++) {
        totals[n] = kf_ratio(totals[n], self->summary.mass);
    }
    memcpy(record->correction, totals, sizeof record->correction);
    record->corrections = totals[CORRECTIONS];
    record->accelerations = totals[ACCELERATIONS];
    record->rate = totals[RATE];
    record->drag = totals[DRAG];
    record->wave = totals[WAVE];
    self->summary.company = totals[COMPANY];
    self->summary.drag = kf_outer_is_local(&species->outer, KF_DRAG) ? 0 : record->top[KF_TOP_DRAG];
    return KF_OK;
}

/* The drift takes the mean velocity of all, as on the grid. If the forces conserve momentum, that
 * mean is only the step's error, and is dropped. Returns the growth of the unit's exponent. */
static double find_frame(const kf_swarm *swarm, kf_state *state, double dt,
                         double shift[KF_MAX_DIM]) {
    double mass = 0, fastest = 0;
    bool conserved = swarm->closed && dt > 0;
    for (int s = 0; s < swarm->deck->species_count; s++) {
        const kf_summary *own = &kf_individuals_of(state, s)->summary;
        mass += own->mass;
        fastest = kf_max(fastest, kf_summary_fastest(own));
        conserved &= !swarm->species[s].record.departed;
        for (int k = 0; k < swarm->deck->dim; k++) {
            shift[k] += kf_grid_reflects(swarm->context->grid, k) ? 0 : own->mass * own->mean[k];
        }
    }
    for (int k = 0; k < swarm->deck->dim; k++) {
        shift[k] = kf_ratio(shift[k], mass);
        state->drift[k] += conserved ? 0 : kf_state_speed(state, shift[k]);
    }
    double power = floor(log2(fastest));
    power = !swarm->forced && isfinite(power) && fabs(power) > UNIT_SLACK ? power : 0;
    state->speed_exponent += (int64_t)power;
    return power;
}

static kf_status finish(kf_swarm *swarm, kf_state *state, double dt, bool shown, kf_error *error) {
    int count = swarm->deck->species_count;
    for (int s = 0; !swarm->alone && s < count; s++) {
        if (kf_individuals_of(state, s)) {
            kf_individuals_follow(kf_individuals_of(state, s), state);
        }
    }
    PetscLogEvent event = kf_event_begin("KfSums");
    kf_swarm_find_densities(swarm, state, dt);
    KF_TRY(kf_swarm_update(swarm, state, false, error));
    KF_TRY(kf_swarm_judge_mesh(swarm, state, shown, error));
    kf_event_end(event);
    event = kf_event_begin("KfCorrect");
    for (int s = 0; s < count; s++) {
        kf_individuals *self = kf_individuals_of(state, s);
        KF_TRY(self ? correct_species(swarm, state, self, dt, error) : KF_OK);
    }
    double shift[KF_MAX_DIM] = {0}, growth = swarm->alone ? find_frame(swarm, state, dt, shift) : 0;
    for (int s = 0; s < count; s++) {
        kf_individuals *self = kf_individuals_of(state, s);
        if (self) {
            memcpy(self->summary.drift, state->drift, sizeof state->drift);
            KF_TRY(
                kf_individuals_find_spread(self, shift, growth, swarm->context->reduction, error));
            KF_TRY(kf_swarm_judge_step(swarm, state, self, dt, exp2(-growth), error));
            KF_TRY(shown ? kf_swarm_judge_sample(swarm, state, self, error) : KF_OK);
        }
        if (self && !swarm->alone) {
            self->base.kind->measure(&self->base, swarm->context);
        }
    }
    kf_event_end(event);
    return KF_OK;
}

/* Those at constant speed take their speeds in a first round, and are felt at them in a second. */
kf_status kf_swarm_start(kf_swarm *swarm, kf_state *state, kf_error *error) {
    KF_TRY(swarm->steered ? finish(swarm, state, 0, false, error) : KF_OK);
    return finish(swarm, state, 0, false, error);
}

kf_status kf_swarm_correct(kf_swarm *swarm, kf_state *state, bool shown, kf_error *error) {
    return finish(swarm, state, state->dt, shown, error);
}
