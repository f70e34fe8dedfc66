/* What a sweep does to a local frame. */
#ifndef KF_SCHEME_ADVECT_FRAME_H
#define KF_SCHEME_ADVECT_FRAME_H

#include "scheme/parts.h"

/* Not collective. Given the frame `before` a sweep of one line, and the sweep's fluxes, updates
 * the line's points and budgets. `through` gets the momentum that crossed its two ends upwards. */
void kf_advect_frame(kf_scheme *scheme, const kf_state *state, size_t line, const kf_sweep *sweep,
                     const kf_point *before, double through[2][KF_MAX_DIM]);

#endif
