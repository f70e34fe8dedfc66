/* The production scheme, for any dimension and any frame. docs/method.md derives it. */
#ifndef KF_STEP_SCHEME_H
#define KF_STEP_SCHEME_H

#include "input/initial/initial.h"
#include "population/totals.h"
#include "terms/terms.h"

/* Work space only: all that lasts from step to step is in the kf_state. */
typedef struct kf_scheme kf_scheme;

/* Collective. What the context points to must outlive the scheme. Destroy it afterwards, whether or
 * not this succeeds. */
kf_status kf_scheme_create(const kf_context *context, int populations, kf_scheme **scheme,
                           kf_error *error);

/* Collective. Sets a new state to the initial data, given that of each species. */
kf_status kf_scheme_start(kf_scheme *scheme, kf_initial *const *initial, kf_state *state,
                          kf_error *error);

/* Collective. Begins the work of the next step, which depends on the state alone. Follow it with a
 * kf_reduce. */
kf_status kf_scheme_prepare(kf_scheme *scheme, const kf_state *state, kf_error *error);

/* Collective. Takes one prepared step of at most `longest`, and exactly that if it can, given each
 * population's totals. It sets state->dt, and leaves the clock and the step count to the caller.
 * `begun` is set once it starts to change the state. */
kf_status kf_scheme_step(kf_scheme *scheme, kf_state *state, const kf_totals *totals,
                         double longest, bool *begun, kf_error *error);

/* Accepts NULL. */
void kf_scheme_destroy(kf_scheme *scheme);

/* Not collective. The bytes, beyond g, of the state and the scheme on a rank with these cells. */
double kf_scheme_bytes(const kf_deck *deck, int populations, const int owned[KF_MAX_DIM]);

#endif
