#include "population/extent.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/sum.h"

#include <stdlib.h>

/* Shares of the mass are added as whole multiples of 1 / WHOLE, so in any order alike. */
static const double WHOLE = 0x1p60;

/* The share of each layer of cells along an axis, from the place where the axis is cut. */
static kf_status find_layers(const kf_grid *grid, const kf_state *state, double mass, int axis,
                             int64_t *layers, int *cut, kf_error *error) {
    int count = grid->cells[axis];
    memset(layers, 0, (size_t)count * sizeof *layers);
    for (size_t line = 0; line < kf_grid_lines(grid, axis); line++) {
        for (int i = 0; i < grid->owned[axis]; i++) {
            double density = state->moments[kf_grid_line_cell(grid, axis, line, i)].density;
            layers[grid->start[axis] + i] += (int64_t)(density / mass * WHOLE);
        }
    }
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, layers, count, MPI_INT64_T, MPI_SUM, grid->comm));
    double across = 0, up = 0, turn = 2 * M_PI / count;
    for (int i = 0; kf_grid_is_periodic(grid, axis) && i < count; i++) {
        across += (double)layers[i] * cos(turn * i);
        up += (double)layers[i] * sin(turn * i);
    }
    *cut =
        kf_grid_is_periodic(grid, axis) ? (int)ceil((atan2(up, across) + M_PI) / turn) % count : 0;
    return KF_OK;
}

/* The extent and the variance of the layers, in cells. */
static void describe_layers(const int64_t *layers, int count, int cut, double *extent,
                            double *variance) {
    double below = 0, mean = 0, ends[2] = {0, 0};
    for (int i = 0; i < count; i++) {
        double share = (double)layers[(cut + i) % count] / WHOLE;
        ends[0] += kf_clamp(kf_ratio(KF_TAIL_SHARE - below, share + 1e-300), 0, 1);
        ends[1] += kf_clamp(kf_ratio(1 - KF_TAIL_SHARE - below, share + 1e-300), 0, 1);
        below += share;
        mean += share * i;
    }
    *extent = ends[1] - ends[0];
    *variance = 0;
    for (int i = 0; i < count; i++) {
        *variance += (double)layers[(cut + i) % count] / WHOLE * kf_square(i - mean);
    }
}

kf_status kf_extent_in_space(const kf_grid *grid, const kf_state *state, double mass,
                             double *diameter, double *spread, kf_error *error) {
    int64_t *layers = NULL;
    KF_NEW(layers, (size_t)grid->cells[0] + (size_t)grid->cells[1] + (size_t)grid->cells[2]);
    kf_status status = KF_OK;
    *diameter = *spread = 0;
    for (int k = 0; k < grid->dim && status == KF_OK; k++) {
        int cut = 0;
        double extent = 0, variance = 0;
        status = find_layers(grid, state, mass, k, layers, &cut, error);
        describe_layers(layers, grid->cells[k], cut, &extent, &variance);
        *diameter = kf_max(*diameter, extent * grid->spacing[k]);
        *spread = hypot(*spread, sqrt(variance) * grid->spacing[k]);
    }
    free(layers);
    return status;
}

/* One velocity axis of every cell. Each node's mass lies evenly over its spacing. */
typedef struct {
    const double *u, *sigma;
    double xi_step;
    const double *running; /* the share up to and with each node, times WHOLE */
    size_t stride;         /* from cell to cell */
    int nodes;
} velocity_axis;

static int64_t share_below(const kf_grid *grid, const velocity_axis *axis, double velocity) {
    int64_t share = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const double *running = axis->running + cell * axis->stride;
        double place = (velocity - axis->u[cell]) / (axis->sigma[cell] * axis->xi_step + 1e-300);
        place = kf_min(kf_max(0, place + 0.5 * axis->nodes), axis->nodes * (1 - 1e-15));
        int node = (int)place;
        double before = node > 0 ? running[node - 1] : 0;
        share += (int64_t)(before + (place - node) * (running[node] - before));
    }
    return share;
}

/* Bisects for both ends at once, until they are known to a thousandth of their distance. */
static kf_status find_extent(const kf_grid *grid, const velocity_axis *axis, double *extent,
                             kf_error *error) {
    double most[2] = {-INFINITY, -INFINITY};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double half = 0.5 * axis->nodes * axis->sigma[cell] * axis->xi_step;
        most[0] = kf_max(most[0], half - axis->u[cell]);
        most[1] = kf_max(most[1], half + axis->u[cell]);
    }
    KF_TRY(kf_max_reduce(grid->comm, 2, most, error));
    const double wanted[2] = {KF_TAIL_SHARE * WHOLE, (1 - KF_TAIL_SHARE) * WHOLE};
    double step = (most[0] + most[1]) / 2, ends[2] = {step - most[0], step - most[0]};
    /* The faintest tails set the first step, and finer differences than these are round-off. */
    double least = 1e-32 * step;
    while (step > 1e-3 * (ends[1] - ends[0]) && step > 1e-15 * fabs(ends[0]) && step > least) {
        int64_t below[2] = {share_below(grid, axis, ends[0]), share_below(grid, axis, ends[1])};
        KF_CALL(MPI_Allreduce(MPI_IN_PLACE, below, 2, MPI_INT64_T, MPI_SUM, grid->comm));
        step /= 2;
        for (int end = 0; end < 2; end++) {
            ends[end] += (double)below[end] < wanted[end] ? step : -step;
        }
    }
    *extent = kf_max(ends[1] - ends[0], step);
    return KF_OK;
}

kf_status kf_extent_in_velocity(const kf_grid *grid, const kf_state *state, double mass,
                                double *marginals, double *diameter, kf_error *error) {
    double *sigma = NULL;
    KF_NEW(sigma, grid->local_cells);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        sigma[cell] = kf_state_sigma(state, state->log_omega[cell]);
    }
    size_t stride = kf_grid_marginal_size(grid);
    kf_status status = KF_OK;
    *diameter = 0;
    for (int k = 0; k < grid->dim && status == KF_OK; marginals += grid->nodes[k++]) {
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            double *marginal = marginals + cell * stride, running = 0, scale = WHOLE / mass;
            for (int j = 0; j < grid->nodes[k]; j++) {
                running += marginal[j];
                marginal[j] = running * scale;
            }
        }
        velocity_axis axis = {state->u[k], sigma,  state->xi_step[k],
                              marginals,   stride, grid->nodes[k]};
        double extent = 0;
        status = find_extent(grid, &axis, &extent, error);
        *diameter = kf_max(*diameter, extent);
    }
    free(sigma);
    return status;
}
