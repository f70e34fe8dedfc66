/* The affine terms over a span in which nothing moves in space. */
#ifndef KF_STEP_KICK_H
#define KF_STEP_KICK_H

#include "population/kind.h"
#include "step/means.h"

/* Collective. The means must be complete. `log_speeds` is room for a value for each population. */
kf_status kf_kick(kf_means *means, const kf_stage *stage, double dt, double *log_speeds,
                  kf_error *error);

#endif
