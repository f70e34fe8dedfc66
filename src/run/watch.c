#include "run/watch.h"

#include "diagnostics/errors.h"

/* The limits are pure numbers; docs/method.md says what they mean for the error. */
static const double MOST_ENERGY_ERROR = 0.006, MOST_FOLD_MASS = 1e-3, MOST_EDGE_MASS = 2e-3;
static const double MOST_LOST_MASS = 1e-3, MOST_LOST_ENERGY = 0.004, MOST_TAIL_ENERGY = 0.15;
static const double MOST_RIPPLE = 0.2, LEAST_WIDTH = 0.45;
/* A jump in warm data is soon smoothed and harmless, so only snapshots have the lower limit. */
static const double MOST_ROUGHNESS = 0.1, MOST_SHOWN_ROUGHNESS = 0.015;
/* Beyond these only the peak of f is in doubt. */
static const double MOST_F2_ERROR = 0.3, LEAST_PEAK_WIDTH = 0.65;

kf_status kf_watch(const kf_deck *deck, const kf_grid *grid, const kf_totals *totals, bool shown,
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
    bool rey_tan = deck->scheme == KF_SCHEME_REY_TAN;
    const bool raised[KF_WARNINGS] = {
        [KF_WARN_ENERGY] = fabs(signs.energy) > MOST_ENERGY_ERROR ||
                           (deck->frame == KF_FRAME_LOCAL && signs.fold > MOST_FOLD_MASS),
        [KF_WARN_EDGE] = signs.edge > MOST_EDGE_MASS,
        [KF_WARN_OUTFLOW] =
            signs.share_lost > MOST_LOST_MASS || signs.lost_energy > MOST_LOST_ENERGY,
        [KF_WARN_WIDTH] =
            !rey_tan && (signs.warm_width < LEAST_WIDTH || signs.warm_ripple > MOST_RIPPLE),
        [KF_WARN_SPACE] = signs.roughness > (shown ? MOST_SHOWN_ROUGHNESS : MOST_ROUGHNESS),
        [KF_WARN_TAIL] = signs.tail_energy > MOST_TAIL_ENERGY,
        [KF_NOTE_PEAK] = !rey_tan && (signs.warm_width < LEAST_PEAK_WIDTH ||
                                      fabs(signs.warm_f2) > MOST_F2_ERROR)};
    for (int w = 0; w < KF_WARNINGS; w++) {
        if (raised[w] && state->warned_at[w] < 0) {
            state->warned_at[w] = state->time;
        }
    }
    return KF_OK;
}

#define ENERGY \
    "transport has changed the kinetic energy by over 0.6%, and the variance is off by as much; "
#define WIDTH                                                                                      \
    "f has become finer than the velocity nodes, so the density, the temperature and the peak of " \
    "f are off; "
#define PEAK                                                                                  \
    "the peak of f is finer than the grid, so log_f2, log_max_f and the entropy are off; by " \
    "itself that spares the moments. To mend it, "
#define EDGE "mass has piled up at the edge of the velocity box, so the variance is off; "

/* What would give a stream more nodes. */
#define WIDENING(deck, text)                                                                  \
    ((deck)->scheme == KF_SCHEME_MCU      ? text "set scheme=high-order"                      \
     : (deck)->velocity.half_width[0] > 0 ? text "lower velocity.half_width, or leave it out" \
     : (deck)->frame == KF_FRAME_AUTO     ? text "raise velocity.cells, and space.cells too"  \
                                          : text "set frame=auto, or raise velocity.cells")

static const char *energy_advice(const kf_deck *deck) {
    if (deck->scheme != KF_SCHEME_HIGH_ORDER) {
        return ENERGY "this scheme is of first order, so set scheme=high-order";
    }
    switch (deck->frame) {
    case KF_FRAME_LOCAL:
        return "streams cross, and the local frame gets their paths wrong, and so the density and "
               "the variance; set frame=auto";
    case KF_FRAME_AUTO:
        return ENERGY "raise velocity.cells and space.cells";
    default:
        return ENERGY "a global frame does that to a narrow flock, so set frame=auto";
    }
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
        return "what has left the box holds over 0.1% of the mass or 0.4% of the variance, which "
               "the results lack; widen space.lower and space.upper";
    case KF_WARN_SPACE:
        return "the density, or the part of it that holds the variance, has changed within a cell "
               "or two, so the density and the variance may be off by over 1%; raise space.cells";
    case KF_WARN_TAIL:
        return "what variance is left lies in tails so faint that the velocity box cuts some off, "
               "so from now on the variance may be too low; lower velocity.tail";
    case KF_NOTE_PEAK:
        return WIDENING(deck, PEAK);
    default:
        return deck->scheme == KF_SCHEME_REY_TAN
                   ? "the spread of velocities has fallen to the round-off of u, so the variance "
                     "and diameters no longer decay; set scheme=high-order"
                   : WIDENING(deck, WIDTH);
    }
}
