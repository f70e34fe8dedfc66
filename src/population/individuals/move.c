/* The first part of a step. Each individual moves as if what it feels stayed as it is, which is
 * exact at any rate of contraction. With <a> the mean acceleration of its species, which only drag
 * undoes, and with p(z) = (1 - e^-z) / z and q(z) = (1 - p(z)) / z,
 *
 *   v += h p(gamma h) <a> + h p(z) (a - <a>) + kick,          z = (A + gamma) h,
 *   x += h v + h^2 q(gamma h) <a> + h^2 q(z) (a - <a>) + h kick / 2.
 *
 * The kick has the variance 2 D h p(2 z), with D at the middle of the step. The acceleration that
 * this path ends with is left in a, for correct.c to compare with the true one. */
#include "base/events.h"
#include "population/individuals/random.h"
#include "population/individuals/summary.h"
#include "population/individuals/work.h"

/* The series of q serves up to this z. */
static const double SMALL = 0.25;

enum {
    NOISE,
    LOST_MASS,
    LOST_ENERGY,
    LOST_COOLING,
    KICK,
    CROSSED = KICK + KF_MAX_DIM,
    SUMS = CROSSED + 2 * KF_MAX_DIM
};

/* One species over one step. */
typedef struct {
    const kf_swarm_species *species;
    const kf_state *state;
    kf_individuals *self;
    double dt, unit, per_unit, drag;
    double span;                /* dt, or 0 without transport */
    double carried[KF_MAX_DIM]; /* by the drift and by <a>, less the move of the box */
    double gained[KF_MAX_DIM],
        left[KF_MAX_DIM]; /* the velocity from <a>, and what is left of that */
    kf_sum sums[SUMS];
    kf_lanes reach;
} mover;

KF_UNROLLED double series_of_q(double z) {
    double tail =
        1.0 / 720 - z * (1.0 / 5040 - z * (1.0 / 40320 - z * (1.0 / 362880 - z * (1.0 / 3628800))));
    return 0.5 - z * (1.0 / 6 - z * (1.0 / 24 - z * (1.0 / 120 - z * tail)));
}

static double find_q(double z) {
    return z > SMALL ? (z + expm1(-z)) / (z * z) : series_of_q(z);
}

/* `kept` is p(z) (1 + e^-z) / 2, which is p(2 z). Returns the sum of m times their variance. */
KF_UNROLLED double draw_kicks(mover *step, const kf_cohort *cohort, const double *kept,
                              kf_lanes kicks[KF_MAX_DIM]) {
    const kf_outer *outer = &step->species->outer;
    const kf_individuals *self = step->self;
    bool uniform = !outer->noise.uses_place && !outer->noise.uses_rate;
    kf_lanes noise = {0}, variance;
    int known = -1;
    for (int i = 0; i < KF_COHORT && (known < 0 || !uniform); i++) {
        if (cohort->mass[i] > 0) {
            kf_event at = kf_outer_event(outer, step->state, &self->summary, cohort, i,
                                         step->state->time, step->dt / 2);
            noise[known = i] = kf_outer_value(outer, &outer->noise, &at);
        }
    }
    double common = uniform && known >= 0 ? noise[known] : 0, span = 2 * step->dt,
           per_unit = step->per_unit;
    for (int i = 0; i < KF_COHORT; i++) {
        noise[i] = sqrt(kf_max(common, noise[i]) * span * kept[i]) * per_unit;
        variance[i] = noise[i] * noise[i];
    }
    kf_draw_normals(step->species->deck, self->rows.first + (size_t)(cohort - kf_cohorts(self)),
                    step->state->step, kicks);
    for (int k = 0; k < self->grid->dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            kicks[k][i] *= noise[i];
        }
        kf_sum_add(&step->sums[KICK + k], kf_lanes_dot(cohort->mass, kicks[k]));
    }
    return self->grid->dim * kf_lanes_dot(cohort->mass, variance);
}

static void leave(mover *step, kf_cohort *cohort, int i) {
    const kf_grid *grid = step->self->grid;
    double energy = 0;
    for (int k = 0; k < grid->dim; k++) {
        energy += cohort->mass[i] * kf_square(cohort->v[k][i] - step->self->summary.mean[k]);
        cohort->x[k][i] = kf_grid_centre(grid, k, grid->box[k] / 2);
    }
    kf_sum_add(&step->sums[LOST_MASS], cohort->mass[i]);
    kf_sum_add(&step->sums[LOST_ENERGY], energy);
    kf_sum_add(&step->sums[LOST_COOLING], energy * (cohort->rate[i] + step->drag));
    cohort->mass[i] = 0;
}

/* The mirror image of the path is right but for the force g that does not turn with the velocity.
 * That acts on for the time since the last rebound, of which there may have been many. */
static void rebound(const mover *step, kf_cohort *cohort, int i, int k, double wall, double side) {
    const kf_deck *deck = step->species->deck;
    double v = cohort->v[k][i], squares = 0, rate = cohort->rate[i] + step->drag;
    for (int l = 0; l < deck->dim; l++) {
        squares += kf_square(step->self->summary.drift[l] + step->unit * cohort->v[l][i]);
    }
    double gain =
        deck->forces.propulsion.constant * (1 - squares / kf_square(deck->forces.speed.constant)) -
        rate;
    /* These are outwards, and in the user's units. */
    double beyond = side * (cohort->x[k][i] - wall), speed = side * step->unit * v;
    double a = side * step->unit * cohort->a[k][i], g = a - gain * speed;
    double impact = sqrt(kf_max(0, speed * speed - 2 * a * beyond));
    double since = impact + speed > 0 ? kf_min(2 * beyond / (impact + speed), step->dt) : 0;
    beyond = g * since * since - beyond;
    speed = 2 * g * since - speed;
    if (beyond > 0) {
        since = impact > 0 ? fmod(since, 2 * impact / g) : 0;
        beyond = kf_min(0, since * (g * since / 2 - impact));
        speed = g * since - impact;
    }
    cohort->x[k][i] = wall + side * beyond;
    cohort->v[k][i] = side * speed * step->per_unit;
    cohort->a[k][i] += gain * (cohort->v[k][i] - v);
}

static void cross_sides(mover *step, kf_cohort *cohort, int k) {
    const kf_grid *grid = step->self->grid;
    double lower = step->species->deck->space.lower[k], upper = step->species->deck->space.upper[k],
           *x = cohort->x[k];
    for (int i = 0; i < KF_COHORT; i++) {
        if (x[i] >= lower && x[i] <= upper) {
            continue;
        }
        if (grid->boundary[k] == KF_PERIODIC) {
            x[i] = kf_event_wrap(grid, k, x[i]);
        } else if (grid->side[k][x[i] > upper] != KF_WALL || cohort->mass[i] == 0) {
            kf_sum_add(&step->sums[CROSSED + 2 * k + (x[i] > upper)], cohort->mass[i]);
            leave(step, cohort, i);
        } else {
            rebound(step, cohort, i, k, x[i] < lower ? lower : upper, x[i] < lower ? -1 : 1);
        }
        x[i] = kf_clamp(x[i], lower, upper);
    }
}

KF_VECTORISED static void move_cohort(mover *restrict step, kf_cohort *restrict cohort) {
    const kf_summary *summary = &step->self->summary;
    const kf_deck *deck = step->species->deck;
    double dt = step->dt, drag = step->drag, path = step->span * step->unit;
    kf_lanes z, p, q, kept, kicks[KF_MAX_DIM];
    int large = 0;
    for (int i = 0; i < KF_COHORT; i++) {
        z[i] = (cohort->rate[i] + drag) * dt;
        q[i] = series_of_q(z[i]);
        large += z[i] > SMALL;
    }
    for (int i = 0; large > 0 && i < KF_COHORT; i++) {
        q[i] = find_q(z[i]);
    }
    for (int i = 0; i < KF_COHORT; i++) {
        p[i] = 1 - z[i] * q[i];
        kept[i] = p[i] * (1 - z[i] * p[i] / 2);
    }
    if (step->species->outer.noise.expression) {
        kf_sum_add(&step->sums[NOISE], draw_kicks(step, cohort, kept, kicks));
    } else {
        memset(kicks, 0, sizeof kicks);
    }
    int outside[KF_MAX_DIM] = {0};
    for (int k = 0; k < deck->dim; k++) {
        double common = summary->acceleration[k], carried = step->carried[k],
               gained = step->gained[k], left = step->left[k];
        double lower = deck->space.lower[k], upper = deck->space.upper[k];
        int count = 0;
        for (int i = 0; i < KF_COHORT; i++) {
            double own = cohort->a[k][i] - common, change = dt * p[i] * own + kicks[k][i];
            cohort->x[k][i] +=
                carried + path * (cohort->v[k][i] + dt * q[i] * own + kicks[k][i] / 2);
            cohort->v[k][i] += gained + change;
            cohort->a[k][i] = left + (own - (cohort->rate[i] + drag) * change);
            count += (cohort->x[k][i] < lower) | (cohort->x[k][i] > upper);
        }
        outside[k] = count;
    }
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        if (outside[k] > 0) {
            cross_sides(step, cohort, k);
        }
        for (int i = 0; i < KF_COHORT; i++) {
            z[i] = cohort->v[k][i] - summary->mean[k];
        }
        kf_lanes_raise(step->reach, cohort->mass, z);
    }
}

static void record_losses(const mover *step, const double totals[SUMS]) {
    kf_summary *summary = &step->self->summary;
    kf_ledger *ledger = &step->self->base.ledger;
    ledger->mass_lost += totals[LOST_MASS];
    for (int side = 0; side < 2 * KF_MAX_DIM; side++) {
        ledger->crossed[side] += totals[CROSSED + side];
    }
    ledger->log_lost_energy -= 2 * summary->lost_rate * step->dt;
    if (totals[LOST_ENERGY] > 0 && kf_is_quadrature(step->species->deck)) {
        double log_energy = log(totals[LOST_ENERGY]) + 2 * summary->exponent * M_LN2;
        ledger->log_lost_energy = kf_log_sum(ledger->log_lost_energy, log_energy);
        summary->lost_rate += exp(log_energy - ledger->log_lost_energy) *
                              (totals[LOST_COOLING] / totals[LOST_ENERGY] - summary->lost_rate);
    }
}

static kf_status move_species(kf_swarm *swarm, kf_state *state, kf_individuals *self,
                              const double offset[KF_MAX_DIM], kf_error *error) {
    kf_swarm_species *species = &swarm->species[self->base.species];
    kf_reduction *reduction = swarm->context->reduction;
    kf_summary *summary = &self->summary;
    mover step = {species,
                  state,
                  self,
                  state->dt,
                  kf_summary_unit(summary),
                  kf_summary_per_unit(summary),
                  species->deck->forces.drag.constant,
                  .span = swarm->context->setup.transport ? state->dt : 0};
    double z = step.drag * step.dt, q = find_q(z), totals[SUMS];
    for (int k = 0; k < self->grid->dim; k++) {
        step.gained[k] = step.dt * (1 - z * q) * summary->acceleration[k];
        step.left[k] = summary->acceleration[k] - step.drag * step.gained[k];
        step.carried[k] = step.span * summary->drift[k] - (offset[k] - state->offset[k]) +
                          step.span * step.dt * q * step.unit * summary->acceleration[k];
    }
    for (size_t n = 0; n < self->rows.count; n++) {
        kf_cohorts_fetch_next(self, n, true);
        move_cohort(&step, kf_cohorts(self) + n);
    }
    self->deposited = false;
    summary->reach = kf_lanes_most(step.reach);
    kf_reduction_maxima(reduction, 1, &summary->reach);
    kf_reduction_sums(reduction, SUMS, step.sums, totals);
    KF_TRY(kf_reduce(reduction, error));
    species->record =
        (kf_step_record){.noise = kf_square(step.unit) * kf_ratio(totals[NOISE], summary->mass),
                         .departed = totals[LOST_MASS] > 0};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        species->record.kick[k] = step.unit * kf_ratio(totals[KICK + k], summary->mass);
    }
    record_losses(&step, totals);
    return KF_OK;
}

kf_status kf_swarm_move(kf_swarm *swarm, kf_state *state, const double offset[KF_MAX_DIM],
                        kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfMove");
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
