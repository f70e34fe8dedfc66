/* The initial state of the paper's scheme. */
#ifndef KF_REYTAN_START_H
#define KF_REYTAN_START_H

#include "input/initial/initial.h"
#include "reytan/flock.h"

/* Collective. Fixes the xi box and fills a zeroed population. Refuses a vacuum. */
kf_status kf_reytan_fill(const kf_deck *deck, const kf_grid *grid, kf_initial *initial,
                         kf_rescaled *flock, kf_error *error);

#endif
