/* Propulsion prefers no direction, so nothing turns a flock back once the nodes have turned it. On
 * uniform flocks, the rate at which they do so stays below
 *
 *   alpha (variance / v0^2) (NODES (2 / width)^6 + STEP (alpha dt)^2),
 *
 * where the width is in nodes. A flock that turns at about that rate, or more slowly, is taken to
 * be turned by the nodes. One that turns much faster has a physical reason. */
#include "step/heading.h"

/* The order of the axes repeats after so many steps, and its turns to and fro cancel. */
enum { CYCLE = 6 };

static const double NODES = 3e-3, STEP = 0.2;

void kf_heading_follow(kf_population *population, const kf_stage *stage) {
    const kf_state *state = stage->state;
    const kf_coefficients *own = &stage->coefficients[population->species];
    const kf_totals *totals = &stage->totals[population->number];
    kf_ledger *ledger = &population->ledger;
    int dim = stage->context->grid->dim;
    const kf_motion *motion = &totals->motion;
    double angle = own->propulsion.most * state->dt, mean[KF_MAX_DIM], speed = 0, turn = 0;
    if (dim == 1 || angle == 0 || state->step % CYCLE || !(motion->mass > 0)) {
        return;
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        mean[k] = state->drift[k] + kf_state_speed(state, motion->momentum[k] / motion->mass);
        speed = hypot(speed, mean[k]);
    }
    double unit = kf_state_speed(state, 1) / own->speed.most;
    double variance = kf_motion_inner_energy(motion) / motion->mass * unit * unit;
    double width = kf_max(kf_resolution_of(&totals->use, dim).narrowest, 1);
    double most = CYCLE * angle * variance * (NODES * pow(2 / width, 6) + STEP * angle * angle);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        turn = hypot(turn, kf_ratio(mean[k], speed) - ledger->heading[k]);
    }
    /* The heading of a disordered flock means nothing. */
    double order = kf_ratio(speed, hypot(speed, sqrt(kf_max(variance, 0)) * own->speed.most));
    double share = order * kf_ratio(most * most, most * most + turn * turn);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        ledger->turned[k] += share * (kf_ratio(mean[k], speed) - ledger->heading[k]);
        ledger->heading[k] = kf_ratio(mean[k], speed);
    }
}
