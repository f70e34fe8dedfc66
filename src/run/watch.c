#include "run/watch.h"

#include "diagnostics/errors.h"

/* The limits are pure numbers; docs/method.md says what they mean for the error. */
static const double MOST_ENERGY_ERROR = 0.01, MOST_F2_ERROR = 0.3, MOST_RIPPLE = 0.2;
static const double MOST_FOLD_MASS = 1e-3, MOST_EDGE_MASS = 2e-3, MOST_LOST_MASS = 1e-4;
static const double LEAST_WIDTH = 0.65;

static bool is_unresolved(const kf_deck *deck, const kf_error_signs *signs) {
    /* The paper's scheme has its own test. */
    return deck->scheme != KF_SCHEME_REY_TAN &&
           (signs->warm_width < LEAST_WIDTH || signs->warm_ripple > MOST_RIPPLE ||
            fabs(signs->warm_f2) > MOST_F2_ERROR);
}

kf_status kf_watch(const kf_deck *deck, const kf_grid *grid, const kf_totals *totals,
                   kf_state *state, kf_error *error) {
    kf_totals all = kf_totals_combine(totals, kf_state_select(state, KF_ALL_SPECIES));
    kf_error_signs signs = kf_error_signs_of(deck, grid, state, totals);
    double mass = all.motion.mass * grid->volume;
    if (mass <= 1e-100 * signs.mass_lost) {
        return KF_FAIL_ALL(error, KF_FAILED, "all the mass has left the box by t = %g",
                           state->time);
    }
    if (!isfinite(mass + all.motion.energy + all.use.log_omega + signs.energy)) {
        return KF_FAIL_ALL(error, KF_FAILED, "the solution is no longer finite at t = %g",
                           state->time);
    }
    const bool raised[KF_WARNINGS] = {
        [KF_WARN_ENERGY] = fabs(signs.energy) > MOST_ENERGY_ERROR ||
                           (deck->frame == KF_FRAME_LOCAL && signs.fold > MOST_FOLD_MASS),
        [KF_WARN_EDGE] = signs.edge > MOST_EDGE_MASS,
        [KF_WARN_OUTFLOW] = signs.share_lost > MOST_LOST_MASS,
        [KF_WARN_WIDTH] = is_unresolved(deck, &signs)};
    for (int w = 0; w < KF_WARNINGS; w++) {
        if (raised[w] && state->warned_at[w] < 0) {
            state->warned_at[w] = state->time;
        }
    }
    return KF_OK;
}

#define ENERGY "transport has changed the kinetic energy by over 1%, "
#define WIDTH "f has become finer than the grid, so its peak, log_f2 and the temperature are off; "
#define EDGE "mass has piled up at the edge of the velocity box; "

static const char *energy_advice(const kf_deck *deck) {
    if (deck->scheme != KF_SCHEME_HIGH_ORDER) {
        return ENERGY "since this scheme is of first order; set scheme=high-order";
    }
    switch (deck->frame) {
    case KF_FRAME_LOCAL:
        return "streams cross, and the local frame gets their energy and paths wrong; set "
               "frame=auto";
    case KF_FRAME_AUTO:
        return ENERGY "so the grid is too coarse; raise velocity.cells and space.cells";
    default:
        return ENERGY "as a uniform frame does to a narrow flock; set frame=auto";
    }
}

static const char *width_advice(const kf_deck *deck) {
    if (deck->scheme == KF_SCHEME_REY_TAN) {
        return "the spread of velocities has fallen to the round-off of u, so the variance and "
               "diameters no longer decay; set scheme=high-order";
    }
    if (deck->scheme == KF_SCHEME_MCU) {
        return WIDTH "set scheme=high-order";
    }
    if (deck->velocity.half_width[0] > 0) {
        return WIDTH "lower velocity.half_width, or leave it out";
    }
    return deck->frame == KF_FRAME_AUTO ? WIDTH "raise velocity.cells, and space.cells too"
                                        : WIDTH "set frame=auto, or raise velocity.cells";
}

const char *kf_watch_advice(const kf_deck *deck, kf_warning warning) {
    switch (warning) {
    case KF_WARN_ENERGY:
        return energy_advice(deck);
    case KF_WARN_EDGE:
        return deck->velocity.half_width[0] > 0 || deck->scheme == KF_SCHEME_REY_TAN
                   ? EDGE "raise velocity.half_width"
                   : EDGE "raise velocity.cells";
    case KF_WARN_OUTFLOW:
        return "over 0.01% of the mass has left the box, and no longer influences the rest; widen "
               "space.lower and space.upper";
    default:
        return width_advice(deck);
    }
}
