#include "grid/resolution.h"

#include "base/numbers.h"

/* By a solid the nodes must span each live speed in all directions, and faint tails would take half
 * of them. */
static const double SOLID_TAIL = 1e-5;

double kf_tail_depth(const kf_deck *deck, int axis) {
    double least = deck->space.solid.text ? SOLID_TAIL : KF_NEGLIGIBLE;
    return deck->velocity.tail > 0 ? -log(deck->velocity.tail)
                                   : kf_min(6 * log(0.3 * deck->velocity.cells[axis]), -log(least));
}

double kf_fringe_floor(const kf_deck *deck) {
    double depth = 0;
    for (int k = 0; k < deck->dim; k++) {
        depth = kf_max(depth, kf_tail_depth(deck, k));
    }
    return kf_min(exp(-depth * pow(2, 2.0 / deck->dim)), KF_NEGLIGIBLE);
}

double kf_snug_reach(int nodes) {
    double half = 0.5 * (nodes - 1);
    return half - kf_max(1, half / 32);
}

double kf_snug_width(const kf_deck *deck, int axis) {
    return kf_snug_reach(deck->velocity.cells[axis]) / sqrt(2 * kf_tail_depth(deck, axis));
}
