/* What transport should conserve: momentum, energy and the integral of f^2. */
#ifndef KF_SCHEME_ACCOUNT_H
#define KF_SCHEME_ACCOUNT_H

#include "scheme/policy.h"

/* Of one population. */
typedef struct {
    const kf_evidence *evidence;
    double fastest; /* the largest rate of contraction */
    kf_motion before, after;
    kf_motion left; /* through the edges of the box */
    kf_square_integral f2_before, f2_after;
    double log_omega; /* about the largest */
    double heating;   /* the sum of 2 d D rho, in the user's units */
} kf_account;

/* Not collective. Queues the sums before transport, given the coefficients of the species. */
void kf_account_open(const kf_context *context, const kf_state *state,
                     const kf_population *population, const kf_coefficients *own,
                     const kf_evidence *evidence, kf_account *account);

/* Collective. Restores the momentum of every population, and records its errors. */
kf_status kf_account_close(const kf_context *context, kf_state *state, kf_account *accounts,
                           kf_error *error);

#endif
