#include "grid/block.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <float.h>
#include <math.h>

_Static_assert(KF_AXES == KF_MAX_DIM && KF_REACH == KF_GHOSTS, "the kernels must fit the grid");

/* In nodes: a shorter move is round-off. */
static const double NO_MOVE = 1e-14;

/* In nodes, over all axes: no node may give away more than it holds. */
static const double LONGEST_NUDGE = 0.999;

/* With a plane of zeros on either side. */
static size_t copy_size(const kf_block_layout *padded) {
    return padded->stride[2] * ((size_t)padded->nodes[2] + 2);
}

kf_status kf_block_kernels_create(kf_block_kernels *work, const kf_deck *deck, const kf_grid *grid,
                                  size_t value_bytes, kf_pool *pool, kf_error *error) {
    const kf_kernels *kernels = kf_kernels_choose(value_bytes, grid->nodes[0]);
    *work = (kf_block_kernels){
        .kernels = kernels,
        .dim = grid->dim,
        .first_order = deck->scheme == KF_SCHEME_MCU,
        .in_place = grid->nodes[0] % kernels->lanes == 0 && grid->nodes[1] % kernels->lanes == 0,
        .round_off = 8 * (value_bytes == sizeof(float) ? FLT_EPSILON : DBL_EPSILON),
        .packed = kf_block_layout_packed(grid->nodes),
        .padded = kf_block_layout_padded(grid->nodes, kernels->lanes)};
    size_t scratch = kf_round_up(kf_kernels_scratch(grid->nodes, value_bytes), KF_CACHE_LINE);
    char *room = NULL;
    KF_POOL_BULK(pool, room, scratch + copy_size(&work->padded) * value_bytes);
    work->scratch = room;
    work->copy = room ? room + scratch + work->padded.stride[2] * value_bytes : NULL;
    KF_POOL_BULK(pool, work->values, grid->block);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        KF_POOL_BULK(pool, work->marginal[k], (size_t)grid->nodes[k] + KF_MOST_LANES);
    }
    for (int k = 0; k < grid->dim; k++) {
        work->depth[k] = kf_tail_depth(deck, k);
        work->snug_width[k] = kf_snug_width(deck, k);
        work->tail[k] = exp(-work->depth[k]);
    }
    return KF_OK;
}

static const kf_block_layout *layout_of(const kf_block_kernels *work, const void *nodes) {
    return nodes == work->copy ? &work->padded : &work->packed;
}

kf_block_sums kf_block_project(const kf_block_kernels *work, const void *nodes) {
    kf_block_sums sums = {0};
    work->kernels->project(layout_of(work, nodes), nodes, &sums, work->marginal, work->scratch);
    return sums;
}

void kf_block_displace(const kf_block_kernels *work, kf_move *move, double farthest, void *nodes) {
    move->first_order = work->first_order;
    move->near = farthest < KF_NEAR;
    if (!(farthest < NO_MOVE)) {
        work->kernels->displace(layout_of(work, nodes), move, nodes, work->scratch);
    }
}

void kf_block_blur(const kf_block_kernels *work, int axis, const kf_blur *blur, void *nodes) {
    work->kernels->blur(layout_of(work, nodes), axis, blur, nodes, work->scratch);
}

void *kf_block_open(const kf_block_kernels *work, void *block) {
    if (work->in_place) {
        return block;
    }
    work->kernels->pad(&work->padded, block, work->copy);
    return work->copy;
}

void kf_block_close(const kf_block_kernels *work, void *block) {
    if (!work->in_place) {
        work->kernels->unpad(&work->padded, work->copy, (double[KF_MAX_DIM]){0}, block);
    }
}

void kf_block_rescale(const kf_block_kernels *work, int axis, double ratio, double shift,
                      void *nodes) {
    kf_move move = {
        .axis = axis, .uniform = true, .distance = {.term = {shift}, .scale = {1, 1, 1}}};
    move.distance.term[kf_cubic_power(axis)] = ratio - 1;
    double half = 0.5 * (work->packed.nodes[axis] - 1);
    kf_block_displace(work, &move, fabs(shift) + fabs(ratio - 1) * half, nodes);
}

/* The limiter and the edges of the box leave the mean a little off its target. Finds the
 * first-order shift that mends it, and returns its length in nodes. A shift that is mere round-off
 * is left out: it would round one way, and the mass would drift. */
static double plan_nudge(const kf_block_kernels *work, const void *nodes, const double *target,
                         double nudge[KF_MAX_DIM]) {
    kf_block_sums sums = kf_block_project(work, nodes);
    double whole = 0;
    for (int k = 0; k < work->dim; k++) {
        double missing = target[k] * sums.mass - sums.first[k];
        double stuck = work->marginal[k][missing > 0 ? work->packed.nodes[k] - 1 : 0];
        nudge[k] = kf_clamp(kf_ratio(missing, kf_max(sums.mass - stuck, 0)), -1, 1);
        nudge[k] = fabs(nudge[k]) > work->round_off ? nudge[k] : 0;
        whole += fabs(nudge[k]);
    }
    for (int k = 0; whole > LONGEST_NUDGE && k < work->dim; k++) {
        nudge[k] *= LONGEST_NUDGE / whole;
    }
    return whole;
}

void kf_block_put_back(const kf_block_kernels *work, const void *nodes, const double *target,
                       bool insist, void *block) {
    const int *count = work->packed.nodes;
    for (int tries = insist ? 4 * (count[0] + count[1] + count[2]) : 1; tries > 0; nodes = block) {
        double nudge[KF_MAX_DIM] = {0}, length = plan_nudge(work, nodes, target, nudge);
        if (nodes == block) {
            if (length == 0) {
                return;
            }
            work->kernels->pad(&work->padded, block, work->copy);
        }
        work->kernels->unpad(&work->padded, work->copy, nudge, block);
        tries = length > LONGEST_NUDGE ? tries - 1 : 0;
    }
}
