/* Each cell, alone and in the cache, moves its nodes to those of the next frame:
 *
 *   xi -> target + ratio (xi + displacement(xi) - middle),
 *
 * one velocity axis after another. The target is where the cell's mean velocity lies in the next
 * frame: 0 if that is local. So the shift stands for the paper's pressure term, and no two large
 * velocities are ever subtracted and multiplied by omega. */
#include "population/rescaled/velocity/remap.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "population/rescaled/cubic.h"
#include "population/rescaled/tuning.h"
#include "population/rescaled/velocity/displacement.h"

typedef struct {
    double target[KF_MAX_DIM], ratio[KF_MAX_DIM];
    const double *middle;
    const kf_displacement *displacement; /* NULL if the frame was not carried */
    bool smooth;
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
    if (map->displacement) {
        kf_displacement_expand(map->displacement, grid->dim, m, true, cubic->term);
        for (int i = 0; map->ratio[m] != 1 && i < KF_CUBIC_TERMS; i++) {
            cubic->term[i] *= map->ratio[m];
        }
    }
    double shift = cubic->term[0] += map->target[m] - map->ratio[m] * map->middle[m];
    double slope = cubic->term[kf_cubic_power(m)] += map->ratio[m] - 1;
    return map->displacement ? kf_cubic_bound(cubic->term, grid->dim, reach)
                             : fabs(shift) + fabs(slope) * reach[m];
}

/* `nodes` is as for kf_block_displace. */
static void move_nodes(const kf_context *context, const cell_map *map, void *nodes,
                       const char *coming) {
    const kf_grid *grid = context->grid;
    size_t share = grid->block * grid->value_bytes / (size_t)grid->dim;
    for (int m = 0; m < grid->dim; m++) {
        kf_move move = {.axis = m,
                        .uniform = !map->displacement,
                        .smooth = map->smooth,
                        .coming = coming + (size_t)m * share,
                        .coming_bytes = share};
        kf_block_displace(context->work, &move, plan_move(grid, map, &move), nodes);
    }
}

/* The limiter and the edges of the box leave the mean a little off its target. A global frame
 * shifts the nodes to mend that. A local one does so only if it is far off, and else moves itself.
 */
static void remap_cell(const kf_context *context, kf_rescaled *population, size_t cell,
                       const cell_map *map, const kf_frame *next) {
    const kf_grid *grid = context->grid;
    const kf_block_kernels *work = context->work;
    void *block = kf_rescaled_block(population, cell);
    void *nodes = kf_block_open(work, block);
    move_nodes(context, map, nodes, kf_rescaled_coming(population, grid, cell));
    /* A global frame is measured once it has streamed, and its box may not hold the target. */
    if (!next->local) {
        kf_block_put_back(work, nodes, map->target, false, block);
        return;
    }
    kf_block_close(work, block);
    kf_rescaled_measure_cell(population, work, cell, block);
    const double *centre = population->moments[cell].centre;
    if (fabs(centre[0]) + fabs(centre[1]) + fabs(centre[2]) > next->off_centre) {
        kf_block_put_back(work, block, map->target, true, block);
        kf_rescaled_measure_cell(population, work, cell, block);
    }
}

/* Gives a cell of a local frame its mean velocity. */
static void place_frame(const kf_state *state, kf_rescaled *population, size_t cell, int dim,
                        const double *mean, const double *xi_step) {
    double sigma =
        kf_is_empty(&population->base, cell) ? 0 : kf_cell_sigma(state, population, cell);
    for (int k = 0; k < dim; k++) {
        population->u[k][cell] = mean[k] - sigma * xi_step[k] * population->moments[cell].centre[k];
    }
}

/* How far ln of a cell's width may grow. One with a long tail, as at a fold, must not outgrow the
 * box, or that would widen for all. The live nodes are too rough a measure for any other cell. */
static double room_to_widen(const kf_grid *grid, const kf_cell_moments *moments) {
    double room = INFINITY;
    for (int k = 0; k < grid->dim; k++) {
        double reach =
            kf_max(moments->high[k] - moments->centre[k], moments->centre[k] - moments->low[k]);
        if (reach > KF_BOX.long_tail * sqrt(moments->covariance[k][k])) {
            room = kf_min(room, log(KF_BOX.full * kf_snug_reach(grid->nodes[k]) / reach));
        }
    }
    return room;
}

/* Of ln omega, in a local frame. */
static double growth(const kf_grid *grid, const kf_rescaled *population, size_t cell,
                     const kf_frame *next) {
    const kf_cell_moments *moments = &population->moments[cell];
    double trust =
        kf_ratio(moments->density, moments->density + KF_FAINT * population->base.typical_density);
    double log_width = next->widening > 0 ? kf_box_log_width(grid, moments) : 0;
    double evening =
        log_width < next->narrow
            ? next->widening *
                  kf_max(kf_min(next->narrow - log_width, room_to_widen(grid, moments)), 0)
            : -next->narrowing * kf_max(log_width - next->wide, 0);
    return kf_max(next->log_omega + trust * evening,
                  kf_min(next->least_log_omega - population->log_omega[cell], 0));
}

static cell_map plan_cell(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                          const kf_remap_input *input, const kf_frame *next, double log_growth) {
    cell_map map = {.middle = input->middle};
    double scale = exp(log_growth),
           sigma = next->local ? 1 : kf_state_sigma(state, next->log_omega);
    for (int k = 0; k < grid->dim; k++) {
        double half = 0.5 * (grid->nodes[k] - 1);
        double offset = next->local ? 0 : input->mean[k] - next->u[k];
        map.target[k] = kf_clamp(kf_ratio(offset, sigma * next->xi_step[k]), -half, half);
        map.ratio[k] = kf_min(scale * (population->xi_step[k] / next->xi_step[k]), 1e6);
    }
    return map;
}

/* The blocks that pass through the cache hide these short reads from the processor's own fetching.
 */
static void fetch_records(const kf_rescaled *population, const kf_remap_input *inputs,
                          const kf_carried *carried, size_t cell) {
    KF_FETCH(population->moments[cell]);
    KF_FETCH(inputs[cell]);
    if (carried) {
        KF_FETCH(carried->points[cell]);
        KF_FETCH(carried->budgets[cell]);
    }
}

void kf_remap(const kf_context *context, const kf_state *state, kf_rescaled *population,
              const kf_remap_input *inputs, const kf_carried *carried, const kf_frame *next) {
    const kf_grid *grid = context->grid;
    PetscLogEvent event = kf_event_begin("KfRemap");
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double *log_omega = &population->log_omega[cell];
        double log_growth =
            next->local ? growth(grid, population, cell, next) : next->log_omega - *log_omega;
        if (!kf_is_empty(&population->base, cell)) {
            cell_map map = plan_cell(grid, state, population, &inputs[cell], next, log_growth);
            kf_displacement displacement;
            fetch_records(population, inputs, carried, cell + (cell + 1 < grid->local_cells));
            map.smooth = population->moments[cell].peakedness < KF_BOX.smooth;
            if (carried) {
                map.displacement = &displacement;
                kf_displacement_find(grid, state, population, carried, cell, &displacement);
            }
            remap_cell(context, population, cell, &map, next);
        }
        *log_omega = next->local ? *log_omega + log_growth : next->log_omega;
        if (next->local) {
            place_frame(state, population, cell, grid->dim, inputs[cell].mean, next->xi_step);
        }
        for (int k = 0; !next->local && k < grid->dim; k++) {
            population->u[k][cell] = next->u[k];
        }
    }
    memcpy(population->xi_step, next->xi_step, sizeof population->xi_step);
    population->base.local = next->local;
    kf_event_end(event);
}
