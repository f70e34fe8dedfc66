/* Propulsion prefers no direction, so nothing turns a flock back once the nodes have turned it. On
 * uniform flocks, the rate at which they do so stays below
 *
 *   alpha (variance / v0^2) (NODES (2 / width)^6 + STEP (alpha dt)^2),
 *
 * where the width is in nodes. A flock that turns at about that rate, or more slowly, is taken to
 * be turned by the nodes. One that turns much faster has a physical reason. */
#include "step/heading.h"

#include "base/numbers.h"

/* The order of the axes repeats after so many steps, and its turns to and fro cancel. */
enum { CYCLE = 6 };

static const double NODES = 3e-3, STEP = 0.2;

void kf_heading_follow(const kf_deck *deck, const kf_state *state, const kf_totals *totals,
                       kf_population *population) {
    const kf_deck *species = &deck->species[population->species];
    const kf_motion *motion = &totals->motion;
    double angle = species->forces.propulsion * state->dt, mean[KF_MAX_DIM], speed = 0, turn = 0;
    if (deck->dim == 1 || species->forces.propulsion == 0 || state->step % CYCLE ||
        !(motion->mass > 0)) {
        return;
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        mean[k] = state->drift[k] + kf_state_speed(state, motion->momentum[k] / motion->mass);
        speed = hypot(speed, mean[k]);
    }
    double unit = kf_state_speed(state, 1) / species->forces.speed;
    double variance = kf_motion_inner_energy(motion) / motion->mass * unit * unit;
    double width = kf_max(kf_resolution_of(&totals->use, deck->dim).narrowest, 1);
    double most = CYCLE * angle * variance * (NODES * pow(2 / width, 6) + STEP * angle * angle);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        turn = hypot(turn, kf_ratio(mean[k], speed) - population->heading[k]);
    }
    /* The heading of a disordered flock means nothing. */
    double order = kf_ratio(speed, hypot(speed, sqrt(kf_max(variance, 0)) * species->forces.speed));
    double share = order * kf_ratio(most * most, most * most + turn * turn);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        population->turned[k] += share * (kf_ratio(mean[k], speed) - population->heading[k]);
        population->heading[k] = kf_ratio(mean[k], speed);
    }
}
