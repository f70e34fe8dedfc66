/* The second part of a step. With the acceleration F at the end of the paths, and the a that move.c
 * expected there,
 *
 *   v += c (F - a),   c = h q(gamma h), which is h / 2 without drag.
 *
 * The step is then of second order, at one sum over the others. Under forces that depend on
 * position alone it is Verlet's, which is symplectic. A flock with one velocity keeps it exactly.
 *
 * Noise gives f no momentum. So quadrature, which stands for f, gives back the mean of its kicks.
 */
#include "base/events.h"
#include "population/individuals/summary.h"
#include "population/individuals/work.h"

/* The unit of speed changes once the stored velocities are this many powers of two from 1. */
static const double UNIT_SLACK = 32;

enum { CORRECTIONS = KF_MAX_DIM, ACCELERATIONS, RATE, SUMS };

/* One species at the end of a step. */
typedef struct {
    const kf_swarm_species *species;
    const kf_state *state;
    const kf_summary *summary;
    double time, weight, per_time;
    kf_tally tally;
    kf_sum sums[SUMS];
    kf_lanes corrections, rates; /* the largest */
} corrector;

static void add_outer(const corrector *step, const kf_cohort *cohort, kf_lanes *force) {
    const kf_outer *outer = &step->species->outer;
    double push[KF_MAX_DIM] = {0};
    bool known = false;
    for (int i = 0; i < KF_COHORT; i++) {
        if (cohort->mass[i] > 0 && (outer->uses_place || !known)) {
            kf_event at =
                kf_outer_event(outer, step->state, step->summary, cohort, i, step->time, 0);
            kf_outer_push(outer, step->state, &at, push);
            known = true;
        }
        for (int k = 0; k < step->species->deck->dim && k < KF_MAX_DIM; k++) {
            force[k][i] += push[k];
        }
    }
}

KF_VECTORISED static void correct_cohort(corrector *restrict step, kf_cohort *restrict cohort,
                                         const kf_felt *restrict felt) {
    const kf_deck *deck = step->species->deck;
    const kf_summary *summary = step->summary;
    double unit = kf_summary_unit(summary), per_unit = kf_summary_per_unit(summary),
           weight = step->weight;
    double drag = deck->forces.drag.constant, propulsion = deck->forces.propulsion.constant,
           per_time = step->per_time;
    double braking = propulsion / kf_square(deck->forces.speed.constant), squares[2] = {0};
    kf_lanes gain, present, change, weighted[2];
    for (int i = 0; i < KF_COHORT; i++) {
        gain[i] = propulsion - drag;
        present[i] = cohort->mass[i] > 0 ? 1 : 0;
        cohort->trend[i] = (felt->aligning[0][i] - cohort->rate[i]) * per_time;
        cohort->rate[i] = felt->aligning[0][i];
    }
    for (int k = 0; propulsion > 0 && k < deck->dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            gain[i] -= braking * kf_square(summary->drift[k] + unit * cohort->v[k][i]);
        }
    }
    for (int k = 0; k < deck->dim; k++) {
        double drift = summary->drift[k];
        double kick = kf_is_quadrature(deck) ? per_unit * step->species->record.kick[k] : 0;
        for (int i = 0; i < KF_COHORT; i++) {
            double a = felt->aligning[1 + k][i] + gain[i] * cohort->v[k][i] +
                       per_unit * (felt->pushing[1 + k][i] + gain[i] * drift);
            change[i] = weight * (a - cohort->a[k][i]);
            cohort->v[k][i] = present[i] * (cohort->v[k][i] + (change[i] - kick));
            cohort->a[k][i] = present[i] * (a - drag * (change[i] - kick));
            weighted[0][i] = cohort->mass[i] * change[i];
            weighted[1][i] = cohort->mass[i] * cohort->a[k][i];
        }
        kf_sum_add(&step->sums[k], kf_lanes_dot(cohort->mass, change));
        squares[0] += kf_lanes_dot(weighted[0], change);
        squares[1] += kf_lanes_dot(weighted[1], cohort->a[k]);
        kf_lanes_raise(step->corrections, cohort->mass, change);
    }
    kf_sum_add(&step->sums[CORRECTIONS], squares[0]);
    kf_sum_add(&step->sums[ACCELERATIONS], squares[1]);
    kf_sum_add(&step->sums[RATE], kf_lanes_dot(cohort->mass, cohort->rate));
    kf_lanes_raise(step->rates, cohort->mass, cohort->rate);
}

static kf_status correct_species(kf_swarm *swarm, const kf_state *state, kf_individuals *self,
                                 double dt, kf_error *error) {
    kf_swarm_species *species = &swarm->species[self->base.species];
    kf_reduction *reduction = swarm->context->reduction;
    double z = species->deck->forces.drag.constant * dt, totals[SUMS];
    corrector step = {species,
                      state,
                      &self->summary,
                      dt > 0 ? kf_just_before(state->time + dt) : kf_just_after(state->time),
                      dt * (z > 1e-4 ? (z + expm1(-z)) / (z * z) : 0.5 - z / 6),
                      .per_time = kf_ratio(1, dt)};
    for (size_t n = 0; n < self->rows.count; n++) {
        kf_cohort *cohort = kf_cohorts(self) + n;
        kf_felt felt;
        kf_cohorts_fetch_next(self, n, true);
        kf_swarm_feel(swarm, swarm->mesh, self, n, &felt);
        kf_swarm_align(swarm, swarm->mesh, self, n, &felt);
        if (species->outer.pushes) {
            add_outer(&step, cohort, felt.pushing + 1);
        }
        correct_cohort(&step, cohort, &felt);
        kf_tally_add(&step.tally, self->grid->dim, cohort);
    }
    kf_step_record *record = &species->record;
    record->largest_correction = kf_lanes_most(step.corrections);
    record->top_rate = kf_lanes_most(step.rates);
    kf_reduction_maxima(reduction, 1, &record->largest_correction);
    kf_reduction_maxima(reduction, 1, &record->top_rate);
    kf_reduction_sums(reduction, SUMS, step.sums, totals);
    KF_TRY(kf_individuals_find_means(self, &step.tally, reduction, error));
    for (int n = 0; n < SUMS; n++) {
        totals[n] = kf_ratio(totals[n], self->summary.mass);
    }
    memcpy(record->correction, totals, sizeof record->correction);
    record->corrections = totals[CORRECTIONS];
    record->accelerations = totals[ACCELERATIONS];
    record->rate = totals[RATE];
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
            shift[k] += swarm->deck->space.boundary[k] == KF_WALL ? 0 : own->mass * own->mean[k];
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
            KF_TRY(shown ? kf_swarm_judge_sample(swarm, self, error) : KF_OK);
        }
        if (self && !swarm->alone) {
            self->base.kind->measure(&self->base, swarm->context);
        }
    }
    kf_event_end(event);
    return KF_OK;
}

kf_status kf_swarm_start(kf_swarm *swarm, kf_state *state, kf_error *error) {
    return finish(swarm, state, 0, false, error);
}

kf_status kf_swarm_correct(kf_swarm *swarm, kf_state *state, bool shown, kf_error *error) {
    return finish(swarm, state, state->dt, shown, error);
}
