/* The moments of g in one cell. Velocities are in node spacings from the middle of the block. */
#ifndef KF_RESCALED_MOMENTS_H
#define KF_RESCALED_MOMENTS_H

#include "grid/block.h"

typedef struct {
    double density;
    double centre[KF_MAX_DIM], covariance[KF_MAX_DIM][KF_MAX_DIM];
    /* The live nodes: all but the tails that hold a negligible mass. low > high if that is all. */
    double low[KF_MAX_DIM], high[KF_MAX_DIM];
    double peakedness; /* the sum of g^2 over density^2: one over the number of nodes in use */
    double ripple;     /* the largest excess of even over odd nodes along an axis, or the reverse */
    double edge;       /* the density on the outermost nodes */
} kf_cell_moments;

/* Of a block whose values are in this `unit`, or of a vacuum if it is NULL. `coming` is the block
 * to be measured next, or else this one. */
void kf_cell_moments_measure(const kf_block_kernels *work, const void *block, const void *coming,
                             double unit, double typical_density, kf_cell_moments *moments);

static inline bool kf_cell_moments_is_live(const kf_cell_moments *moments, int axis) {
    return moments->low[axis] <= moments->high[axis];
}

#endif
