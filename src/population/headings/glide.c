/* f_t + div(s e f) = kappa laplacian(f), by the sweeps of kernel/sweep.h. Along an axis, with
 * a = s e_k, a heading's mass lands about a Gaussian of
 *
 *   mean = a dt + (a a' + kappa a'') dt^2 / 2,   variance = 2 kappa dt (1 + a' dt).
 *
 * Where s is uneven the two sweeps do not commute, so their order alternates. */
#include "base/events.h"
#include "base/memory.h"
#include "population/headings/boundary.h"
#include "population/support.h"

/* A cell with less of the typical density is emptied, so that the window can follow the flock. What
 * that loses is below round-off. */
static const double FRINGE = DBL_EPSILON / 16;

/* Of the share that a first sweep leaves in a cut cell, at any step that the solver chooses. */
static const double MOST_EXCESS = 0.9;

typedef struct kf_gliding {
    kf_halo *halo;
    kf_support support;
    kf_line_end ends[2];
    kf_record *speeds; /* of each owned cell: the `spread` of its sweep, and the slope of that */
    /* For one line of cells, from its lowest ghost. */
    double *spread, *slope, *capacity, *aperture, *excess;
    double (*areas)[KF_MAX_DIM];
    kf_face_flux *flux;

    /* The sweep in hand. */
    kf_headings *population;
    const kf_state *state;
    int axis;
    bool first, last;
    kf_bearings bearings;
    kf_sum crossed[4];
} gliding;

kf_status kf_gliding_create(kf_headings_work *work, kf_pool *pool, kf_error *error) {
    const kf_grid *grid = work->context->grid;
    size_t line = kf_grid_longest_line(grid), count = (size_t)work->circle.count;
    KF_POOL_NEW(pool, work->gliding, 1);
    gliding *made = work->gliding;
    KF_TRY(kf_halo_create(grid, count * sizeof(double), true, pool, &made->halo, error));
    KF_TRY(kf_support_create(&made->support, grid, count * sizeof(double), pool, error));
    for (int end = 0; end < 2; end++) {
        KF_POOL_NEW(pool, made->ends[end].ghosts, KF_GHOSTS * count);
        KF_POOL_NEW(pool, made->ends[end].gain, count);
    }
    KF_POOL_BULK(pool, made->speeds, work->uneven ? grid->local_cells : 0);
    double **lines[] = {&made->spread, &made->slope, &made->capacity, &made->aperture,
                        &made->excess};
    for (size_t i = 0; i < KF_COUNT(lines); i++) {
        KF_POOL_BULK(pool, *lines[i], line);
    }
    KF_POOL_BULK(pool, made->areas, line);
    KF_POOL_BULK(pool, made->flux, line);
    return KF_OK;
}

static void find_support(gliding *glide) {
    kf_headings *self = glide->population;
    for (size_t cell = 0; cell < self->f.cells; cell++) {
        glide->support.occupied[cell] =
            self->base.density[cell] > FRINGE * self->base.typical_density;
        if (!glide->support.occupied[cell] && kf_store_holds(&self->f, cell)) {
            kf_store_release(&self->f, cell);
            kf_headings_measure_cell(self, cell);
        }
    }
}

/* Collective. The records have the pace, and whether the cell is free of solid. */
static kf_status differentiate(gliding *glide, kf_error *error) {
    kf_headings_work *work = glide->population->work;
    const kf_grid *grid = work->context->grid;
    int axis = glide->axis;
    double cells = glide->state->dt / grid->spacing[axis];
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        work->records[cell].value = cells * glide->population->pace.cells[cell];
        work->records[cell].along[!axis] = kf_solid_capacity(work->context->solid, cell);
    }
    for (size_t line = 0; line < kf_grid_lines(grid, axis); line++) {
        const kf_record *at = NULL;
        KF_TRY(kf_lines_gather(&work->lines, work->records, axis, line, (void **)&at, error));
        kf_record *out = glide->speeds + kf_grid_line_cell(grid, axis, line, 0);
        for (int i = 0; i < grid->owned[axis]; i++, at++, out += kf_grid_stride(grid, axis)) {
            double below = at[-1].along[!axis] > 0 ? at[-1].value - at->value : 0;
            double above = at[1].along[!axis] > 0 ? at[1].value - at->value : 0;
            out->value = at->value + glide->bearings.variance / 4 * (above + below);
            out->along[axis] = (above - below) / 2;
        }
    }
    return KF_OK;
}

static kf_status take_speeds(gliding *glide, size_t line, kf_error *error) {
    kf_headings_work *work = glide->population->work;
    const kf_record *at = NULL;
    KF_TRY(kf_lines_gather(&work->lines, glide->speeds, glide->axis, line, (void **)&at, error));
    for (int i = 0; i < work->context->grid->owned[glide->axis] + 2 * KF_GHOSTS; i++) {
        glide->spread[i] = at[i - KF_GHOSTS].value;
        glide->slope[i] = at[i - KF_GHOSTS].along[glide->axis];
    }
    return KF_OK;
}

static void cut_line(gliding *glide, kf_sweep *sweep) {
    const kf_context *context = glide->population->work->context;
    int axis = glide->axis;
    bool cut =
        kf_solid_line(context->solid, axis, glide->support.first, glide->capacity + KF_GHOSTS,
                      glide->aperture + KF_GHOSTS, glide->areas + KF_GHOSTS);
    sweep->capacity = cut ? glide->capacity + KF_GHOSTS : NULL;
    double aspect = glide->first ? 0 : context->grid->spacing[axis] / context->grid->spacing[!axis];
    for (int i = 0; cut && i < sweep->count + 2 * KF_GHOSTS; i++) {
        double earlier = aspect * glide->spread[sweep->global ? 0 : i];
        glide->excess[i] = kf_clamp(earlier * kf_ratio(glide->areas[i][!axis], glide->capacity[i]),
                                    -MOST_EXCESS, MOST_EXCESS);
    }
}

/* Sweeps some cells of a line, as a line of their own. */
static void sweep_cells(gliding *glide, kf_sweep part, kf_interval cells) {
    const kf_headings_work *work = glide->population->work;
    kf_bearings bearings = glide->bearings;
    bearings.slope = part.global ? NULL : glide->slope + KF_GHOSTS + cells.first;
    bearings.excess = glide->excess + KF_GHOSTS + cells.first;
    part.bearings = &bearings;
    part.edge[0] = part.open[0] &= cells.first == 0;
    part.edge[1] = part.open[1] &= cells.end == part.count;
    part.count = cells.end - cells.first;
    part.block += cells.first;
    part.spread += part.global ? 0 : cells.first;
    part.capacity = part.capacity ? part.capacity + cells.first : NULL;
    part.aperture += cells.first;
    kf_block_layout shape = kf_block_layout_packed((int[]){work->circle.count, 1, 1});
    work->kernels->sweep(&shape, &part, work->scratch);
    for (int end = 0; end < 2; end++) {
        if (part.open[end]) {
            double entered = kf_headings_admit(&work->circle, &glide->ends[end],
                                               part.block[end ? part.count - 1 : 0]);
            double left = end ? part.flux[part.count].net : -part.flux[0].net;
            kf_sum_add(&glide->crossed[2 * glide->axis + end], left - entered);
        }
    }
}

static kf_status glide_cells(gliding *glide, const kf_sweep *sweep, void **blocks,
                             kf_interval cells, kf_error *error) {
    kf_headings *self = glide->population;
    size_t first = glide->support.first, stride = glide->support.stride;
    for (int i = cells.first; i < cells.end; i++) {
        blocks[i] =
            blocks[i] == self->f.zeros ? kf_store_claim(&self->f, first + i * stride) : blocks[i];
    }
    KF_TRY(kf_store_outcome(&self->f, error));
    sweep_cells(glide, *sweep, cells);
    for (int i = cells.first; glide->last && i < cells.end; i++) {
        if (self->work->context->solid) {
            kf_headings_rebound(self, glide->state, first + i * stride);
        }
        kf_headings_measure_cell(self, first + i * stride);
    }
    return KF_OK;
}

static kf_status glide_line(gliding *glide, kf_sweep *sweep, size_t line, kf_error *error) {
    kf_headings *self = glide->population;
    const kf_context *context = self->work->context;
    int axis = glide->axis;
    void **blocks = NULL;
    KF_TRY(sweep->global ? KF_OK : take_speeds(glide, line, error));
    bool fed = context->inflows[self->base.species].count > 0;
    bool busy = kf_support_take_line(&glide->support, axis, line, fed);
    KF_TRY(kf_halo_line(glide->halo, self->f.blocks, axis, line, busy ? &blocks : NULL, error));
    if (!blocks) {
        return KF_OK;
    }
    if (context->solid) {
        cut_line(glide, sweep);
    }
    for (int end = 0; end < 2; end++) {
        kf_headings_close_line(self, glide->state, sweep, axis, line, end, blocks,
                               &glide->ends[end]);
    }
    sweep->block = blocks;
    kf_support_see_ghosts(&glide->support, blocks);
    glide->support.along[-1] |= glide->ends[0].gains;
    glide->support.along[sweep->count] |= glide->ends[1].gains;
    for (kf_interval cells = {0, 0}; kf_support_next(&glide->support, sweep->capacity, &cells);) {
        KF_TRY(glide_cells(glide, sweep, blocks, cells, error));
    }
    return KF_OK;
}

static kf_status glide_along(gliding *glide, kf_error *error) {
    const kf_headings *self = glide->population;
    const kf_grid *grid = self->work->context->grid;
    int axis = glide->axis;
    double cells = glide->state->dt / grid->spacing[axis];
    glide->bearings = (kf_bearings){self->work->circle.along[axis], self->work->circle.along[!axis],
                                    .variance = 2 * kf_headings_gait(self)->diffusion * cells /
                                                grid->spacing[axis]};
    kf_sweep sweep = {.count = grid->owned[axis],
                      .unit = 1,
                      .spread = glide->spread + KF_GHOSTS,
                      .bearings = &glide->bearings,
                      .aperture = glide->aperture + KF_GHOSTS,
                      .global = !kf_headings_is_uneven(self),
                      .open = {kf_is_open(grid, axis, 0), kf_is_open(grid, axis, 1)},
                      .flux = glide->flux};
    glide->spread[0] = grid->local_cells > 0 ? cells * kf_coefficient_at(&self->pace, 0) : 0;
    KF_TRY(sweep.global ? KF_OK : differentiate(glide, error));
    for (size_t line = 0; line < kf_grid_lines(grid, axis); line++) {
        KF_TRY(glide_line(glide, &sweep, line, error));
    }
    return KF_OK;
}

/* x goes last by choice, since its lines stay in the cache to be measured. */
kf_status kf_headings_glide(kf_headings *self, const kf_state *state, kf_error *error) {
    const kf_context *context = self->work->context;
    gliding *glide = self->work->gliding;
    PetscLogEvent event = kf_event_begin("KfStream");
    glide->population = self;
    glide->state = state;
    memset(glide->crossed, 0, sizeof glide->crossed);
    find_support(glide);
    int last = kf_headings_is_uneven(self) && state->step % 2;
    for (int n = 0; n < 2; n++) {
        glide->axis = n ? last : !last;
        bool alone = !kf_grid_varies(context->grid, !glide->axis);
        glide->first = n == 0 || alone, glide->last = n == 1 || alone;
        KF_TRY(kf_grid_varies(context->grid, glide->axis) ? glide_along(glide, error) : KF_OK);
    }
    kf_reduction_sums(context->reduction, 4, glide->crossed, self->crossed);
    kf_event_end(event);
    return KF_OK;
}
