#include "diagnostics/extent.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <stdlib.h>

/* Shares of the mass are added as whole multiples of 1 / WHOLE, so in any order alike. */
static const double WHOLE = 0x1p60;

size_t kf_extent_layer_count(const kf_grid *grid) {
    return (size_t)grid->cells[0] + (size_t)grid->cells[1] + (size_t)grid->cells[2];
}

void kf_extent_queue_layers(const kf_context *context, const kf_state *state, kf_selection parts,
                            double mass, int64_t *layers) {
    const kf_grid *grid = context->grid;
    memset(layers, 0, kf_extent_layer_count(grid) * sizeof *layers);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double density = 0;
        for (int p = parts.first; p < parts.end; p++) {
            density += state->populations[p].moments[cell].density;
        }
        int index[KF_MAX_DIM];
        kf_grid_locate(grid, cell, index);
        for (int k = 0, first = 0; k < grid->dim; first += grid->cells[k++]) {
            layers[first + index[k]] += (int64_t)(kf_ratio(density, mass) * WHOLE);
        }
    }
    kf_reduction_counts(context->reduction, kf_extent_layer_count(grid), layers);
}

/* Where a layer's centre lies, in mean spacings: its index, unless the mesh is stretched. */
static double place_of(const kf_grid *grid, int layer) {
    return grid->faces ? (kf_grid_centre(grid, 0, layer) - grid->lower[0]) / grid->spacing[0] - 0.5
                       : layer;
}

static int find_cut(const kf_grid *grid, const int64_t *layers, int count) {
    double across = 0, up = 0, turn = 2 * M_PI / count;
    for (int i = 0; i < count; i++) {
        across += (double)layers[i] * cos(turn * place_of(grid, i));
        up += (double)layers[i] * sin(turn * place_of(grid, i));
    }
    double opposite = (atan2(up, across) + M_PI) / turn;
    int cut = 0;
    while (place_of(grid, cut) < opposite) {
        cut++;
    }
    return cut % count;
}

/* The extent and the variance of the layers, in mean spacings. */
static void describe_layers(const kf_grid *grid, int axis, const int64_t *layers, int cut,
                            double *extent, double *variance) {
    int count = grid->cells[axis];
    double below = 0, mean = 0, ends[2] = {0, 0};
    for (int i = cut; i < cut + count; i++) {
        double share = (double)layers[i % count] / WHOLE;
        double width = kf_grid_width(grid, axis, i) / grid->spacing[axis];
        ends[0] += width * kf_clamp(kf_ratio(KF_TAIL_SHARE - below, share + 1e-300), 0, 1);
        ends[1] += width * kf_clamp(kf_ratio(1 - KF_TAIL_SHARE - below, share + 1e-300), 0, 1);
        below += share;
        mean += share * (place_of(grid, i) - cut);
    }
    *extent = ends[1] - ends[0];
    *variance = 0;
    for (int i = cut; i < cut + count; i++) {
        *variance += (double)layers[i % count] / WHOLE * kf_square(place_of(grid, i) - cut - mean);
    }
}

void kf_extent_in_space(const kf_grid *grid, const int64_t *layers, double *diameter,
                        double *spread) {
    *diameter = *spread = 0;
    for (int k = 0; k < grid->dim; layers += grid->cells[k++]) {
        int cut = grid->boundary[k] == KF_PERIODIC ? find_cut(grid, layers, grid->cells[k]) : 0;
        double extent = 0, variance = 0;
        describe_layers(grid, k, layers, cut, &extent, &variance);
        *diameter = kf_max(*diameter, extent * grid->spacing[k]);
        *spread = hypot(*spread, sqrt(variance) * grid->spacing[k]);
    }
}

/* Each node's mass lies evenly over its spacing. */
typedef struct {
    const kf_grid *grid;
    const kf_state *state;
    double *sigma;   /* for each owned cell of each population */
    double *running; /* and along each axis, the share up to and with each node, times WHOLE */
} velocities;

static int64_t share_below(const velocities *all, int axis, size_t offset, double velocity) {
    const kf_grid *grid = all->grid;
    int64_t share = 0;
    int nodes = grid->nodes[axis];
    for (size_t n = 0; n < all->state->count * grid->local_cells; n++) {
        const kf_population *population = &all->state->populations[n / grid->local_cells];
        const double *running = all->running + n * kf_grid_marginal_size(grid) + offset;
        double place = (velocity - population->u[axis][n % grid->local_cells]) /
                       (all->sigma[n] * population->xi_step[axis] + 1e-300);
        place = kf_min(kf_max(0, place + 0.5 * nodes), nodes * (1 - 1e-15));
        int node = (int)place;
        double before = node > 0 ? running[node - 1] : 0;
        share += (int64_t)(before + (place - node) * (running[node] - before));
    }
    return share;
}

/* Bisects for both ends at once, until they are known to a thousandth of their distance. */
static kf_status find_extent(const velocities *all, kf_reduction *reduction, int axis,
                             size_t offset, double *extent, kf_error *error) {
    const kf_grid *grid = all->grid;
    double most[2] = {-INFINITY, -INFINITY};
    for (size_t n = 0; n < all->state->count * grid->local_cells; n++) {
        const kf_population *population = &all->state->populations[n / grid->local_cells];
        double half = 0.5 * grid->nodes[axis] * all->sigma[n] * population->xi_step[axis];
        most[0] = kf_max(most[0], half - population->u[axis][n % grid->local_cells]);
        most[1] = kf_max(most[1], half + population->u[axis][n % grid->local_cells]);
    }
    kf_reduction_maxima(reduction, 2, most);
    KF_TRY(kf_reduce(reduction, error));
    const double wanted[2] = {KF_TAIL_SHARE * WHOLE, (1 - KF_TAIL_SHARE) * WHOLE};
    double step = (most[0] + most[1]) / 2, ends[2] = {step - most[0], step - most[0]};
    /* The faintest tails set the first step, and finer differences than these are round-off. */
    double least = 1e-32 * step;
    while (step > 1e-3 * (ends[1] - ends[0]) && step > 1e-15 * fabs(ends[0]) && step > least) {
        int64_t below[2] = {share_below(all, axis, offset, ends[0]),
                            share_below(all, axis, offset, ends[1])};
        kf_reduction_counts(reduction, 2, below);
        KF_TRY(kf_reduce(reduction, error));
        step /= 2;
        for (int end = 0; end < 2; end++) {
            ends[end] += (double)below[end] < wanted[end] ? step : -step;
        }
    }
    *extent = kf_max(ends[1] - ends[0], step);
    return KF_OK;
}

kf_status kf_extent_in_velocity(const kf_context *context, const kf_state *state, double mass,
                                double *diameter, kf_error *error) {
    const kf_grid *grid = context->grid;
    const kf_block_kernels *work = context->work;
    size_t count = state->count * grid->local_cells;
    velocities all = {grid, state, NULL, NULL};
    KF_NEW(all.sigma, count * (1 + kf_grid_marginal_size(grid)));
    double *running = all.running = all.sigma + count;
    for (size_t n = 0; n < count; n++) {
        const kf_population *population = &state->populations[n / grid->local_cells];
        size_t cell = n % grid->local_cells;
        kf_block_sums sums;
        all.sigma[n] = kf_state_sigma(state, population->log_omega[cell]);
        work->kernels->measure(&work->packed, population->g + cell * grid->block,
                               kf_population_coming(population, grid, cell), &sums, work->marginal,
                               work->scratch);
        for (int k = 0; k < grid->dim; k++) {
            double sum = 0;
            for (int j = 0; j < grid->nodes[k]; j++) {
                sum += work->marginal[k][j];
                *running++ = sum * (WHOLE / mass);
            }
        }
    }
    kf_status status = KF_OK;
    *diameter = 0;
    for (int k = 0, offset = 0; k < grid->dim && status == KF_OK; offset += grid->nodes[k++]) {
        double extent = 0;
        status = find_extent(&all, context->reduction, k, (size_t)offset, &extent, error);
        *diameter = kf_max(*diameter, extent);
    }
    free(all.sigma);
    return status;
}
