/* The affine terms over a span in which nothing moves in space. g and rho stay as they are, and
 * only the frames move: (ln omega)' = A + gamma, and the mean velocities as means.h says. */
#ifndef KF_STEP_KICK_H
#define KF_STEP_KICK_H

#include "step/means.h"

/* Collective. The means must be complete. `widest` is room for a value for each population. */
kf_status kf_kick(kf_means *means, kf_state *state, double dt, double *widest, kf_error *error);

#endif
