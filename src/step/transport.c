/* f_t + v . grad f = 0. Each kind solves it in its own way, in rounds that share their reductions.
 */
#include "step/transport.h"

/* The bounds on velocity lie this share of the live range beyond it. */
static const double BOUND_SLACK = 0.05;

/* Transport never spreads velocities, so whatever it leaves beyond these is an artefact. */
static void tighten_bounds(const kf_grid *grid, kf_state *state) {
    double unit = kf_state_speed(state, 1);
    for (int k = 0; k < grid->dim; k++) {
        double below = -INFINITY, above = -INFINITY;
        for (int p = 0; p < state->count; p++) {
            if (!state->populations[p]->kind->has_nodes) {
                continue;
            }
            kf_velocity_range range = state->populations[p]->kind->range(state->populations[p]);
            below = kf_max(below, range.below[k]);
            above = kf_max(above, range.above[k]);
        }
        if (kf_grid_reflects(grid, k)) {
            below = above = kf_max(below, above);
        }
        double slack = BOUND_SLACK * (above + below);
        if (unit * slack > 1e-250) {
            state->lowest[k] = kf_max(state->lowest[k], unit * (-below - slack));
            state->highest[k] = kf_min(state->highest[k], unit * (above + slack));
        }
    }
}

kf_status kf_transport_plan_all(const kf_terms *terms, const kf_stage *stage, kf_error *error) {
    const kf_grid *grid = stage->context->grid;
    kf_state *state = stage->state;
    bool spread =
        !kf_terms_keep_range(terms) || grid->has_solid || stage->context->setup.has_inflow;
    for (int k = 0; spread && k < grid->dim; k++) {
        state->lowest[k] = -DBL_MAX;
        state->highest[k] = DBL_MAX;
    }
    for (int p = 0; p < state->count; p++) {
        if (state->populations[p]->kind->rescaled) {
            state->populations[p]->kind->plan(state->populations[p], stage);
        }
    }
    KF_TRY(kf_reduce(stage->context->reduction, error));
    /* Otherwise a local frame keeps them, since it follows slowly aligning tails that are not live.
     */
    if (spread || kf_state_local_frames(state) == 0) {
        tighten_bounds(grid, state);
    }
    return KF_OK;
}

kf_status kf_transport(const kf_terms *terms, const kf_stage *stage, kf_error *error) {
    const kf_context *context = stage->context;
    kf_state *state = stage->state;
    kf_population **first = state->populations, **end = first + state->count;
    bool waits = false;
    KF_TRY(context->setup.only_headings ? KF_OK : kf_transport_plan_all(terms, stage, error));
    for (kf_population **each = first; each < end; each++) {
        bool own = false;
        KF_TRY((*each)->kind->has_nodes ? (*each)->kind->move(*each, stage, &own, error) : KF_OK);
        waits |= own;
    }
    KF_TRY(waits ? kf_reduce(context->reduction, error) : KF_OK);
    for (kf_population **each = first; each < end; each++) {
        if ((*each)->kind->rescaled) {
            (*each)->kind->end_move(*each, stage);
        }
    }
    for (int k = 0; context->setup.transport && k < context->grid->dim; k++) {
        state->offset[k] += state->dt * (state->drift[k] - kf_velocity_on_grid(context, state, k));
    }
    KF_TRY(kf_reduce(context->reduction, error));
    for (kf_population **each = first; each < end; each++) {
        if ((*each)->kind->has_nodes) {
            (*each)->kind->settle(*each, stage);
        }
    }
    return KF_OK;
}
