/* Rey and Tan's own scheme for one dimension. */
#ifndef KF_REYTAN_REYTAN_H
#define KF_REYTAN_REYTAN_H

#include "fields/fields.h"
#include "input/initial/initial.h"
#include "population/state.h"

/* Work space only: all that lasts from step to step is in the kf_state. */
typedef struct kf_reytan kf_reytan;

/* Collective. The deck, grid and fields must outlive the scheme. */
kf_status kf_reytan_create(const kf_deck *deck, const kf_grid *grid, kf_fields *fields,
                           const kf_callbacks *callbacks, kf_reytan **scheme, kf_error *error);

/* Collective. Sets a zeroed state to the initial data. */
kf_status kf_reytan_start(kf_reytan *scheme, kf_initial *initial, kf_state *state, kf_error *error);

/* Collective. Takes one step of at most `longest`, and exactly that if it can. It sets state->dt,
 * and leaves the clock and the step count to the caller. */
kf_status kf_reytan_step(kf_reytan *scheme, kf_state *state, double longest, kf_error *error);

/* Collective. Accepts NULL. */
void kf_reytan_destroy(kf_reytan *scheme);

#endif
