/* The outline of g in one cell. Velocities are in node spacings from the middle of the block. */
#ifndef KF_MODEL_PROFILE_H
#define KF_MODEL_PROFILE_H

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
} kf_profile;

/* The kernels, with the room that they work in. */
typedef struct {
    const kf_kernels *kernels;
    kf_shape packed;
    double *scratch;
    double *marginal[KF_MAX_DIM]; /* of the block last measured */
    double tail[KF_MAX_DIM];      /* exp(-kf_profile_depth) */
} kf_gauge;

/* Destroy the gauge afterwards, whether or not this succeeds. */
kf_status kf_gauge_create(kf_gauge *gauge, const kf_grid *grid, kf_error *error);

void kf_gauge_destroy(kf_gauge *gauge);

/* A tail is negligible below exp(-depth) of the flock's typical density. An axis with more nodes
 * can afford to follow it further. */
double kf_profile_depth(int nodes);

/* `coming` is the block to be measured next, or else this one. */
void kf_profile_measure(const kf_gauge *gauge, const double *block, const double *coming,
                        double typical_density, kf_profile *profile);

static inline bool kf_profile_is_live(const kf_profile *profile, int axis) {
    return profile->low[axis] <= profile->high[axis];
}

#endif
