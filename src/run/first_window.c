/* A population occupies the cells in which rho (1 + e / E) is above the floor times its typical
 * density, with e the energy per mass about its mean velocity, and E the mean of that. If the
 * others hold too much in all, it occupies those too. The window reaches on to the square of the
 * floor, so that the ledger learns what is cut off. */
#include "run/first_window.h"

#include "base/numbers.h"

typedef struct {
    const kf_context *context;
    const kf_initial *data;
    double *density, *weight; /* of each owned cell */
    struct {
        double mass, root, momentum[KF_MAX_DIM];
    } sums;
} outliner;

static kf_status total(const kf_context *context, int count, const kf_sum *sums, double *totals,
                       kf_error *error) {
    kf_reduction_sums(context->reduction, count, sums, totals);
    return kf_reduce(context->reduction, error);
}

static kf_status find_density(outliner *self, kf_error *error) {
    const kf_grid *grid = self->context->grid;
    kf_sum sums[2 + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(self->data, cell, 0, &outline);
        self->density[cell] = outline.density;
        kf_sum_add(&sums[0], outline.density);
        kf_sum_add(&sums[1], sqrt(outline.density));
        for (int k = 0; outline.density > 0 && k < grid->dim; k++) {
            kf_sum_add(&sums[2 + k], outline.density * outline.mean[k]);
        }
    }
    return total(self->context, 2 + KF_MAX_DIM, sums, (double *)&self->sums, error);
}

static kf_status find_weights(const outliner *self, kf_error *error) {
    const kf_grid *grid = self->context->grid;
    kf_sum sum = {0};
    double energy = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(self->data, cell, 0, &outline);
        self->weight[cell] = 0;
        for (int k = 0; outline.density > 0 && k < grid->dim; k++) {
            double gap = outline.mean[k] - self->sums.momentum[k] / self->sums.mass;
            self->weight[cell] += outline.density * (outline.variance[k] + gap * gap);
        }
        kf_sum_add(&sum, self->weight[cell]);
    }
    KF_TRY(total(self->context, 1, &sum, &energy, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        self->weight[cell] =
            self->density[cell] + kf_ratio(self->weight[cell], energy) * self->sums.mass;
    }
    return KF_OK;
}

static kf_status add_occupants(outliner *self, kf_whereabouts *flock, kf_error *error) {
    const kf_context *context = self->context;
    KF_TRY(find_density(self, error));
    KF_TRY(find_weights(self, error));
    double typical = kf_square(kf_ratio(self->sums.mass, self->sums.root));
    double floor = context->setup.floor * typical, fringe = 0;
    kf_sum sum = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        kf_sum_add(&sum, self->weight[cell] < floor ? self->weight[cell] : 0);
    }
    KF_TRY(total(context, 1, &sum, &fringe, error));
    floor = fringe < KF_MOST_FRINGE * context->setup.floor * self->sums.mass ? floor
                                                                             : KF_EMPTY * typical;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        flock->occupants[cell] += self->weight[cell] > floor;
        if (self->weight[cell] > floor * context->setup.floor) {
            kf_grid_enclose(context->grid, cell, &flock->hull);
        }
    }
    return KF_OK;
}

static kf_status survey(const kf_context *context, const kf_state *state,
                        kf_initial *const *initial, kf_pool *pool, kf_layout *layout,
                        double *blocks, kf_error *error) {
    const kf_grid *grid = context->grid;
    kf_whereabouts flock = {.hull = KF_NO_CELLS};
    outliner each = {.context = context};
    KF_POOL_NEW(pool, flock.occupants, grid->local_cells);
    KF_POOL_NEW(pool, each.density, grid->local_cells);
    KF_POOL_NEW(pool, each.weight, grid->local_cells);
    for (int p = 0; p < state->count; p++) {
        kf_initial *data = initial[state->populations[p]->species];
        kf_initial_select(data, (int)state->populations[p]->stream);
        each.data = data;
        KF_TRY(add_occupants(&each, &flock, error));
    }
    kf_sum count = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_sum_add(&count, flock.occupants[cell]);
    }
    kf_reduction_maxima(context->reduction, 2 * KF_MAX_DIM, flock.hull.most[0]);
    KF_TRY(total(context, 1, &count, blocks, error));
    return kf_window_choose(grid, context->reduction, &flock, true, layout, error);
}

kf_status kf_window_choose_first(const kf_context *context, const kf_state *state,
                                 kf_initial *const *initial, kf_layout *layout, double *blocks,
                                 kf_error *error) {
    kf_pool pool = {0};
    *layout = (kf_layout){0};
    kf_status status = survey(context, state, initial, &pool, layout, blocks, error);
    kf_pool_destroy(&pool);
    return status;
}
