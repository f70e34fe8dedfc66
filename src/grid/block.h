/* Work on one cell's block of nodes. Nothing here is collective. */
#ifndef KF_GRID_BLOCK_H
#define KF_GRID_BLOCK_H

#include "base/pool.h"
#include "grid/grid.h"
#include "grid/resolution.h"
#include "kernel/kernels.h"

/* The kernels, with the room that they work in. */
typedef struct {
    const kf_kernels *kernels;
    int dim;
    bool first_order; /* plain MCU(0) */
    bool in_place;    /* a packed block needs no padding to be displaced */
    double round_off; /* of a mean, in nodes */
    kf_block_layout packed, padded;
    void *scratch;
    void *copy;                                       /* a padded block, on which nodes are moved */
    double *values;                                   /* room for a packed block of doubles */
    double *marginal[KF_MAX_DIM];                     /* of the block last measured */
    double depth[KF_MAX_DIM], snug_width[KF_MAX_DIM]; /* see resolution.h */
    double tail[KF_MAX_DIM];                          /* exp(-kf_tail_depth) */
} kf_block_kernels;

/* For values of this size. */
kf_status kf_block_kernels_create(kf_block_kernels *work, const kf_deck *deck, const kf_grid *grid,
                                  size_t value_bytes, kf_pool *pool, kf_error *error);

/* The marginals, and the sums that follow from them. `nodes` is work->copy or a packed block. */
kf_block_sums kf_block_project(const kf_block_kernels *work, const void *nodes);

/* A block's nodes in a form in which they can be moved: the block itself, or work->copy. Closing
 * brings the block up to date. */
void *kf_block_open(const kf_block_kernels *work, void *block);
void kf_block_close(const kf_block_kernels *work, void *block);

/* Moves such nodes along an axis, from xi to shift + ratio xi. */
void kf_block_rescale(const kf_block_kernels *work, int axis, double ratio, double shift,
                      void *nodes);

/* Moves them as `move` says, given a bound on the distance. */
void kf_block_displace(const kf_block_kernels *work, kf_move *move, double farthest, void *nodes);

void kf_block_blur(const kf_block_kernels *work, int axis, const kf_blur *blur, void *nodes);

/* Fills a block from `nodes`, which is work->copy or that block, with the mean shifted to `target`:
 * by under a node, unless told to `insist`. */
void kf_block_put_back(const kf_block_kernels *work, const void *nodes, const double *target,
                       bool insist, void *block);

#endif
