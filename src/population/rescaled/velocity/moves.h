/* The terms that move nodes, and not only frames. Each moves a cell's frame and, unless that is
 * empty, its nodes. Nothing here is collective. */
#ifndef KF_RESCALED_VELOCITY_MOVES_H
#define KF_RESCALED_VELOCITY_MOVES_H

#include "population/rescaled/rescaled.h"

/* One cell of one population. */
typedef struct {
    const kf_context *context;
    const kf_state *state;
    const kf_coefficients *own;
    kf_rescaled *population;
    size_t number;
    kf_cell_moments *moments;
    bool empty;
    double sigma; /* its kf_state_sigma, which a move keeps up to date */
    void *nodes;  /* as kf_block_open gives them */
    kf_steering steering;
} kf_moving_cell;

/* The noise of a time dt, which ends so far `ahead` of the frame's contraction. It keeps the cell's
 * mean velocity. */
void kf_noise_move(kf_moving_cell *cell, double dt, double ahead);

void kf_propulsion_move(kf_moving_cell *cell, double dt, bool backwards);

#endif
