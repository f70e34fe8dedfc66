/* The length of a step. */
#ifndef KF_SCHEME_TIME_STEP_H
#define KF_SCHEME_TIME_STEP_H

#include "scheme/means.h"

/* Collective. The step for a state whose means are complete. Unless the deck fixes it, it is
 * `longest` at most. It fails if the deck's own step is too long. */
kf_status kf_time_step(const kf_means *means, const kf_state *state, double longest, double *dt,
                       kf_error *error);

#endif
