#include "run/watch.h"

#include "base/numbers.h"
#include "model/survey.h"

/* The limits are pure numbers; docs/method.md says what they mean for the error. */
static const double MOST_ENERGY_ERROR = 0.02, MOST_EDGE_SHARE = 2e-3, MOST_LOST_SHARE = 1e-4;
static const double LEAST_WIDTH = 0.65;

/* Data without any temperature sits on one node by right, on a grid far finer than the flock. */
static bool is_too_narrow(const kf_grid *grid, const kf_state *state, const kf_motion *motion,
                          const kf_resolution *resolution) {
    double sigma = kf_state_sigma(state, resolution->log_omega);
    bool narrow = false;
    for (int k = 0; k < grid->dim; k++) {
        bool cold =
            state->local && sigma * state->xi_step[k] < 1e-5 * sqrt(motion->energy / motion->mass);
        narrow = narrow || (resolution->width[k] < LEAST_WIDTH && !cold);
    }
    return narrow;
}

kf_status kf_watch(const kf_deck *deck, const kf_grid *grid, kf_state *state, kf_error *error) {
    kf_motion motion;
    kf_resolution resolution;
    KF_TRY(kf_survey_motion(grid, state, &motion, error));
    KF_TRY(kf_survey_resolution(grid, state, &resolution, error));
    double mass = motion.mass * grid->volume;
    bool gone = mass <= 1e-100 * state->mass_lost;
    if (gone || !isfinite(mass + motion.energy + resolution.log_omega + state->energy_error)) {
        kf_error_set(error, KF_FAILED,
                     gone ? "all the mass has left the box by t = %g"
                          : "the solution is no longer finite at t = %g",
                     state->time);
        error->collective = true;
        return KF_FAILED;
    }
    const bool raised[KF_WARNINGS] = {
        [KF_WARN_ENERGY] = fabs(state->energy_error) > MOST_ENERGY_ERROR,
        [KF_WARN_EDGE] = resolution.edge > MOST_EDGE_SHARE,
        [KF_WARN_OUTFLOW] = state->mass_lost > MOST_LOST_SHARE * (mass + state->mass_lost),
        /* The paper's scheme has its own test. */
        [KF_WARN_WIDTH] =
            deck->scheme != KF_SCHEME_REY_TAN && is_too_narrow(grid, state, &motion, &resolution)};
    for (int w = 0; w < KF_WARNINGS; w++) {
        state->warned_at[w] =
            raised[w] && state->warned_at[w] < 0 ? state->time : state->warned_at[w];
    }
    return KF_OK;
}

#define ENERGY "transport has changed the kinetic energy by over 2%, "
#define WIDTH "the velocities within a cell are narrower than the velocity grid resolves, "

static const char *energy_advice(const kf_deck *deck) {
    if (deck->scheme != KF_SCHEME_HIGH_ORDER) {
        return ENERGY "since this scheme is of first order; set scheme=high-order";
    }
    if (deck->frame == KF_FRAME_LOCAL) {
        return ENERGY "as the local frame does where streams cross; set frame=auto";
    }
    if (deck->frame != KF_FRAME_AUTO) {
        return ENERGY "as a uniform frame does to a narrow flock; set frame=auto";
    }
    return ENERGY "so the grid is too coarse; raise velocity.cells and space.cells";
}

static const char *width_advice(const kf_deck *deck) {
    if (deck->scheme == KF_SCHEME_REY_TAN) {
        return "the spread of velocities has fallen to the round-off of u, so the variance and "
               "diameters no longer decay; set scheme=high-order";
    }
    if (deck->velocity.half_width[0] > 0) {
        return WIDTH "so f and the temperature are wrong; lower velocity.half_width, or omit it";
    }
    if (deck->frame == KF_FRAME_GLOBAL || deck->frame == KF_FRAME_FIXED) {
        return WIDTH "so f and the temperature are wrong; set frame=auto";
    }
    return WIDTH "so f and the temperature are wrong; raise velocity.cells";
}

const char *kf_watch_advice(const kf_deck *deck, kf_warning warning) {
    switch (warning) {
    case KF_WARN_ENERGY:
        return energy_advice(deck);
    case KF_WARN_EDGE:
        return deck->velocity.half_width[0] > 0 || deck->scheme == KF_SCHEME_REY_TAN
                   ? "mass has piled up at the edge of the velocity box; raise velocity.half_width"
                   : "mass has piled up at the edge of the velocity box; raise velocity.cells";
    case KF_WARN_OUTFLOW:
        return "over 0.01% of the mass has left the box, and no longer influences the rest; widen "
               "space.lower and space.upper";
    default:
        return width_advice(deck);
    }
}
