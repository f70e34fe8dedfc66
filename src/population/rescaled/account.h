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
typedef struct kf_account {
    const kf_evidence *evidence;
    kf_work work[2]; /* before and after */
    double fastest;  /* the largest rate of contraction */
    kf_motion before, after;
    kf_motion remapped; /* see kf_account_note_remap */
    kf_outflow outflow;
    kf_square_integral f2_before, f2_after;
    double log_omega; /* about the largest */
    double heating;   /* the sum of 2 d D rho, in the user's units */
} kf_account;

/* Nothing here is collective. These queue the sums before transport, and after it. */
void kf_account_open(const kf_context *context, const kf_state *state, kf_rescaled *population,
                     const kf_evidence *evidence);
void kf_account_close(const kf_context *context, const kf_state *state, kf_rescaled *population);

/* After the remap into a global frame. Where mass is meant to pass the sides, it queues the sums
 * that tell the remap's error from what that mass carries. */
void kf_account_note_remap(const kf_context *context, const kf_state *state,
                           kf_rescaled *population);

/* Once those of its species have arrived: restores a population's momentum, and records its errors.
 */
void kf_account_settle(kf_population *self, const kf_stage *stage);

#endif
