/* The velocities that each cell holds, ahead of a remap. Nothing here is collective. */
#ifndef KF_RESCALED_VELOCITY_REMAP_INPUT_H
#define KF_RESCALED_VELOCITY_REMAP_INPUT_H

#include "population/rescaled/space/carried.h"

/* Along each axis, the nodes that the box is to leave free beyond a cell's live ones. */
typedef struct kf_headroom {
    double nodes[KF_MAX_DIM];
} kf_headroom;

/* A node xi has the stored velocity mean + sigma xi_step (xi + displacement(xi) - middle). */
typedef struct {
    double mean[KF_MAX_DIM];
    double middle[KF_MAX_DIM]; /* the mean of xi + displacement, in nodes */
    double margin[KF_MAX_DIM]; /* the largest displacement of a live node, and the headroom */
} kf_remap_input;

/* Fills one for each owned cell. `carried` is the local frame that has just streamed, or else NULL,
 * and then there is no displacement. */
void kf_remap_input_describe(const kf_grid *grid, const kf_state *state,
                             const kf_rescaled *population, const kf_carried *carried,
                             const kf_headroom *headroom, kf_remap_input *inputs);

#endif
