/* Individuals that are moved, or given other physics, between two steps. All is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_PLACE_H
#define KF_POPULATION_INDIVIDUALS_PLACE_H

#include "population/individuals/swarm.h"

/* Each array is NULL, or has the rows of kf_individuals_list from all ranks. Bad input changes
 * nothing. The swarm is then to be restarted. */
kf_status kf_individuals_place(kf_swarm *swarm, kf_state *state, int species,
                               const double *position, const double *velocity, kf_error *error);

/* Finds the accelerations afresh, and lets the steps grow again as they do at the start. */
kf_status kf_swarm_restart(kf_swarm *swarm, kf_state *state, kf_error *error);

#endif
