/* Copies between a cell's packed block and the padded one on which a remap works. */
#ifndef KF_KERNEL_PADDING_H
#define KF_KERNEL_PADDING_H

#include "kernel/layout.h"
#include "kernel/simd.h"

#include <math.h>

KERNEL void pad(const kf_shape *padded, const double *block, double *copy) {
    const kf_shape shape = *padded;
    for (int z = 0; z < shape.nodes[2]; z++) {
        for (int y = 0; y < shape.nodes[1]; y++, block += shape.nodes[0]) {
            vec *row = (vec *)(copy + z * shape.stride[2] + y * shape.stride[1]);
            for (int x = 0; x < shape.nodes[0]; x += LANES) {
                row[x / LANES] = load(block + x, shape.nodes[0] - x);
            }
        }
    }
}

/* The share of node j that steps to its neighbour: none if there is no such node or neighbour. */
static inline double leaving(int j, int count, double nudge) {
    int to = nudge > 0 ? j + 1 : j - 1;
    return j >= 0 && j < count && to >= 0 && to < count ? fabs(nudge) : 0;
}

/* One step of MCU(0) along all axes at once. */
KERNEL void unpad(const kf_shape *padded, const double *copy, const double nudge[KF_AXES],
                  double *block, double *scratch) {
    const kf_shape shape = *padded;
    int width = shape.nodes[0], back = nudge[0] > 0 ? -1 : 1;
    ptrdiff_t back_y = (ptrdiff_t)shape.stride[1] * (nudge[1] > 0 ? -1 : 1);
    ptrdiff_t back_z = (ptrdiff_t)shape.stride[2] * (nudge[2] > 0 ? -1 : 1);
    /* Along y and z the neighbours beyond the edge are zeros; along x they may be another row. */
    double *sent = scratch, *taken = scratch + (size_t)vectors(width) * LANES;
    for (int x = 0; x < vectors(width) * LANES; x++) {
        sent[x] = leaving(x, width, nudge[0]);
        taken[x] = leaving(x + back, width, nudge[0]);
    }
    vec taken_y = splat(fabs(nudge[1])), taken_z = splat(fabs(nudge[2]));
    for (int z = 0; z < shape.nodes[2]; z++) {
        double sent_z = leaving(z, shape.nodes[2], nudge[2]);
        for (int y = 0; y < shape.nodes[1]; y++, block += width) {
            const double *row = copy + z * shape.stride[2] + y * shape.stride[1];
            double sent_across = sent_z + leaving(y, shape.nodes[1], nudge[1]);
            for (int x = 0; x < width; x += LANES) {
                vec own = load(row + x, LANES);
                vec change = own * (-sent_across - load(sent + x, LANES));
                change = madd(load(row + x + back, LANES), load(taken + x, LANES), change);
                change = madd(load(row + x + back_y, LANES), taken_y, change);
                change = madd(load(row + x + back_z, LANES), taken_z, change);
                store(block + x, width - x, own + change);
            }
        }
    }
}

#endif
