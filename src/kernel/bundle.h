/* A padded block as bundles of lines along one velocity axis. Each lane of a vector follows its own
 * line. The lanes lie along x, unless the lines do: then squares of the block are turned over. */
#ifndef KF_KERNEL_BUNDLE_H
#define KF_KERNEL_BUNDLE_H

#include "kernel/layout.h"
#include "kernel/simd.h"

typedef struct {
    const kf_block_layout *padded;
    int axis, across, beyond; /* of the lines, of the lanes, and the third */
    int breadth, layers;      /* the nodes along those two */
} bundles;

/* LANES lines of nodes. */
typedef struct {
    vec *values;
    size_t stride; /* in vectors */
    int count;
    vec *home; /* in the block */
} bundle;

INLINE bundles bundles_along(const kf_block_layout *padded, int axis) {
    int across = axis == 0 ? 1 : 0, beyond = axis == 2 ? 1 : 2;
    return (bundles){padded, axis, across, beyond, padded->nodes[across], padded->nodes[beyond]};
}

/* Copies a square of vectors, turned over. Strides count vectors. */
INLINE void turn(const vec *from, size_t from_stride, vec *to, size_t to_stride) {
    vec tile[LANES];
#pragma GCC unroll 16
    for (int row = 0; row < LANES; row++) {
        tile[row] = from[row * from_stride];
    }
    transpose(tile);
#pragma GCC unroll 16
    for (int row = 0; row < LANES; row++) {
        to[row * to_stride] = tile[row];
    }
}

/* `turned` is room for the lines, rounded up to whole squares. */
INLINE bundle take_bundle(const bundles *all, real *copy, int layer, int first, vec *turned) {
    const size_t *stride = all->padded->stride;
    vec *home = (vec *)(copy + layer * stride[all->beyond] + first * stride[all->across]);
    bundle lines = {home, stride[all->axis] / LANES, all->padded->nodes[all->axis], home};
    if (all->axis == 0) {
        lines.values = turned;
        lines.stride = 1;
        for (int tile = 0; tile < vectors(lines.count); tile++) {
            turn(home + tile, stride[1] / LANES, turned + (size_t)tile * LANES, 1);
        }
    }
    return lines;
}

INLINE void return_bundle(const bundles *all, const bundle *lines) {
    for (int tile = 0; all->axis == 0 && tile < vectors(lines->count); tile++) {
        turn(lines->values + (size_t)tile * LANES, 1, lines->home + tile,
             all->padded->stride[1] / LANES);
    }
}

#endif
