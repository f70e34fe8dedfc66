/* Several populations on the nodes of one frame, a cell at a time. Nothing here is collective. */
#ifndef KF_RESCALED_OUTPUT_RESAMPLE_H
#define KF_RESCALED_OUTPUT_RESAMPLE_H

#include "population/rescaled/rescaled.h"

/* A frame of one cell, with the first population's xi_step. */
typedef struct {
    double u[KF_MAX_DIM], log_omega;
} kf_cell_frame;

/* The narrowest that holds the live nodes of all. It is centred on their mean if every frame is
 * local. For one population it is that one's own. */
kf_cell_frame kf_mixture_frame(const kf_grid *grid, const kf_state *state, kf_selection parts,
                               size_t cell);

/* Fills a block with the sum of all, moved onto the nodes of that frame. The kernels must be
 * those for doubles. */
void kf_mixture_resample(const kf_grid *grid, const kf_block_kernels *work, const kf_state *state,
                         kf_selection parts, size_t cell, double *block);

#endif
