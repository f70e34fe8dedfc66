/* Whether each population's next frame is to be local. */
#ifndef KF_SCHEME_POLICY_H
#define KF_SCHEME_POLICY_H

#include "scheme/box.h"

typedef struct kf_policy kf_policy;

/* Collective. Destroy it afterwards, whether or not this succeeds. */
kf_status kf_policy_create(const kf_context *context, int populations, kf_policy **policy,
                           kf_error *error);

/* Accepts NULL. */
void kf_policy_destroy(kf_policy *policy);

/* Doubles for each owned cell. */
int kf_policy_width(void);

/* Not collective. Queues the measurements of population p. The inputs and its species'
 * coefficients must last until the choice. */
void kf_policy_measure(kf_policy *policy, const kf_state *state, int p,
                       const kf_remap_input *inputs, const kf_coefficients *own);

/* Collective. Once all are measured and reduced, sets local[p] for each, given its box. */
kf_status kf_policy_choose(kf_policy *policy, kf_state *state, const kf_box *boxes, bool *local,
                           kf_error *error);

#endif
