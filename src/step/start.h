/* The first state. */
#ifndef KF_STEP_START_H
#define KF_STEP_START_H

#include "input/initial/initial.h"
#include "step/means.h"

/* Collective. Fills a new state from the initial data of each species. */
kf_status kf_start(kf_means *means, const kf_deck *deck, kf_initial *const *initial,
                   kf_state *state, kf_error *error);

#endif
