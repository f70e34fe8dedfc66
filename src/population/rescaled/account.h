/* What transport should conserve: momentum, kinetic energy and the integral of f^2. And where the
 * forces have a potential, the energy that it moves into that should be the work of the kicks. */
#ifndef KF_RESCALED_ACCOUNT_H
#define KF_RESCALED_ACCOUNT_H

#include "population/rescaled/frame/policy.h"

/* Sums over the cells of rho times: the potential, and its magnitude; the power of its force; |v|^2
 * / 2 on the grid; and the rate of contraction. They are in the user's units. */
typedef struct {
    double potential, size, power, kinetic, rate;
} kf_work;

/* Of one population. */
typedef struct {
    const kf_evidence *evidence;
    const kf_coefficients *own;
    kf_work work[2]; /* before and after */
    double fastest;  /* the largest rate of contraction */
    kf_motion before, after;
    kf_motion left; /* through the edges of the box */
    kf_square_integral f2_before, f2_after;
    double log_omega; /* about the largest */
    double heating;   /* the sum of 2 d D rho, in the user's units */
} kf_account;

/* Not collective. Queues the sums before transport, given the coefficients of the species. */
void kf_account_open(const kf_context *context, const kf_state *state, kf_population *population,
                     const kf_coefficients *own, const kf_evidence *evidence, kf_account *account);

/* Collective. Restores the momentum of every population, and records its errors. */
kf_status kf_account_close(const kf_context *context, kf_state *state, kf_account *accounts,
                           kf_error *error);

#endif
