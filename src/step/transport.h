/* Free transport of all populations. */
#ifndef KF_STEP_TRANSPORT_H
#define KF_STEP_TRANSPORT_H

#include "population/kind.h"
#include "terms/terms.h"

/* Collective. Has each population plan its move, and brings the state's bounds on velocity up to
 * date. */
kf_status kf_transport_plan_all(const kf_terms *terms, const kf_stage *stage, kf_error *error);

/* Collective. That, and the move itself, for state->dt. */
kf_status kf_transport(const kf_terms *terms, const kf_stage *stage, kf_error *error);

#endif
