/* The outline of g in one cell. Velocities are in node spacings from the middle of the block. */
#ifndef KF_POPULATION_MOMENTS_H
#define KF_POPULATION_MOMENTS_H

#include "grid/grid.h"
#include "kernel/kernels.h"

typedef struct {
    double density;
    double centre[KF_MAX_DIM], covariance[KF_MAX_DIM][KF_MAX_DIM];
    /* The live nodes: all but the tails that hold a negligible mass. low > high if that is all. */
    double low[KF_MAX_DIM], high[KF_MAX_DIM];
    double peakedness; /* the sum of g^2 over density^2: one over the number of nodes in use */
    double ripple;     /* the largest excess of even over odd nodes along an axis, or the reverse */
    double edge;       /* the density on the outermost nodes */
} kf_cell_moments;

/* The kernels, with the room that they work in. */
typedef struct {
    const kf_kernels *kernels;
    kf_block_layout packed;
    double *scratch;
    double *marginal[KF_MAX_DIM]; /* of the block last measured */
    double tail[KF_MAX_DIM];      /* exp(-kf_cell_moments_depth) */
} kf_block_kernels;

/* Destroy the work afterwards, whether or not this succeeds. */
kf_status kf_block_kernels_create(kf_block_kernels *work, const kf_grid *grid, kf_error *error);

void kf_block_kernels_destroy(kf_block_kernels *work);

/* A tail is negligible below exp(-depth) of the flock's typical density. An axis with more nodes
 * can afford to follow it further. */
double kf_cell_moments_depth(int nodes);

/* `coming` is the block to be measured next, or else this one. */
void kf_cell_moments_measure(const kf_block_kernels *work, const double *block,
                             const double *coming, double typical_density,
                             kf_cell_moments *moments);

static inline bool kf_cell_moments_is_live(const kf_cell_moments *moments, int axis) {
    return moments->low[axis] <= moments->high[axis];
}

#endif
