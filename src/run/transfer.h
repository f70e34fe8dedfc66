/* A state on another window, or shared out in another way. */
#ifndef KF_RUN_TRANSFER_H
#define KF_RUN_TRANSFER_H

#include "population/state.h"

/* Collective. Makes a state on the context's grid from one that was on `before`, of which it takes
 * the blocks. It is what a restart would give. */
kf_status kf_state_transfer(kf_state *from, const kf_grid *before, kf_state *to,
                            const kf_context *context, kf_error *error);

#endif
