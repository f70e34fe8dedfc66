/* What transport should conserve: momentum, energy and the integral of f^2. Nothing here is
 * collective: the first two calls queue their sums. */
#ifndef KF_SCHEME_ACCOUNT_H
#define KF_SCHEME_ACCOUNT_H

#include "population/totals.h"
#include "terms/term.h"

/* Of one population. */
typedef struct {
    kf_motion before, after;
    kf_motion left; /* through the edges of the box */
    kf_square_integral f2;
    double log_f2; /* before */
} kf_account;

/* Collective. Each takes an account for every population. */
kf_status kf_account_open(const kf_context *context, const kf_state *state, kf_account *accounts,
                          kf_error *error);

/* Restores the momentum, and records the errors in the populations. */
kf_status kf_account_close(const kf_context *context, kf_state *state, kf_account *accounts,
                           kf_error *error);

#endif
