/* One step, by Strang splitting: align, transport, align. */
#include "scheme/parts.h"

/* What transport should conserve. */
typedef struct {
    kf_motion motion;
    double mass, log_f2;
} account;

static kf_status open_account(const kf_grid *grid, kf_state *state, account *now, kf_error *error) {
    KF_TRY(kf_totals_typical_density(grid, state, &state->typical_density, error));
    KF_TRY(kf_totals_motion(grid, state, &now->motion, error));
    now->mass = now->motion.mass;
    return kf_totals_log_f2(grid, state, &now->log_f2, error);
}

/* Each cell keeps its momentum unless it is nearly empty. A uniform shift restores what such cells
 * lose. Any change in the energy or in f^2 is an error, and is recorded. */
static kf_status balance(const kf_grid *grid, kf_state *state, const account *opened,
                         kf_error *error) {
    const kf_motion *before = &opened->motion;
    kf_motion after;
    double log_f2 = 0;
    KF_TRY(kf_totals_motion(grid, state, &after, error));
    KF_TRY(kf_totals_log_f2(grid, state, &log_f2, error));
    for (int k = 0; k < grid->dim; k++) {
        double shift = kf_ratio(before->momentum[k] - after.momentum[k], after.mass);
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            state->u[k][cell] += shift;
        }
    }
    /* What a heavy outflow takes with it is not known well enough to tell from an error. */
    if (opened->mass - after.mass > 1e-5 * after.mass) {
        return KF_OK;
    }
    state->f2_error += log_f2 - opened->log_f2;
    /* The energy of a settled flock may all be in tails too faint to be judged. */
    double energy = kf_max(before->energy, after.energy);
    for (int k = 0; k < grid->dim; k++) {
        double range = (state->highest[k] - state->lowest[k]) / kf_state_speed(state, 1);
        energy += 1e-10 * after.mass * range * range;
    }
    state->energy_error += (after.energy - before->energy) / (energy + 1e-300);
    return KF_OK;
}

/* Moves the input to the next frame. */
static kf_status remap(kf_scheme *scheme, kf_state *state, bool local, bool streamed,
                       kf_error *error) {
    kf_frame next;
    KF_TRY(kf_box_fit(scheme, state, local, false, &next, error));
    kf_remap(scheme, state, &next, streamed);
    return KF_OK;
}

/* A uniform frame is restored before streaming, which then shears nothing. A local frame is
 * carried along, and restored afterwards. */
static kf_status transport(kf_scheme *scheme, kf_state *state, kf_motion *motion, kf_error *error) {
    bool local = false;
    kf_remap_input_describe(scheme, state, false);
    KF_TRY(kf_box_survey(scheme, state, error));
    KF_TRY(kf_policy_choose(scheme, state, &local, error));
    if (!local || !state->local) {
        KF_TRY(remap(scheme, state, local, false, error));
    }
    if (!scheme->deck->transport) {
        kf_state_measure(state, scheme->grid, scheme->work);
        return KF_OK;
    }
    KF_TRY(kf_stream(scheme, state, motion, error));
    if (local) {
        KF_TRY(kf_displacement_prepare(scheme, error));
        kf_remap_input_describe(scheme, state, true);
        KF_TRY(kf_box_survey(scheme, state, error));
        KF_TRY(remap(scheme, state, local, true, error));
    }
    return KF_OK;
}

static kf_status step(kf_scheme *scheme, kf_state *state, double longest, kf_error *error) {
    double dt = 0;
    account before;
    KF_TRY(kf_align_prepare(scheme, state, error));
    KF_TRY(kf_time_step(scheme, state, &dt, error));
    /* The slack spares a sliver of a step when round-off leaves the goal just out of reach. */
    state->dt = dt = longest <= dt * (1 + 1e-8) ? longest : dt;

    KF_TRY(kf_align(scheme, state, dt / 2, error));
    KF_TRY(open_account(scheme->grid, state, &before, error));
    KF_TRY(transport(scheme, state, &before.motion, error));
    KF_TRY(balance(scheme->grid, state, &before, error));
    KF_TRY(kf_align_prepare(scheme, state, error));
    return kf_align(scheme, state, dt / 2, error);
}

kf_status kf_scheme_step(kf_scheme *scheme, kf_state *state, double longest, kf_error *error) {
    unsigned mode = kf_subnormals_flush();
    kf_status status = step(scheme, state, longest, error);
    kf_subnormals_restore(mode);
    return status;
}
