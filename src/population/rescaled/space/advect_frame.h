/* What a sweep does to a local frame. */
#ifndef KF_RESCALED_SPACE_ADVECT_FRAME_H
#define KF_RESCALED_SPACE_ADVECT_FRAME_H

#include "population/rescaled/space/carried.h"

/* One line of one population, just swept. */
typedef struct {
    const kf_grid *grid;
    const kf_state *state;
    const kf_rescaled *population;
    const kf_sweep *sweep;
    size_t line;
    const kf_point *before; /* its frame before the sweep, with ghosts */
} kf_swept_line;

/* Not collective. Updates the line's points and budgets. `through` gets the momentum that crossed
 * its two ends upwards. */
void kf_advect_frame(const kf_swept_line *swept, const kf_carried *carried,
                     double through[2][KF_MAX_DIM]);

#endif
