/* The first state. The initial's outlines stand in for the profiles of g, on a very fine velocity
 * grid, so that the frame and its box are chosen just as in any later step. */
#include "deck/expression.h"
#include "scheme/parts.h"

#include <float.h>

static kf_status set_omega(const kf_scheme *scheme, kf_state *state, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    if (!scheme->deck->initial.omega.text) {
        return KF_OK;
    }
    kf_expression *omega = NULL;
    KF_TRY(kf_expression_create(&scheme->deck->initial.omega, KF_OF_POSITION, grid->dim, &omega,
                                error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double x[KF_MAX_DIM];
        kf_grid_position(grid, cell, x);
        state->log_omega[cell] = log(kf_expression_evaluate(omega, x));
    }
    kf_expression_destroy(omega);
    return KF_OK;
}

/* Sets the drift and u from the outlines. Data without any spread still needs nodes apart, so the
 * provisional xi_step is the least that a box may have. */
static kf_status set_velocities(const kf_scheme *scheme, const kf_initial *initial, kf_state *state,
                                kf_error *error) {
    const kf_grid *grid = scheme->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(initial, cell, 0, &outline);
        state->moments[cell].density = outline.density;
        for (int k = 0; outline.density > 0 && k < grid->dim; k++) {
            state->u[k][cell] = outline.mean[k];
            state->moments[cell].covariance[k][k] =
                outline.variance[k] * exp(2 * state->log_omega[cell]);
        }
    }
    kf_motion motion;
    KF_TRY(kf_totals_motion(grid, state, &motion, error));
    double speed = 0;
    for (int k = 0; k < grid->dim; k++) {
        state->drift[k] = motion.momentum[k] / motion.mass;
        speed = kf_max(speed, fabs(state->drift[k]));
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            state->u[k][cell] -= state->moments[cell].density > 0 ? state->drift[k] : 0;
        }
    }
    KF_TRY(kf_totals_motion(grid, state, &motion, error));
    double least = kf_max(1e-9 * sqrt(motion.energy / motion.mass), 1e-13 * speed);
    for (int k = 0; k < grid->dim; k++) {
        /* A flock at rest and without any spread has no scale of velocity at all. */
        state->xi_step[k] = least > 0 ? least : 1e-100;
        state->lowest[k] = -DBL_MAX;
        state->highest[k] = DBL_MAX;
    }
    return KF_OK;
}

static void set_profiles(const kf_grid *grid, const kf_initial *initial, kf_state *state) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_moments *moments = &state->moments[cell];
        moments->peakedness = 1;
        for (int k = 0; k < grid->dim; k++) {
            kf_cell_outline outline;
            kf_initial_describe(initial, cell, kf_cell_moments_depth(grid->nodes[k]), &outline);
            double per_speed = exp(state->log_omega[cell]) / state->xi_step[k];
            bool live = outline.density > 0 && outline.lower[k] <= outline.upper[k];
            moments->low[k] = live ? (outline.lower[k] - outline.mean[k]) * per_speed : 1;
            moments->high[k] = live ? (outline.upper[k] - outline.mean[k]) * per_speed : -1;
            moments->covariance[k][k] /= kf_square(state->xi_step[k]);
            moments->peakedness /=
                sqrt(1 + 4 * M_PI * outline.stream_variance[k] * kf_square(per_speed));
        }
    }
}

static kf_status choose_frame(kf_scheme *scheme, kf_state *state, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    bool local = false;
    kf_frame frame;
    KF_TRY(kf_totals_typical_density(grid, state, &state->typical_density, error));
    KF_TRY(kf_align_prepare(scheme, state, error));
    kf_remap_input_describe(scheme, state, false);
    KF_TRY(kf_box_survey(scheme, state, error));
    KF_TRY(kf_policy_choose(scheme, state, &local, error));
    KF_TRY(kf_box_fit(scheme, state, local, true, &frame, error));
    state->local = local;
    /* The size of the box belongs in xi_step, so that omega starts as the deck has it. */
    for (int k = 0; k < grid->dim; k++) {
        double pinned = 2 * scheme->deck->velocity.half_width[k] / grid->nodes[k];
        state->cold |= scheme->range.reach[k] < 1;
        state->xi_step[k] = pinned > 0 ? pinned : frame.xi_step[k] * exp(-frame.log_omega);
        state->anchor[k] = state->drift[k] + frame.u[k];
    }
    for (size_t cell = 0; !local && cell < grid->local_cells; cell++) {
        state->log_omega[cell] = 0;
        for (int k = 0; k < grid->dim; k++) {
            state->u[k][cell] = frame.u[k];
        }
    }
    return KF_OK;
}

static kf_status fill(const kf_scheme *scheme, kf_initial *initial, kf_state *state,
                      kf_error *error) {
    const kf_grid *grid = scheme->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_node_layout layout = {0};
        for (int k = 0; k < grid->dim; k++) {
            layout.centre[k] = state->drift[k] + state->u[k][cell];
            layout.step[k] = state->xi_step[k] * exp(-state->log_omega[cell]);
        }
        double *block = state->g + cell * grid->block;
        KF_TRY(kf_initial_fill(initial, cell, &layout, block, error));
        kf_cell_moments_measure(scheme->work, block, block, state->typical_density,
                                &state->moments[cell]);
    }
    return KF_OK;
}

/* Where the box has cut the data off, its mean is not yet that of the local frame. */
static kf_status centre(kf_scheme *scheme, kf_state *state, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    double farthest = 0;
    kf_remap_input_describe(scheme, state, false);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        for (int k = 0; k < grid->dim; k++) {
            scheme->input[cell].mean[k] = state->u[k][cell];
            farthest = kf_max(farthest, fabs(scheme->input[cell].middle[k]));
        }
    }
    KF_TRY(kf_max_reduce(grid->comm, 1, &farthest, error));
    if (farthest > 1e-12) {
        kf_frame same = {.local = true};
        memcpy(same.xi_step, state->xi_step, sizeof same.xi_step);
        kf_remap(scheme, state, &same, false);
        kf_state_measure(state, grid, scheme->work);
    }
    return KF_OK;
}

kf_status kf_scheme_start(kf_scheme *scheme, kf_initial *initial, kf_state *state,
                          kf_error *error) {
    MPI_Comm comm = scheme->grid->comm;
    KF_TRY(kf_error_agree(comm, set_omega(scheme, state, error), error));
    KF_TRY(set_velocities(scheme, initial, state, error));
    set_profiles(scheme->grid, initial, state);
    KF_TRY(choose_frame(scheme, state, error));
    KF_TRY(kf_error_agree(comm, fill(scheme, initial, state, error), error));
    if (state->local) {
        KF_TRY(centre(scheme, state, error));
    }
    /* A fixed step that is too long is bad input, to be refused before anything is written. */
    double dt = 0;
    KF_TRY(kf_align_prepare(scheme, state, error));
    return kf_time_step(scheme, state, &dt, error);
}
