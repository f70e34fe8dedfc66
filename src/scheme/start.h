/* The first state. */
#ifndef KF_SCHEME_START_H
#define KF_SCHEME_START_H

#include "initial/initial.h"
#include "scheme/means.h"
#include "scheme/transport.h"

/* Collective. Fills a new state from the initial data of each species. */
kf_status kf_start(kf_means *means, kf_transport *transport, kf_initial *const *initial,
                   kf_state *state, kf_error *error);

#endif
