/* Copies between a cell's packed block and the padded one on which a remap works. The copy back
 * also moves the mean by a nudge n, in nodes, with one step of MCU(0) along all axes at once:
 *
 *   g(xi) += sum over k of |n_k| (g(xi - sign(n_k) e_k) - g(xi)),
 *
 * where e_k is one node along axis k. No mass passes the edges of the box. */
#ifndef KF_KERNEL_PADDING_H
#define KF_KERNEL_PADDING_H

#include "kernel/layout.h"
#include "kernel/simd.h"

#include <math.h>

KERNEL void pad(const kf_block_layout *padded, const void *packed, void *room) {
    const real *block = packed;
    real *copy = room;
    size_t width = (size_t)padded->nodes[0], height = (size_t)padded->nodes[1];
    size_t together = padded->stride[1] == width ? height : 1;
    for (int z = 0; z < padded->nodes[2]; z++, copy += padded->stride[2]) {
        for (size_t y = 0; y < height; y += together, block += together * width) {
            memcpy(copy + y * padded->stride[1], block, together * width * sizeof *block);
        }
    }
}

/* One step of MCU(0) along all axes at once, for a column of nodes. */
typedef struct {
    ptrdiff_t back[KF_AXES]; /* from a node to the neighbour that gives to it */
    vec taken[KF_AXES];      /* that neighbour's share */
    vec sent;                /* along x and z */
} nudging;

/* The change is summed first: 1 - sent would round alike at every node, and mass would drift. */
INLINE vec nudged(const nudging *by, const real *node, vec sent, bool deep) {
    vec own = load(node, LANES), change = load(node + by->back[0], LANES) * by->taken[0];
    change = madd(load(node + by->back[1], LANES), by->taken[1], change);
    change = deep ? madd(load(node + by->back[2], LANES), by->taken[2], change) : change;
    return greater(splat(0), own + msub(own, sent, change)); /* round-off can lie below zero */
}

INLINE void unpad_column(const kf_block_layout *shape, const nudging *by, const real *from,
                         real *to, int count, bool deep) {
    ptrdiff_t width = shape->nodes[0], row = (ptrdiff_t)shape->stride[1];
    ptrdiff_t last = by->back[1] < 0 ? shape->nodes[1] - 1 : 0;
    vec sent = by->sent + by->taken[1];
#pragma GCC unroll 2
    for (ptrdiff_t y = last == 0; y < shape->nodes[1] - (last > 0); y++) {
        store(to + y * width, count, nudged(by, from + y * row, sent, deep));
    }
    store(to + last * width, count, nudged(by, from + last * row, by->sent, deep));
}

/* 1 for those of these nodes that exist, and 0 for the rest. */
INLINE vec exists(vec index, int count) {
    return clamp(lesser(index + 1, (real)count - index), splat(0), splat(1));
}

/* The last node along an axis has nowhere to go, and keeps its share. Beyond the first node lie
 * zeros, except along x, where it may be another row. */
KERNEL void unpad(const kf_block_layout *padded, const void *room, const double nudge[KF_AXES],
                  void *packed) {
    const real *copy = room;
    real *block = packed;
    const kf_block_layout shape = *padded;
    int width = shape.nodes[0], depth = shape.nodes[2];
    if (shape.nodes[1] == 1 && nudge[0] == 0) {
        for (int x = 0; x < width; x += LANES) {
            store(block + x, width - x, greater(splat(0), load(copy + x, LANES)));
        }
        return;
    }
    nudging by;
    for (int k = 0; k < KF_AXES; k++) {
        by.back[k] = (ptrdiff_t)shape.stride[k] * (nudge[k] > 0 ? -1 : 1);
        by.taken[k] = rounded(fabs(nudge[k]));
    }
    for (int z = 0; z < depth;
         z++, copy += shape.stride[2], block += (size_t)width * shape.nodes[1]) {
        vec sent_z = z == (nudge[2] > 0 ? depth - 1 : 0) ? splat(0) : by.taken[2];
        for (int x = 0; x < width; x += LANES) {
            vec index = lane_numbers() + (real)x, back = splat((real)by.back[0]);
            by.taken[0] = rounded(fabs(nudge[0])) * exists(index + back, width);
            by.sent = sent_z + rounded(fabs(nudge[0])) * exists(index - back, width);
            if (width - x >= LANES) {
                depth > 1 ? unpad_column(&shape, &by, copy + x, block + x, LANES, true)
                          : unpad_column(&shape, &by, copy + x, block + x, LANES, false);
            } else {
                unpad_column(&shape, &by, copy + x, block + x, width - x, true);
            }
        }
    }
}

#endif
