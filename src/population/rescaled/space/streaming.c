/* Each axis k is swept in turn for the whole step, a line of cells at a time, as kernel/sweep.h has
 * it. With u counted on the grid, which may move, a node has the Courant number
 *
 *   c = (u_k + sigma xi_k) dt / dx_k.
 *
 * In a local frame the earlier sweeps j < k have carried it ahead of the frame by y_j = dt sigma
 * xi_j, and it keeps the speed that it had where it started. So, except at first order, c gains the
 * skew -(sum over j of y_j dc/dx_j). advect_frame.c moves the frame after each sweep. */
#include "population/rescaled/space/streaming.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "population/rescaled/space/advect_frame.h"
#include "population/rescaled/space/inlets.h"
#include "population/rescaled/space/rebound.h"
#include "population/rescaled/space/wall.h"
#include "population/rescaled/tuning.h"
#include "population/support.h"

/* The members of a kf_outflow. */
enum {
    MASS,
    ENERGY,
    MOMENTUM,
    ENTERED = MOMENTUM + KF_MAX_DIM,
    CROSSED,
    LOSSES = CROSSED + 2 * KF_MAX_DIM
};

struct kf_streaming {
    const kf_context *context;
    kf_halo *halo;
    kf_lines points;
    kf_walls walls;
    kf_inlets inlets;
    kf_rebound rebound;
    kf_support support;
    /* For one line of cells, with its ghosts. */
    double *courant, *spread, *capacity, *aperture;
    double (*areas)[KF_MAX_DIM];
    kf_skew *skew;
    kf_face_flux *flux;

    /* The population in hand. */
    const kf_state *state;
    kf_rescaled *population;
    const kf_coefficients *own;
    const kf_carried *carried;
    kf_sum losses[LOSSES];
};

kf_status kf_streaming_create(const kf_context *context, kf_streaming **stream, kf_pool *pool,
                              kf_error *error) {
    const kf_grid *grid = context->grid;
    size_t line = kf_grid_longest_line(grid);
    KF_POOL_NEW(pool, *stream, 1);
    kf_streaming *made = *stream;
    made->context = context;
    KF_TRY(kf_halo_create(grid, grid->block * grid->value_bytes, true, pool, &made->halo, error));
    KF_TRY(kf_lines_create(&made->points, grid, sizeof(kf_point), pool, error));
    KF_TRY(kf_support_create(&made->support, grid, grid->block * grid->value_bytes, pool, error));
    KF_POOL_BULK(pool, made->courant, line);
    KF_POOL_BULK(pool, made->spread, line);
    KF_POOL_BULK(pool, made->capacity, line);
    KF_POOL_BULK(pool, made->aperture, line);
    KF_POOL_BULK(pool, made->areas, line);
    KF_POOL_BULK(pool, made->skew, line);
    KF_POOL_BULK(pool, made->flux, line);
    KF_TRY(kf_inlets_create(&made->inlets, context, pool, error));
    KF_TRY(kf_rebound_create(&made->rebound, context, pool, error));
    return kf_walls_create(&made->walls, grid, context->work, pool, error);
}

/* Sets the Courant numbers at one place on the line. */
static void set_speed(kf_streaming *stream, int axis, int place, double u, double sigma) {
    const kf_state *state = stream->state;
    double cells = state->dt / stream->context->grid->spacing[axis];
    stream->courant[KF_GHOSTS + place] =
        cells * (kf_velocity_on_grid(stream->context, state, axis) + kf_state_speed(state, u));
    stream->spread[KF_GHOSTS + place] =
        cells * stream->population->xi_step[axis] * kf_state_speed(state, sigma);
}

/* The earlier sweeps have carried each node ahead of the frame, and it keeps the speed that it had
 * where it started. Without this the step would be of first order in 2D and 3D. */
static void set_skew(kf_streaming *stream, int axis, int place, const kf_point *point) {
    const kf_grid *grid = stream->context->grid;
    const double *xi_step = stream->population->xi_step, most = KF_CARRIED.most_skew;
    double spread =
        kf_min(stream->spread[KF_GHOSTS + place], KF_CARRIED.most_spread / grid->nodes[axis]);
    double cells_per_speed = kf_state_speed(stream->state, stream->state->dt) / grid->spacing[axis];
    kf_skew *skew = &stream->skew[KF_GHOSTS + place];
    for (int j = 0; j < axis; j++) {
        double ahead =
            spread * (xi_step[j] / xi_step[axis]) * (grid->spacing[axis] / grid->spacing[j]);
        ahead = kf_min(ahead, KF_CARRIED.most_spread / grid->nodes[j]);
        skew->plain[j] = -ahead * kf_clamp(cells_per_speed * point->slope[j][axis], -most, most);
        skew->mixed[j] = -ahead * spread * kf_clamp(point->slope[j][KF_LOG_SIGMA], -most, most);
    }
}

/* Counts what went through an edge of the box. In a local frame that was `momentum`, upwards. */
static void count_loss(kf_streaming *stream, const kf_sweep *sweep, size_t line, int end,
                       const double *momentum) {
    const kf_grid *grid = stream->context->grid;
    const kf_rescaled *population = stream->population;
    const kf_face_flux *flux = &sweep->flux[end ? sweep->count : 0];
    size_t cell = kf_grid_line_cell(grid, sweep->axis, line, end ? sweep->count - 1 : 0);
    double side = end ? 1 : -1, sigma = kf_state_sigma(stream->state, population->log_omega[cell]);
    double energy = 0;
    for (int m = 0; m < grid->dim; m++) {
        double spacing = sigma * population->xi_step[m];
        double through = population->base.local
                             ? momentum[m]
                             : flux->net * population->u[m][cell] + flux->first[m] * spacing;
        kf_sum_add(&stream->losses[MOMENTUM + m], side * through);
        /* The energy only corrects an error estimate, so the cell's own temperature will do. */
        energy += kf_square(kf_ratio(through, flux->net)) +
                  kf_square(spacing) * population->moments[cell].covariance[m][m];
    }
    if (sweep->open[end]) { /* a wall takes momentum alone */
        kf_sum_add(&stream->losses[MASS], side * flux->net);
        kf_sum_add(&stream->losses[CROSSED + 2 * sweep->axis + end], side * flux->net);
        kf_sum_add(&stream->losses[ENERGY], side * flux->net * energy);
    }
}

/* Sweeps some cells of a line, as a line of their own. `before` is NULL in a global frame. */
static void sweep_cells(kf_streaming *stream, const kf_sweep *line, const kf_point *before,
                        kf_interval cells) {
    const kf_block_kernels *work = stream->context->work;
    for (int i = cells.first - KF_GHOSTS; before && i < cells.end + KF_GHOSTS; i++) {
        set_speed(stream, line->axis, i, before[i].value[line->axis], before[i].sigma);
        set_skew(stream, line->axis, i, &before[i]);
    }
    kf_sweep part = *line;
    part.count = cells.end - cells.first;
    part.block += cells.first;
    part.flux += cells.first;
    part.courant += before ? cells.first : 0;
    part.spread += before ? cells.first : 0;
    part.capacity = line->capacity ? line->capacity + cells.first : NULL;
    part.aperture += cells.first;
    part.skew = line->skew ? line->skew + cells.first : NULL;
    bool outer[2] = {cells.first == 0, cells.end == line->count};
    for (int end = 0; end < 2; end++) {
        part.edge[end] &= outer[end];
        part.open[end] &= outer[end];
    }
    work->kernels->sweep(&work->packed, &part, work->scratch);
}

/* The ghosts of later lines must travel all the same. */
static kf_status pass_line_by(kf_streaming *stream, int axis, size_t line, kf_error *error) {
    if (stream->population->base.local) {
        KF_TRY(kf_halo_line(stream->points.halo, stream->carried->points, axis, line, NULL, error));
    }
    return kf_halo_line(stream->halo, stream->population->g.blocks, axis, line, NULL, error);
}

/* The push is carried on from the last two cells to the wall. */
static kf_pressing find_pressing(const kf_streaming *stream, const kf_sweep *sweep, size_t line,
                                 int end) {
    const kf_grid *grid = stream->context->grid;
    int axis = sweep->axis;
    const double *push = stream->own->push[axis];
    if (!push || !sweep->global || !kf_is_wall(grid, axis, end)) {
        return (kf_pressing){0};
    }
    size_t last = kf_grid_line_cell(grid, axis, line, kf_mirrored_place(grid, axis, end, 0));
    size_t next = kf_grid_line_cell(grid, axis, line, kf_mirrored_place(grid, axis, end, 1));
    double away = end ? -1 : 1, per_push = kf_square(stream->state->dt) / grid->spacing[axis];
    return (kf_pressing){away * sweep->spread[-KF_GHOSTS],
                         away * per_push * (1.5 * push[last] - 0.5 * push[next])};
}

static void admit(kf_streaming *stream, const kf_sweep *sweep, int end) {
    kf_motion entered = {0};
    kf_inlets_admit(&stream->inlets, stream->state, stream->population, sweep, end,
                    sweep->capacity ? sweep->aperture[end ? sweep->count : 0] : 1,
                    sweep->block[end ? sweep->count - 1 : 0], &entered);
    kf_sum_add(&stream->losses[MASS], -entered.mass);
    kf_sum_add(&stream->losses[ENERGY], -entered.energy);
    kf_sum_add(&stream->losses[ENTERED], entered.mass);
    kf_sum_add(&stream->losses[CROSSED + 2 * sweep->axis + end], -entered.mass);
    for (int m = 0; m < KF_MAX_DIM; m++) {
        kf_sum_add(&stream->losses[MOMENTUM + m], -entered.momentum[m]);
    }
}

/* After its last sweep a cell is still in the cache. */
static void finish_cell(kf_streaming *stream, size_t cell, const void *coming) {
    if (stream->context->solid) {
        double taken[KF_MAX_DIM] = {0};
        kf_rebound_cell(&stream->rebound, stream->state, stream->population, stream->own, cell,
                        taken);
        for (int m = 0; m < KF_MAX_DIM; m++) {
            kf_sum_add(&stream->losses[MOMENTUM + m], taken[m]);
        }
    }
    kf_rescaled_measure_cell(stream->population, stream->context->work, cell, coming);
}

/* Cells of the line in hand, of which none is solid. */
static kf_status stream_cells(kf_streaming *stream, const kf_sweep *sweep, void **blocks,
                              const kf_point *before, const kf_pressing pressing[2],
                              kf_interval cells, kf_error *error) {
    const kf_support *support = &stream->support;
    for (int i = cells.first; i < cells.end; i++) {
        blocks[i] = kf_store_claim(&stream->population->g, support->first + i * support->stride);
    }
    KF_TRY(kf_store_outcome(&stream->population->g, error));
    sweep_cells(stream, sweep, before, cells);
    for (int end = 0; end < 2; end++) {
        bool outer = end ? cells.end == sweep->count : cells.first == 0;
        if (outer && pressing[end].push != 0) {
            double entered = end ? -sweep->flux[cells.end].net : sweep->flux[0].net;
            kf_walls_take_back(&stream->walls, blocks[end ? cells.end - 1 : 0],
                               entered / sweep->unit);
        }
        if (outer && stream->inlets.feeds[end]) {
            admit(stream, sweep, end);
        }
    }
    for (int i = cells.first; sweep->axis == stream->context->grid->dim - 1 && i < cells.end; i++) {
        finish_cell(stream, support->first + i * support->stride, blocks[i + 1]);
    }
    return KF_OK;
}

/* An earlier sweep j has left a cut cell with the share c_j N_j / kappa too much, which is not to
 * pass on. A skew takes that off its Courant number, or a uniform f would drift. */
static void cut_line(kf_streaming *stream, kf_sweep *sweep) {
    const kf_grid *grid = stream->context->grid;
    const double *xi_step = stream->population->xi_step;
    int axis = sweep->axis;
    bool cut = kf_solid_line(stream->context->solid, axis, stream->support.first,
                             stream->capacity + KF_GHOSTS, stream->aperture + KF_GHOSTS,
                             stream->areas + KF_GHOSTS);
    sweep->capacity = cut ? stream->capacity + KF_GHOSTS : NULL;
    sweep->skew = cut ? stream->skew + KF_GHOSTS : NULL;
    for (int j = 0; cut && j < axis; j++) {
        double spreads = kf_square(stream->spread[0]) * (xi_step[j] / xi_step[axis]) *
                         (grid->spacing[axis] / grid->spacing[j]);
        for (int i = 0; i < sweep->count + 2 * KF_GHOSTS; i++) {
            stream->skew[i].mixed[j] =
                -spreads * kf_ratio(stream->areas[i][j], stream->capacity[i]);
        }
    }
}

static kf_status stream_line(kf_streaming *stream, size_t line, kf_sweep *sweep, kf_error *error) {
    const kf_grid *grid = stream->context->grid;
    kf_rescaled *population = stream->population;
    int axis = sweep->axis;
    if (!kf_support_take_line(
            &stream->support, axis, line,
            kf_inlets_feed(stream->context, (int)population->base.species, axis))) {
        return pass_line_by(stream, axis, line, error);
    }
    if (!kf_grid_varies(grid, axis)) {
        if (axis == grid->dim - 1) {
            finish_cell(stream, stream->support.first, NULL);
        }
        return pass_line_by(stream, axis, line, error);
    }
    if (stream->context->solid) {
        cut_line(stream, sweep);
    }
    const kf_point *before = NULL;
    if (population->base.local) {
        KF_TRY(kf_carried_gather(stream->carried, &stream->points, axis, line, &before, error));
    }
    void **blocks = NULL;
    KF_TRY(kf_halo_line(stream->halo, population->g.blocks, axis, line, &blocks, error));
    kf_pressing pressing[] = {find_pressing(stream, sweep, line, 0),
                              find_pressing(stream, sweep, line, 1)};
    blocks = kf_walls_reflect(&stream->walls, axis, blocks, pressing);
    sweep->block = blocks =
        kf_inlets_fill(&stream->inlets, stream->state, population, sweep, line, blocks);
    kf_support_see_ghosts(&stream->support, sweep->block);
    memset(sweep->flux, 0, ((size_t)sweep->count + 1) * sizeof *sweep->flux);
    for (kf_interval cells = {0, 0}; kf_support_next(&stream->support, sweep->capacity, &cells);) {
        KF_TRY(stream_cells(stream, sweep, blocks, before, pressing, cells, error));
    }
    double through[2][KF_MAX_DIM] = {{0}};
    if (before) {
        kf_swept_line swept = {grid, stream->state, population, sweep, line, before};
        kf_advect_frame(&swept, stream->carried, through);
    }
    for (int end = 0; end < 2; end++) {
        if (sweep->edge[end]) {
            count_loss(stream, sweep, line, end, through[end]);
        }
    }
    return KF_OK;
}

static kf_status stream_pass(kf_streaming *stream, kf_pass pass, kf_error *error) {
    const kf_grid *grid = stream->context->grid;
    const kf_rescaled *population = stream->population;
    int axis = pass.axis;
    kf_sweep sweep = {.axis = axis,
                      .count = grid->owned[axis],
                      .unit = population->unit,
                      .courant = stream->courant + KF_GHOSTS,
                      .spread = stream->spread + KF_GHOSTS,
                      .aperture = stream->aperture + KF_GHOSTS,
                      .global = !population->base.local,
                      .first_order = stream->context->work->first_order,
                      .flux = stream->flux};
    for (int end = 0; end < 2; end++) {
        sweep.open[end] = kf_is_open(grid, axis, end);
        sweep.edge[end] = sweep.open[end] || kf_is_wall(grid, axis, end);
    }
    sweep.skew = sweep.global || sweep.first_order ? NULL : stream->skew + KF_GHOSTS;
    set_speed(stream, axis, -KF_GHOSTS, population->u[axis][0],
              kf_state_sigma(stream->state, population->log_omega[0]));
    for (size_t line = pass.first; line < pass.end; line++) {
        KF_TRY(stream_line(stream, line, &sweep, error));
    }
    return KF_OK;
}

/* Releases the blocks of the empty cells, and marks the rest. */
static void find_support(kf_support *support, kf_rescaled *population,
                         const kf_block_kernels *work) {
    for (size_t cell = 0; cell < population->grid->local_cells; cell++) {
        support->occupied[cell] = !kf_is_empty(&population->base, cell);
        if (!support->occupied[cell] && kf_store_holds(&population->g, cell)) {
            kf_store_release(&population->g, cell);
            kf_rescaled_measure_cell(population, work, cell, NULL);
        }
    }
}

kf_status kf_streaming_advance(kf_streaming *stream, const kf_state *state, kf_rescaled *population,
                               const kf_coefficients *own, const kf_carried *carried,
                               kf_outflow *left, kf_error *error) {
    const kf_grid *grid = stream->context->grid;
    PetscLogEvent event = kf_event_begin("KfStream");
    stream->state = state;
    stream->population = population;
    stream->own = own;
    stream->carried = carried;
    memset(stream->losses, 0, sizeof stream->losses);
    find_support(&stream->support, population, stream->context->work);
    if (population->base.local) {
        kf_carried_load(carried, grid, state, population);
    }
    for (int n = 0, count = kf_halo_begin_sweeps(stream->halo); n < count; n++) {
        kf_pass pass = kf_halo_pass(stream->halo, n);
        KF_TRY(pass.first < pass.end ? stream_pass(stream, pass, error) : KF_OK);
    }
    kf_reduction_sums(stream->context->reduction, CROSSED + 2 * grid->dim, stream->losses,
                      (double *)left);
    kf_event_end(event);
    if (!population->base.local) {
        return KF_OK;
    }
    kf_carried_store(carried, grid, population);
    return kf_carried_differentiate(carried, &stream->points, error);
}
