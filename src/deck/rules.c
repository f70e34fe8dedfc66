/* The checks that involve more than one key. */
#include "deck/keys.h"

#include <float.h>
#include <math.h>

static const double MOST_PHASE_CELLS = 1e15, MOST_NODES = 1 << 27, MOST_SNAPSHOTS = 1e5;

/* Beyond these, squares and cubes of a length or a speed leave the range of a double. */
static const double SMALLEST = 1e-45, LARGEST = 1e45;

static kf_status check_box(const kf_deck *deck, const char *key, const double *lower,
                           const double *upper, const int *cells, kf_error *error) {
    for (int k = 0; k < deck->dim; k++) {
        double width = upper[k] - lower[k], reach = fmax(fabs(lower[k]), fabs(upper[k]));
        if (width <= 0) {
            return kf_deck_fail(deck, key, error, "%g is not above the lower bound %g, along %c",
                                upper[k], lower[k], "xyz"[k]);
        }
        if (width < SMALLEST || reach > LARGEST || width / cells[k] < 1e3 * DBL_EPSILON * reach) {
            return kf_deck_fail(deck, key, error,
                                "double precision cannot resolve %d cells from "
                                "%.17g to %.17g; shift or rescale",
                                cells[k], lower[k], upper[k]);
        }
    }
    return KF_OK;
}

static kf_status check_sizes(const kf_deck *deck, kf_error *error) {
    double cells = 1, nodes = 1;
    for (int k = 0; k < deck->dim; k++) {
        cells *= deck->space.cells[k];
        nodes *= deck->velocity.cells[k];
    }
    if (nodes > MOST_NODES) {
        return kf_deck_fail(deck, "velocity.cells", error,
                            "%.3g nodes in each cell are more than the limit of %.3g", nodes,
                            MOST_NODES);
    }
    if (cells * nodes > MOST_PHASE_CELLS) {
        return kf_deck_fail(
            deck, "space.cells", error,
            "%.3g phase-space cells are more than any memory holds; the limit is %g", cells * nodes,
            MOST_PHASE_CELLS);
    }
    double snapshots =
        deck->output.every > 0 ? deck->time.end / deck->output.every : deck->output.time_count;
    if (snapshots > MOST_SNAPSHOTS) {
        return kf_deck_fail(deck, deck->output.every > 0 ? "output.every" : "output.times", error,
                            "%.3g snapshots are more than the limit of %.0f", snapshots,
                            MOST_SNAPSHOTS);
    }
    if (deck->time.step > 0 && deck->time.step < 1e3 * DBL_EPSILON * deck->time.end) {
        return kf_deck_fail(deck, "time.step", error, "%g is too short ever to reach time.end",
                            deck->time.step);
    }
    return KF_OK;
}

static kf_status check_rey_tan(kf_deck *deck, kf_error *error) {
    if (deck->dim > 1) {
        return kf_deck_fail(deck, "scheme", error, "rey-tan is for 1D only, and this deck is %dD",
                            deck->dim);
    }
    if (deck->space.boundary != KF_PERIODIC) {
        return kf_deck_fail(deck, "space.boundary", error, "scheme rey-tan needs a periodic box");
    }
    if (deck->frame != KF_FRAME_LOCAL && deck->frame != KF_FRAME_AUTO) {
        return kf_deck_fail(deck, "frame", error, "scheme rey-tan has only the local frame");
    }
    if (deck->space.moving) {
        return kf_deck_fail(deck, "space.moving", error, "scheme rey-tan needs a grid at rest");
    }
    deck->frame = KF_FRAME_LOCAL;
    return KF_OK;
}

kf_status kf_deck_check_rules(kf_deck *deck, kf_error *error) {
    KF_TRY(check_box(deck, "space.upper", deck->space.lower, deck->space.upper, deck->space.cells,
                     error));
    if (deck->origins->values[kf_key_find("initial.velocity_upper")]) {
        KF_TRY(check_box(deck, "initial.velocity_upper", deck->initial.velocity_lower,
                         deck->initial.velocity_upper, deck->velocity.cells, error));
    }
    KF_TRY(check_sizes(deck, error));
    if (deck->dim == 1 && deck->parallel.convolution == KF_DISTRIBUTED) {
        return kf_deck_fail(deck, "parallel.convolution", error,
                            "distributed is for 2D and 3D; a 1D deck needs allgather");
    }
    return deck->scheme == KF_SCHEME_REY_TAN ? check_rey_tan(deck, error) : KF_OK;
}
