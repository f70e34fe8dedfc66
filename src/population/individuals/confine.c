/* The sides of the box and the solids, in the order in which a path meets them.
 *
 * The mirror image of a path is right but for the force g that does not turn with the velocity.
 * That acts on for the time since the last rebound, of which there may have been many. */
#include "population/individuals/mover.h"

/* One that is still not free after so many rebounds in a step waits at the last. */
enum { MOST_REBOUNDS = 128 };

/* A path that slides along a curved solid would rebound without end. So each rebound of a step
 * leaves at an angle of at least this times those before it. */
static const double LEAST_ANGLE = 1e-4;

/* The end of a path beyond a plane, along its normal and in the user's units. */
typedef struct {
    double beyond, speed;
} overshoot;

static double along(const kf_lanes *vector, int i, const double normal[KF_MAX_DIM]) {
    return vector[0][i] * normal[0] + vector[1][i] * normal[1] + vector[2][i] * normal[2];
}

static void add(kf_lanes *vector, int i, double size, const double direction[KF_MAX_DIM]) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        vector[k][i] += size * direction[k];
    }
}

/* Under the acceleration a = g + gain speed. Returns the time since the first rebound. */
static double bounce(overshoot *end, double a, double gain, double dt) {
    double beyond = end->beyond, speed = end->speed, g = a - gain * speed;
    if (beyond <= 0) {
        return 0;
    }
    double impact = sqrt(kf_max(0, speed * speed - 2 * a * beyond));
    double since = impact + speed > 0 ? kf_min(2 * beyond / (impact + speed), dt) : 0;
    end->beyond = g * since * since - beyond;
    end->speed = 2 * g * since - speed;
    if (end->beyond > 0) {
        double last = impact > 0 ? fmod(since, 2 * impact / g) : 0;
        end->beyond = kf_min(0, last * (g * last / 2 - impact));
        end->speed = g * last - impact;
    }
    return since;
}

/* The rate at which a velocity contracts. */
static double damping(const kf_mover *step, const kf_cohort *cohort, int i) {
    bool local = kf_outer_is_local(&step->species->outer, KF_DRAG);
    return cohort->rate[i] + (local ? cohort->drag[i] : step->self->summary.drag);
}

/* These two return how far beyond the plane the path now ends, which is at most minus the `lift`.
 * One that is lifted pays for that with its speed. */
static double reflect_velocity(const kf_mover *step, kf_cohort *cohort, int i, const kf_event *at,
                               const double normal[KF_MAX_DIM], double beyond, double lift) {
    const kf_outer *outer = &step->species->outer;
    double propulsion = kf_outer_factor(outer, KF_PROPULSION, at), squares = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        squares += kf_square(step->self->summary.drift[k] + step->unit * cohort->v[k][i]);
    }
    double cruise = propulsion > 0 ? kf_square(kf_outer_factor(outer, KF_SPEED, at)) : 1;
    double gain = propulsion * (1 - kf_ratio(squares, cruise)) - damping(step, cohort, i);
    double before = along(cohort->v, i, normal);
    overshoot end = {beyond, .speed = step->unit * before};
    double a = step->unit * along(cohort->a, i, normal), g = a - gain * end.speed;
    double since = bounce(&end, a, gain, step->dt), change = end.speed * step->per_unit - before;
    end.beyond = kf_min(end.beyond, -lift);
    double kept = kf_ratio(squares + 2 * g * (end.beyond - beyond),
                           squares + kf_square(end.speed) - kf_square(step->unit * before));
    double turn = kf_outer_factor(outer, KF_TURNING, at) * change;
    double aside[KF_MAX_DIM] = {-normal[1], normal[0]};
    add(cohort->v, i, change, normal);
    for (int k = 0; lift > 0 && k < KF_MAX_DIM; k++) {
        cohort->v[k][i] *= sqrt(kf_clamp(kept, 0, 1));
    }
    add(cohort->a, i, gain * change, normal);
    add(cohort->v, i, since * turn, aside);
    add(cohort->a, i, turn, aside);
    return end.beyond;
}

/* A path that diffuses has no time of impact, and is simply mirrored. */
static double reflect_heading(const kf_mover *step, kf_cohort *cohort, int i, const kf_event *at,
                              const double normal[KF_MAX_DIM], double beyond, double lift) {
    const double *drift = step->self->summary.drift;
    double e[] = {cohort->heading[0][i], cohort->heading[1][i], cohort->heading[2][i]};
    double speed =
        step->unit * along(cohort->v, i, e) + drift[0] * e[0] + drift[1] * e[1] + drift[2] * e[2];
    double before = along(cohort->heading, i, normal), push = along(cohort->a, i, normal);
    overshoot end = {.beyond = -fabs(beyond)};
    if (beyond > 0 && (step->species->deck->diffusion > 0 || speed == 0)) {
        add(cohort->heading, i, -2 * before, normal);
        add(cohort->a, i, -2 * push, normal);
    } else if (beyond > 0) {
        double pull = step->unit * along(cohort->a, i, e);
        end = (overshoot){beyond, .speed = speed * before};
        double since = bounce(&end, speed * (step->unit * push - pull * before), -pull, step->dt);
        double change = end.speed / speed - before;
        double turn = kf_outer_factor(&step->species->outer, KF_TURNING, at) * change;
        double aside[KF_MAX_DIM] = {-normal[1], normal[0]};
        add(cohort->heading, i, change, normal);
        add(cohort->heading, i, since * turn, aside);
        add(cohort->a, i, turn * step->per_unit, aside);
    }
    double length =
        hypot(cohort->heading[0][i], hypot(cohort->heading[1][i], cohort->heading[2][i]));
    for (int k = 0; k < KF_MAX_DIM; k++) {
        cohort->heading[k][i] = length > 0 ? cohort->heading[k][i] / length : -normal[k];
        cohort->v[k][i] = (speed * cohort->heading[k][i] - drift[k]) * step->per_unit;
    }
    return kf_min(end.beyond, -lift);
}

static void rebound(const kf_mover *step, kf_cohort *cohort, int i, const double hit[KF_MAX_DIM],
                    const double normal[KF_MAX_DIM], double least_angle) {
    double rest[KF_MAX_DIM], beyond = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        rest[k] = cohort->x[k][i] - hit[k];
        beyond += rest[k] * normal[k];
        cohort->x[k][i] = hit[k];
    }
    kf_instant now = {&step->species->outer, step->end.state, &step->self->summary,
                      .time = step->end.time};
    kf_event at = kf_instant_event(&now, cohort, i);
    bool steered = step->species->deck->motion == KF_CONSTANT_SPEED;
    double after = (steered ? reflect_heading : reflect_velocity)(
        step, cohort, i, &at, normal, beyond, least_angle * kf_length(rest));
    for (int k = 0; k < KF_MAX_DIM; k++) {
        cohort->x[k][i] += (rest[k] - beyond * normal[k]) + after * normal[k];
    }
}

static void vacate(const kf_grid *grid, kf_cohort *cohort, int i) {
    cohort->mass[i] = 0;
    for (int k = 0; k < grid->dim; k++) {
        cohort->x[k][i] = kf_grid_centre(grid, k, grid->box[k] / 2);
    }
}

static void leave(kf_mover *step, kf_cohort *cohort, int i, int side) {
    double energy = 0;
    for (int k = 0; k < step->self->grid->dim; k++) {
        energy += cohort->mass[i] * kf_square(cohort->v[k][i] - step->self->summary.mean[k]);
    }
    kf_sum_add(&step->sums[KF_MOVED_ACROSS + side], cohort->mass[i]);
    kf_sum_add(&step->sums[KF_MOVED_OUT], cohort->mass[i]);
    kf_sum_add(&step->sums[KF_MOVED_ENERGY], energy);
    kf_sum_add(&step->sums[KF_MOVED_COOLING], energy * damping(step, cohort, i));
    vacate(step->self->grid, cohort, i);
}

/* Moves `to` back to the first side that the path crosses, and returns that side, or -1. */
static int stop_at_side(const kf_deck *deck, const double from[KF_MAX_DIM], double to[KF_MAX_DIM]) {
    const double *lower = deck->space.lower, *upper = deck->space.upper;
    int side = -1;
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        if (to[k] < lower[k] || to[k] > upper[k]) {
            double wall = to[k] < lower[k] ? lower[k] : upper[k];
            double share = kf_clamp((wall - from[k]) / (to[k] - from[k]), 0, 1);
            side = 2 * k + (to[k] > upper[k]);
            for (int l = 0; l < KF_MAX_DIM; l++) {
                to[l] = l == k ? wall : from[l] + share * (to[l] - from[l]);
            }
        }
    }
    return side;
}

/* A solid on the far side of a periodic axis makes a wall of the near one. */
static bool wrap(const kf_mover *step, kf_cohort *cohort, int i, int side, double at[KF_MAX_DIM]) {
    const kf_deck *deck = step->species->deck;
    int k = side / 2;
    double across[] = {at[0], at[1], at[2]};
    across[k] = side % 2 ? deck->space.lower[k] : deck->space.upper[k];
    if (deck->space.boundary[k] != KF_PERIODIC ||
        kf_solids_hold(step->species->outer.solids, across)) {
        return false;
    }
    cohort->x[k][i] = across[k] + (cohort->x[k][i] - at[k]);
    at[k] = across[k];
    return true;
}

void kf_mover_follow(kf_mover *step, kf_cohort *cohort, int i, const double from[KF_MAX_DIM]) {
    const kf_deck *deck = step->species->deck;
    const kf_grid *grid = step->self->grid;
    const kf_solids *solids = step->species->outer.solids;
    double at[] = {from[0], from[1], from[2]};
    for (int k = 0; k < deck->dim; k++) {
        double *x = &cohort->x[k][i], lower = deck->space.lower[k], upper = deck->space.upper[k];
        if (kf_grid_is_periodic(grid, k) && (!solids || !kf_grid_varies(grid, k)) &&
            (*x < lower || *x > upper)) {
            *x = kf_clamp(kf_event_wrap(grid, k, *x), lower, upper);
        }
    }
    for (int n = 0, on_solids = 0; n < MOST_REBOUNDS; n++) {
        double to[] = {cohort->x[0][i], cohort->x[1][i], cohort->x[2][i]}, normal[KF_MAX_DIM] = {0};
        int side = stop_at_side(deck, at, to);
        bool hit = solids && kf_solids_stop(solids, at, to, normal);
        memcpy(at, to, sizeof at);
        if (hit) {
            rebound(step, cohort, i, at, normal, LEAST_ANGLE * on_solids++);
        } else if (side < 0) {
            return;
        } else if (grid->side[side / 2][side % 2] == KF_OPEN ||
                   grid->side[side / 2][side % 2] == KF_EXIT) {
            leave(step, cohort, i, side);
            return;
        } else if (!wrap(step, cohort, i, side, at)) {
            normal[side / 2] = side % 2 ? 1 : -1;
            rebound(step, cohort, i, at, normal, 0);
        }
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        cohort->x[k][i] = at[k];
    }
}

/* Those that end outside the box; and beside a solid, those that have gone more than a cell. */
KF_VECTORISED static bool find_strays(const kf_mover *step, const kf_cohort *restrict cohort,
                                      kf_lanes *restrict from, int64_t *restrict stray) {
    const kf_deck *deck = step->species->deck;
    int64_t any = 0;
    for (int k = 0; k < deck->dim; k++) {
        double lower = deck->space.lower[k], upper = deck->space.upper[k];
        for (int i = 0; i < KF_COHORT; i++) {
            stray[i] |= (cohort->x[k][i] < lower) | (cohort->x[k][i] > upper);
            any |= stray[i];
        }
        double cell = step->self->grid->spacing[k];
        for (int i = 0; step->species->outer.solids && i < KF_COHORT; i++) {
            stray[i] |= fabs(cohort->x[k][i] - from[k][i]) > cell;
        }
    }
    return any;
}

void kf_mover_confine(kf_mover *step, kf_cohort *cohort, kf_lanes from[KF_MAX_DIM]) {
    const kf_solids *solids = step->species->outer.solids;
    const kf_deck *deck = step->species->deck;
    int64_t stray[KF_COHORT] = {0};
    bool any = find_strays(step, cohort, from, stray) || solids;
    for (int i = 0; any && i < KF_COHORT; i++) {
        if (!stray[i] && !solids) {
            continue;
        }
        double start[KF_MAX_DIM] = {0};
        for (int k = 0; k < step->self->grid->dim && k < KF_MAX_DIM; k++) {
            start[k] = solids
                           ? from[k][i]
                           : kf_clamp(cohort->x[k][i], deck->space.lower[k], deck->space.upper[k]);
        }
        if (cohort->mass[i] == 0) {
            vacate(step->self->grid, cohort, i);
        } else if (stray[i] || kf_solids_are_near(solids, start)) {
            kf_mover_follow(step, cohort, i, start);
        }
    }
}
