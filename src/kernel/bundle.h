/* A padded block as bundles of lines along one velocity axis. Each lane of a vector follows its own
 * line. The lanes lie along x, unless the lines do: then squares of the block are turned over. */
#ifndef KF_KERNEL_BUNDLE_H
#define KF_KERNEL_BUNDLE_H

#include "kernel/layout.h"
#include "kernel/simd.h"

typedef struct {
    int axis, across, beyond;   /* of the lines, of the lanes, and the third */
    int count, breadth, layers; /* the nodes along those */
    size_t stride[3];           /* and the values between them */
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
    return (bundles){axis,
                     across,
                     beyond,
                     padded->nodes[axis],
                     padded->nodes[across],
                     padded->nodes[beyond],
                     {padded->stride[axis], padded->stride[across], padded->stride[beyond]}};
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

/* Between a bundle along x and its lines, which are rounded up to whole squares. */
KERNEL __attribute__((noinline)) void turn_in(const vec *home, size_t row, int count, vec *lines) {
    for (int x = 0; x < count; x += LANES) {
        turn(home++, row, lines + x, 1);
    }
}

KERNEL __attribute__((noinline)) void turn_out(const vec *lines, int count, vec *home, size_t row) {
    for (int x = 0; x < count; x += LANES) {
        turn(lines + x, 1, home++, row);
    }
}

/* `turned` is room for such lines. */
INLINE bundle take_bundle(const bundles *all, real *copy, int layer, int first, vec *turned) {
    vec *home = (vec *)(copy + layer * all->stride[2] + first * all->stride[1]);
    if (all->axis > 0) {
        return (bundle){home, all->stride[0] / LANES, all->count, home};
    }
    turn_in(home, all->stride[1] / LANES, all->count, turned);
    return (bundle){turned, 1, all->count, home};
}

INLINE void return_bundle(const bundles *all, const bundle *lines) {
    if (all->axis == 0) {
        turn_out(lines->values, all->count, lines->home, all->stride[1] / LANES);
    }
}

#endif
