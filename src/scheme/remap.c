/* Each cell, alone and in the cache, moves its nodes to those of the next frame:
 *
 *   xi -> target + ratio (xi + drift(xi) - middle),
 *
 * one velocity axis after another. The target is where the cell's mean velocity lies in the next
 * frame: 0 if that is local. So the shift stands for the paper's pressure term, and no two large
 * velocities are ever subtracted and multiplied by omega. */
#include "scheme/cubic.h"
#include "scheme/parts.h"

/* In nodes: a shorter move is round-off. */
static const double NEGLIGIBLE = 1e-14;

typedef struct {
    double target[KF_MAX_DIM], ratio[KF_MAX_DIM];
    const double *middle;
    kf_displacement drift;
} cell_map;

/* Returns a bound on the distance, in nodes. */
static double plan_move(const kf_grid *grid, const cell_map *map, kf_move *move) {
    kf_cubic *cubic = &move->distance;
    int m = move->axis;
    double reach[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim; k++) {
        /* The earlier axes are in the next frame already, so their shift and scale are undone. */
        bool moved = k < m && map->ratio[k] > 1e-6;
        cubic->scale[k] = moved ? 1 / map->ratio[k] : k >= m;
        cubic->shift[k] = moved ? map->middle[k] - map->target[k] / map->ratio[k] : 0;
        reach[k] = cubic->scale[k] * 0.5 * (grid->nodes[k] - 1) + fabs(cubic->shift[k]);
    }
    kf_displacement_expand(&map->drift, grid->dim, m, true, cubic->term);
    for (int i = 0; map->ratio[m] != 1 && i < KF_CUBIC_TERMS; i++) {
        cubic->term[i] *= map->ratio[m];
    }
    cubic->term[0] += map->target[m] - map->ratio[m] * map->middle[m];
    cubic->term[1 << 2 * m] += map->ratio[m] - 1;
    return kf_cubic_bound(cubic->term, grid->dim, reach);
}

/* The limiter and the edges of the box leave the mean a little off its target. Finds the
 * first-order shift that mends it, and returns false if one such shift is not enough. */
static bool plan_nudge(const kf_scheme *scheme, const double *copy, const double *target,
                       double nudge[KF_MAX_DIM]) {
    const kf_block_kernels *work = scheme->work;
    kf_block_sums sums;
    work->kernels->measure(&scheme->padded, copy, copy, &sums, work->marginal, work->scratch);
    double whole = 0;
    for (int k = 0; k < scheme->grid->dim; k++) {
        double missing = target[k] * sums.mass - sums.first[k];
        double stuck = work->marginal[k][missing > 0 ? scheme->grid->nodes[k] - 1 : 0];
        nudge[k] = kf_clamp(kf_ratio(missing, kf_max(sums.mass - stuck, 0)), -1, 1);
        whole += fabs(nudge[k]);
    }
    const double most = 0.999;
    for (int k = 0; whole > most && k < scheme->grid->dim; k++) {
        nudge[k] *= most / whole;
    }
    return !(whole > most);
}

static void remap_block(kf_scheme *scheme, const cell_map *map, bool local, double *block,
                        const double *coming) {
    const kf_grid *grid = scheme->grid;
    const kf_kernels *kernels = scheme->work->kernels;
    double *copy = scheme->copy + scheme->padded.stride[2], *scratch = scheme->work->scratch;
    kernels->pad(&scheme->padded, block, copy);
    for (int m = 0; m < grid->dim; m++) {
        size_t share = grid->block / (size_t)grid->dim;
        kf_move move = {.axis = m,
                        .first_order = scheme->deck->scheme == KF_SCHEME_MCU,
                        .coming = coming + (size_t)m * share,
                        .coming_size = share};
        double farthest = plan_move(grid, map, &move);
        /* Closer to a whole node, the near kernel's limiter would act on smooth data. */
        move.near = farthest < 0.9;
        if (!(farthest < NEGLIGIBLE)) {
            kernels->displace(&scheme->padded, &move, copy, scratch);
        }
    }
    /* A local frame can always be centred. A uniform box may not even hold the target. */
    for (int tries = local ? 4 * (grid->nodes[0] + grid->nodes[1] + grid->nodes[2]) : 1;;) {
        double nudge[KF_MAX_DIM] = {0};
        bool enough = plan_nudge(scheme, copy, map->target, nudge);
        kernels->unpad(&scheme->padded, copy, nudge, block);
        if (enough || --tries == 0) {
            return;
        }
        kernels->pad(&scheme->padded, block, copy);
    }
}

/* Of ln omega, in a local frame. */
static double growth(const kf_frame *next, double log_omega) {
    return kf_max(next->log_omega, kf_min(next->least_log_omega - log_omega, 0));
}

static void remap_cell(kf_scheme *scheme, kf_state *state, const kf_frame *next, bool streamed,
                       size_t cell) {
    const kf_grid *grid = scheme->grid;
    const kf_remap_input *input = &scheme->input[cell];
    cell_map map = {.middle = input->middle};
    double scale = exp(next->local ? growth(next, state->log_omega[cell])
                                   : next->log_omega - state->log_omega[cell]);
    double sigma = next->local ? 1 : kf_state_sigma(state, next->log_omega);
    for (int k = 0; k < grid->dim; k++) {
        double half = 0.5 * (grid->nodes[k] - 1);
        double offset = next->local ? 0 : input->mean[k] - next->u[k];
        map.target[k] = kf_clamp(kf_ratio(offset, sigma * next->xi_step[k]), -half, half);
        map.ratio[k] = kf_min(scale * (state->xi_step[k] / next->xi_step[k]), 1e6);
    }
    if (streamed) {
        kf_displacement_find(scheme, state, cell, &map.drift);
    }
    double *block = state->g + cell * grid->block;
    remap_block(scheme, &map, next->local, block,
                cell + 1 < grid->local_cells ? block + grid->block : block);
    if (streamed) {
        kf_cell_moments_measure(scheme->work, block, block, state->typical_density,
                                &state->moments[cell]);
    }
}

void kf_remap(kf_scheme *scheme, kf_state *state, const kf_frame *next, bool streamed) {
    PetscLogEvent event = kf_event_begin("KfRemap");
    for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
        if (!kf_is_empty(state, cell)) {
            remap_cell(scheme, state, next, streamed, cell);
        }
        state->log_omega[cell] = next->local
                                     ? state->log_omega[cell] + growth(next, state->log_omega[cell])
                                     : next->log_omega;
        for (int k = 0; k < scheme->grid->dim; k++) {
            state->u[k][cell] = next->local ? scheme->input[cell].mean[k] : next->u[k];
        }
    }
    memcpy(state->xi_step, next->xi_step, sizeof state->xi_step);
    state->local = next->local;
    kf_event_end(event);
}
