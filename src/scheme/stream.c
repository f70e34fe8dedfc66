/* Transport at fixed xi, one space axis after another:  g_t + ((u_k + sigma xi_k) g)_{x_k} = 0. */
#include "scheme/advect_frame.h"
#include "scheme/differences.h"

/* What has left through open edges: the members of a kf_motion. */
enum { MASS, ENERGY, MOMENTUM, LOSSES = MOMENTUM + KF_MAX_DIM };

static void load_frame(kf_scheme *scheme, const kf_state *state) {
    for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
        kf_point *point = &scheme->points[cell];
        point->density = scheme->budgets[cell].handled = state->moments[cell].density;
        point->value[KF_LOG_SIGMA] = -state->log_omega[cell];
        for (int k = 0; k < scheme->grid->dim; k++) {
            point->value[k] = state->u[k][cell];
            scheme->budgets[cell].momentum[k] = point->density * point->value[k];
        }
    }
}

static void store_frame(const kf_scheme *scheme, kf_state *state) {
    for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
        state->log_omega[cell] = -scheme->points[cell].value[KF_LOG_SIGMA];
        for (int k = 0; k < scheme->grid->dim; k++) {
            state->u[k][cell] = scheme->points[cell].value[k];
        }
    }
}

/* Sets the Courant numbers at one place on the line. */
static void set_speed(kf_scheme *scheme, const kf_state *state, int axis, int place, double u,
                      double log_sigma) {
    double cells = state->dt / scheme->grid->spacing[axis];
    scheme->courant[KF_GHOSTS + place] =
        cells * (kf_velocity_on_grid(scheme, state, axis) + kf_state_speed(state, u));
    scheme->spread[KF_GHOSTS + place] = cells * state->xi_step[axis] * exp(log_sigma);
}

/* The earlier sweeps have carried each node ahead of the frame, and it keeps the speed that it had
 * where it started. Without this the step would be of first order in 2D and 3D. */
static void set_skew(kf_scheme *scheme, const kf_state *state, int axis, int place,
                     const kf_point *point) {
    const kf_grid *grid = scheme->grid;
    double spread = kf_min(scheme->spread[KF_GHOSTS + place], 4.0 / grid->nodes[axis]);
    double cells_per_speed = kf_state_speed(state, state->dt) / grid->spacing[axis];
    kf_skew *skew = &scheme->skew[KF_GHOSTS + place];
    for (int j = 0; j < axis; j++) {
        double ahead = spread * (state->xi_step[j] / state->xi_step[axis]) *
                       (grid->spacing[axis] / grid->spacing[j]);
        ahead = kf_min(ahead, 4.0 / grid->nodes[j]);
        skew->plain[j] = -ahead * kf_clamp(cells_per_speed * point->slope[j][axis], -0.2, 0.2);
        skew->mixed[j] = -ahead * spread * kf_clamp(point->slope[j][KF_LOG_SIGMA], -0.2, 0.2);
    }
}

/* `momentum` went upwards through an open end of a line, at the given cell. */
static void count_loss(const kf_scheme *scheme, const kf_state *state, size_t cell, double side,
                       const kf_face_flux *flux, const double *momentum, kf_sum losses[LOSSES]) {
    /* The energy only corrects an error estimate, so the cell's own temperature will do. */
    double sigma = kf_state_sigma(state, state->log_omega[cell]), energy = 0;
    for (int m = 0; m < scheme->grid->dim; m++) {
        kf_sum_add(&losses[MOMENTUM + m], side * momentum[m]);
        energy += kf_square(kf_ratio(momentum[m], flux->net)) +
                  kf_square(sigma * state->xi_step[m]) * state->moments[cell].covariance[m][m];
    }
    kf_sum_add(&losses[MASS], side * flux->net);
    kf_sum_add(&losses[ENERGY], side * flux->net * energy);
}

static kf_status stream_line(kf_scheme *scheme, kf_state *state, size_t line, kf_sweep *sweep,
                             kf_sum losses[LOSSES], kf_error *error) {
    int axis = sweep->axis;
    const kf_point *before = NULL;
    if (state->local) {
        KF_TRY(kf_gather_line(scheme, axis, line, &before, error));
        for (int i = -KF_GHOSTS; i < sweep->count + KF_GHOSTS; i++) {
            set_speed(scheme, state, axis, i, before[i].value[axis], before[i].value[KF_LOG_SIGMA]);
            set_skew(scheme, state, axis, i, &before[i]);
        }
    }
    KF_TRY(kf_halo_line(scheme->block_halo, state->g, axis, line, &sweep->block, error));
    scheme->work->kernels->sweep(&scheme->work->packed, sweep, scheme->work->scratch);
    double through[2][KF_MAX_DIM] = {{0}};
    if (before) {
        kf_advect_frame(scheme, state, line, sweep, before, through);
    }
    for (int end = 0; end < 2; end++) {
        if (!sweep->open[end]) {
            continue;
        }
        const kf_face_flux *flux = &sweep->flux[end ? sweep->count : 0];
        size_t cell = kf_grid_line_cell(scheme->grid, axis, line, end ? sweep->count - 1 : 0);
        for (int m = 0; !before && m < scheme->grid->dim; m++) {
            double spacing = kf_state_sigma(state, state->log_omega[cell]) * state->xi_step[m];
            through[end][m] = flux->net * state->u[m][cell] + flux->first[m] * spacing;
        }
        count_loss(scheme, state, cell, end ? 1 : -1, flux, through[end], losses);
    }
    /* After its last sweep a line is still in the cache. */
    for (int i = 0; axis == scheme->grid->dim - 1 && i < sweep->count; i++) {
        kf_cell_moments *moments = &state->moments[kf_grid_line_cell(scheme->grid, axis, line, i)];
        kf_cell_moments_measure(scheme->work, sweep->block[i], sweep->block[i + 1],
                                state->typical_density, moments);
    }
    return KF_OK;
}

static kf_status stream_axis(kf_scheme *scheme, kf_state *state, int axis, kf_sum losses[LOSSES],
                             kf_error *error) {
    const kf_grid *grid = scheme->grid;
    kf_sweep sweep = {.axis = axis,
                      .count = grid->owned[axis],
                      .courant = scheme->courant + KF_GHOSTS,
                      .spread = scheme->spread + KF_GHOSTS,
                      .uniform = !state->local,
                      .open = {grid->neighbour[axis][0] == MPI_PROC_NULL,
                               grid->neighbour[axis][1] == MPI_PROC_NULL},
                      .first_order = scheme->deck->scheme == KF_SCHEME_MCU,
                      .flux = scheme->flux};
    sweep.skew = sweep.uniform || sweep.first_order ? NULL : scheme->skew + KF_GHOSTS;
    set_speed(scheme, state, axis, -KF_GHOSTS, state->u[axis][0], -state->log_omega[0]);
    for (size_t line = 0; line < kf_grid_lines(grid, axis); line++) {
        KF_TRY(stream_line(scheme, state, line, &sweep, losses, error));
    }
    return KF_OK;
}

static kf_status book_losses(const kf_grid *grid, kf_state *state, kf_sum losses[LOSSES],
                             kf_motion *motion, kf_error *error) {
    double lost[LOSSES];
    KF_TRY(kf_sum_reduce(grid->comm, LOSSES, losses, lost, error));
    motion->mass -= lost[MASS];
    motion->energy -= lost[ENERGY];
    state->mass_lost += lost[MASS] * grid->volume;
    for (int k = 0; k < grid->dim; k++) {
        motion->momentum[k] -= lost[MOMENTUM + k];
    }
    return KF_OK;
}

kf_status kf_stream(kf_scheme *scheme, kf_state *state, kf_motion *motion, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    PetscLogEvent event = kf_event_begin("KfStream");
    kf_sum losses[LOSSES] = {0};
    if (state->local) {
        load_frame(scheme, state);
    }
    for (int k = 0; k < grid->dim; k++) {
        KF_TRY(stream_axis(scheme, state, k, losses, error));
        state->offset[k] += state->dt * (state->drift[k] - kf_velocity_on_grid(scheme, state, k));
    }
    if (state->local) {
        store_frame(scheme, state);
    }
    kf_event_end(event);
    return kf_grid_has(grid, KF_OPEN) ? book_losses(grid, state, losses, motion, error) : KF_OK;
}
