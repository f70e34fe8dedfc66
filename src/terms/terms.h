/* All the terms of all species, and the coefficients that they give. */
#ifndef KF_TERMS_TERMS_H
#define KF_TERMS_TERMS_H

#include "terms/term.h"

typedef struct kf_terms kf_terms;

/* Not collective. The context must outlive the terms. Destroy them afterwards, whether or not this
 * succeeds. */
kf_status kf_terms_create(const kf_context *context, kf_terms **terms, kf_error *error);

/* Not collective. Accepts NULL. */
void kf_terms_destroy(kf_terms *terms);

/* Not collective. Doubles for each owned cell. */
int kf_terms_width(const kf_deck *deck);

/* Not collective. An empty batch, with room for the convolutions of every term. */
kf_batch *kf_terms_batch(kf_terms *terms);

/* Collective. Starts to find the coefficients at a time. It convolves the batch, which may already
 * hold the caller's products, and queues reductions. */
kf_status kf_terms_evaluate(kf_terms *terms, const kf_state *state, double time, kf_batch *batch,
                            kf_error *error);

/* Not collective. Ends that, after kf_reduce. */
void kf_terms_complete(kf_terms *terms, const kf_state *state);

/* Not collective. One for each species. */
const kf_coefficients *kf_terms_coefficients(const kf_terms *terms);

#endif
