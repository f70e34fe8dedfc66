/* The first part of a step. Each individual moves as if what it feels stayed as it is, which is
 * exact at any rate of contraction. With <a> the mean acceleration of its species, which only drag
 * undoes, and with the p and q of decay.h,
 *
 *   v += h p(gamma h) <a> + h p(z) (a - <a>) + kick,          z = (A + gamma) h,
 *   x += h v + h^2 q(gamma h) <a> + h^2 q(z) (a - <a>) + h kick / 2.
 *
 * Where gamma is not the same for all, <a> is taken as 0. The kick has D at the middle of the step.
 * The acceleration that this path ends with is left in a, for correct.c to compare with the true
 * one. */
#include "base/events.h"
#include "population/individuals/decay.h"
#include "population/individuals/mover.h"
#include "population/individuals/random.h"
#include "population/individuals/summary.h"

/* What all of a species share. */
typedef struct {
    double acceleration[KF_MAX_DIM];
    double carried[KF_MAX_DIM];                  /* by the drift and by that, less the box's move */
    double gained[KF_MAX_DIM], left[KF_MAX_DIM]; /* the velocity from it, and what is left of it */
} common_motion;

static common_motion find_common(const kf_mover *step) {
    const kf_summary *summary = &step->self->summary;
    bool shared = !kf_outer_is_local(&step->species->outer, KF_DRAG);
    double z = summary->drag * step->dt;
    common_motion all = {0};
    for (int k = 0; k < step->self->grid->dim; k++) {
        double a = all.acceleration[k] = shared ? summary->acceleration[k] : 0;
        all.gained[k] = step->dt * kf_decay_p(z) * a;
        all.left[k] = a - summary->drag * all.gained[k];
        all.carried[k] = step->span * summary->drift[k] - step->shift[k] +
                         step->span * step->dt * kf_decay_q(z) * step->unit * a;
    }
    return all;
}

KF_UNROLLED void draw_kicks(kf_mover *step, size_t number, const double *kept,
                            kf_lanes kicks[KF_MAX_DIM]) {
    const kf_cohort *cohort = kf_cohort_at(step->self, number);
    const double *noise = kf_instant_lanes(&step->middle, KF_NOISE, cohort);
    int dim = step->self->grid->dim;
    double span = 2 * step->dt, per_unit = step->per_unit;
    kf_lanes deviation, variance;
    for (int i = 0; i < KF_COHORT; i++) {
        deviation[i] = sqrt(noise[i] * span * kept[i]) * per_unit;
        variance[i] = deviation[i] * deviation[i];
    }
    kf_draw_normals(step->species->deck, step->self->rows.first + number, step->middle.state->step,
                    kicks);
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            kicks[k][i] *= deviation[i];
        }
        kf_sum_add(&step->sums[KF_MOVED_KICK + k], kf_lanes_dot(cohort->mass, kicks[k]));
    }
    kf_sum_add(&step->sums[KF_MOVED_NOISE], dim * kf_lanes_dot(cohort->mass, variance));
}

KF_VECTORISED static void fly(kf_mover *step, const common_motion *all, size_t number) {
    kf_cohort *restrict cohort = kf_cohort_at(step->self, number);
    const kf_outer *outer = &step->species->outer;
    double dt = step->dt, drag = step->self->summary.drag, path = step->span * step->unit;
    kf_lanes rate, kicks[KF_MAX_DIM];
    kf_decay decay;
    for (int i = 0; i < KF_COHORT; i++) {
        rate[i] = cohort->rate[i] + drag;
    }
    for (int i = kf_outer_is_local(outer, KF_DRAG) ? 0 : KF_COHORT; i < KF_COHORT; i++) {
        rate[i] += cohort->drag[i];
    }
    kf_decay_find(rate, dt, &decay);
    if (outer->factor[KF_NOISE].expression) {
        draw_kicks(step, number, decay.kept, kicks);
    } else {
        memset(kicks, 0, sizeof kicks);
    }
    for (int k = 0; k < step->species->deck->dim; k++) {
        double common = all->acceleration[k], carried = all->carried[k], gained = all->gained[k],
               left = all->left[k];
        for (int i = 0; i < KF_COHORT; i++) {
            double own = cohort->a[k][i] - common, change = dt * decay.p[i] * own + kicks[k][i];
            cohort->x[k][i] +=
                carried + path * (cohort->v[k][i] + dt * decay.q[i] * own + kicks[k][i] / 2);
            cohort->v[k][i] += gained + change;
            cohort->a[k][i] = left + (own - rate[i] * change);
        }
    }
}

KF_VECTORISED static void raise_reach(kf_mover *restrict step, const kf_cohort *restrict cohort) {
    for (int k = 0; k < step->species->deck->dim; k++) {
        double mean = step->self->summary.mean[k];
        kf_lanes gap;
        for (int i = 0; i < KF_COHORT; i++) {
            gap[i] = cohort->v[k][i] - mean;
        }
        kf_lanes_raise(step->reach, cohort->mass, gap);
    }
}

static void move_cohorts(kf_mover *step) {
    const kf_individuals *self = step->self;
    common_motion all = find_common(step);
    for (size_t n = 0; n < self->rows.count; n++) {
        kf_cohort *cohort = kf_cohort_at(self, n);
        kf_lanes from[KF_MAX_DIM];
        kf_cohorts_fetch_next(self, n, true);
        if (step->species->outer.solids) {
            memcpy(from, cohort->x, (size_t)self->grid->dim * sizeof *from);
        }
        if (step->species->deck->motion == KF_CONSTANT_SPEED) {
            kf_mover_steer(step, n);
        } else {
            fly(step, &all, n);
        }
        kf_mover_confine(step, cohort, from);
        raise_reach(step, cohort);
    }
}

static void record_losses(const kf_mover *step, const double totals[KF_MOVED_SUMS]) {
    kf_summary *summary = &step->self->summary;
    kf_ledger *ledger = &step->self->base.ledger;
    ledger->mass_lost += totals[KF_MOVED_OUT] - totals[KF_MOVED_IN];
    summary->mass += totals[KF_MOVED_IN]; /* so that it still bounds a deposit */
    for (int side = 0; side < 2 * KF_MAX_DIM; side++) {
        ledger->crossed[side] += totals[KF_MOVED_ACROSS + side];
    }
    ledger->log_lost_energy -= 2 * summary->lost_rate * step->dt;
    if (totals[KF_MOVED_ENERGY] > 0 && kf_is_quadrature(step->species->deck)) {
        double log_energy = log(totals[KF_MOVED_ENERGY]) + 2 * summary->exponent * M_LN2;
        ledger->log_lost_energy = kf_log_sum(ledger->log_lost_energy, log_energy);
        summary->lost_rate +=
            exp(log_energy - ledger->log_lost_energy) *
            (totals[KF_MOVED_COOLING] / totals[KF_MOVED_ENERGY] - summary->lost_rate);
    }
}

static bool enters_by_density(const kf_swarm_species *species) {
    return species->deck->motion == KF_CONSTANT_SPEED && species->deck->inflow_count > 0 &&
           species->outer.factor[KF_SPEED].uses_density;
}

static kf_status move_species(kf_swarm *swarm, kf_state *state, kf_individuals *self,
                              const double offset[KF_MAX_DIM], kf_error *error) {
    kf_swarm_species *species = &swarm->species[self->base.species];
    kf_reduction *reduction = swarm->context->reduction;
    kf_summary *summary = &self->summary;
    double dt = state->dt, totals[KF_MOVED_SUMS], newcomers = 0;
    kf_mover step = {
        species,
        self,
        dt,
        kf_summary_unit(summary),
        kf_summary_per_unit(summary),
        .span = swarm->context->setup.transport ? dt : 0,
        .density = enters_by_density(species) ? swarm->density : NULL,
        .middle = {&species->outer, state, summary, state->time + dt / 2, dt / 2},
        .end = {&species->outer, state, summary, kf_just_before(state->time + dt), dt}};
    for (int k = 0; k < self->grid->dim; k++) {
        step.shift[k] = offset[k] - state->offset[k];
    }
    move_cohorts(&step);
    KF_TRY(kf_mover_admit(&step, &newcomers, error));
    for (size_t n = 0; newcomers > 0 && n < self->rows.count; n++) {
        if ((double)((self->rows.first + n + 1) * KF_COHORT) > summary->next_place - newcomers) {
            raise_reach(&step, kf_cohort_at(self, n));
        }
    }
    self->deposited = false;
    summary->reach = kf_lanes_most(step.reach);
    kf_reduction_maxima(reduction, 1, &summary->reach);
    kf_reduction_sums(reduction, KF_MOVED_SUMS, step.sums, totals);
    KF_TRY(kf_reduce(reduction, error));
    species->record = (kf_step_record){.noise = kf_square(step.unit) *
                                                kf_ratio(totals[KF_MOVED_NOISE], summary->mass),
                                       .departed = totals[KF_MOVED_OUT] > 0,
                                       .newcomers = newcomers};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        species->record.kick[k] = step.unit * kf_ratio(totals[KF_MOVED_KICK + k], summary->mass);
    }
    record_losses(&step, totals);
    return KF_OK;
}

kf_status kf_swarm_move(kf_swarm *swarm, kf_state *state, const double offset[KF_MAX_DIM],
                        kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfMove");
    bool needed = false;
    for (int s = 0; s < swarm->deck->species_count; s++) {
        needed |= enters_by_density(&swarm->species[s]);
    }
    if (needed) {
        kf_density_update(swarm->density, state);
    }
    for (int s = 0; s < swarm->deck->species_count; s++) {
        kf_individuals *self = kf_individuals_of(state, s);
        if (self && !swarm->alone) {
            kf_individuals_follow(self, state);
        }
        KF_TRY(self ? move_species(swarm, state, self, offset, error) : KF_OK);
        if (self && !swarm->alone) {
            self->base.kind->measure(&self->base, swarm->context);
        }
    }
    memcpy(state->offset, offset, sizeof state->offset);
    kf_event_end(event);
    return KF_OK;
}
