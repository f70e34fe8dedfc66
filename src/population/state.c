#include "population/state.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

kf_status kf_state_create(kf_state *state, const kf_grid *grid, kf_error *error) {
    *state = (kf_state){.xi_step = {1, 1, 1}};
    for (int w = 0; w < KF_WARNINGS; w++) {
        state->warned_at[w] = -1;
    }
    state->g = kf_allocate(grid->local_cells, grid->block * sizeof *state->g, error);
    if (!state->g) {
        return KF_FAILED;
    }
    KF_NEW(state->log_omega, grid->local_cells);
    KF_NEW(state->density, grid->local_cells);
    KF_NEW(state->moments, grid->local_cells);
    for (int k = 0; k < grid->dim; k++) {
        KF_NEW(state->u[k], grid->local_cells);
    }
    return KF_OK;
}

void kf_state_destroy(kf_state *state) {
    free(state->g);
    free(state->log_omega);
    free(state->density);
    free(state->moments);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(state->u[k]);
    }
    *state = (kf_state){0};
}

/* These names are part of the checkpoint format. */
int kf_state_items(kf_state *state, const kf_grid *grid, kf_state_item items[KF_MAX_STATE_ITEMS]) {
    static const char *const u_names[] = {"u_x", "u_y", "u_z"};
    const kf_state_item common[] = {
        {"step", .integers = &state->step, .count = 1},
        {"time", .reals = &state->time, .count = 1},
        {"dt", .reals = &state->dt, .count = 1},
        {"speed_exponent", .integers = &state->speed_exponent, .count = 1},
        {"drift", .reals = state->drift, .count = grid->dim},
        {"offset", .reals = state->offset, .count = grid->dim},
        {"xi_step", .reals = state->xi_step, .count = grid->dim},
        {"local", .integers = &state->local, .count = 1},
        {"retreats", .integers = &state->retreats, .count = 1},
        {"cold", .integers = &state->cold, .count = 1},
        {"lowest", .reals = state->lowest, .count = grid->dim},
        {"highest", .reals = state->highest, .count = grid->dim},
        {"anchor", .reals = state->anchor, .count = grid->dim},
        {"typical_density", .reals = &state->typical_density, .count = 1},
        {"mass_lost", .reals = &state->mass_lost, .count = 1},
        {"energy_error", .reals = &state->energy_error, .count = 1},
        {"f2_error", .reals = &state->f2_error, .count = 1},
        {"fold_mass", .reals = &state->fold_mass, .count = 1},
        {"warned_at", .reals = state->warned_at, .count = KF_WARNINGS},
        {"log_omega", .reals = state->log_omega},
        {"density", .reals = state->density},
    };
    int count = (int)KF_COUNT(common);
    memcpy(items, common, sizeof common);
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        items[count++] = (kf_state_item){u_names[k], .reals = state->u[k]};
    }
    return count;
}

void kf_state_measure(kf_state *state, const kf_grid *grid, const kf_block_kernels *work) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const double *block = state->g + cell * grid->block;
        const double *coming = cell + 1 < grid->local_cells ? block + grid->block : block;
        kf_cell_moments_measure(work, block, coming, state->typical_density, &state->moments[cell]);
    }
}

double kf_state_xi_variance(const kf_state *state, size_t cell) {
    double variance = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        variance += state->xi_step[k] * state->xi_step[k] * state->moments[cell].covariance[k][k];
    }
    return variance;
}
