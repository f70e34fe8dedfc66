/* All the terms of all species, and the coefficients that they give. */
#ifndef KF_TERMS_TERMS_H
#define KF_TERMS_TERMS_H

#include "terms/term.h"

typedef struct kf_terms kf_terms;

/* Not collective. Looks for bad values at t = 0, without a grid. */
kf_status kf_terms_check(const kf_deck *deck, kf_error *error);

/* Not collective. Whether any term but alignment acts, so that velocities may leave their range. */
bool kf_terms_spread(const kf_deck *deck);

/* Not collective. Whether a species has a term that the free energy does not account for. */
bool kf_terms_are_active(const kf_deck *species);

/* Collective, unless the pool is dry. The context must outlive the terms. */
kf_status kf_terms_create(const kf_context *context, const kf_deck *deck, kf_pool *pool,
                          kf_terms **terms, kf_error *error);

/* Not collective. An empty batch. */
kf_batch *kf_terms_batch(kf_terms *terms);

/* Collective. Starts to find the coefficients at a time. It convolves the batch, which may already
 * hold the caller's products, and queues reductions. */
kf_status kf_terms_evaluate(kf_terms *terms, const kf_state *state, kf_times times, kf_batch *batch,
                            kf_error *error);

/* Not collective. Ends that, after kf_reduce. */
void kf_terms_complete(kf_terms *terms, const kf_state *state);

/* Not collective. One for each species. */
const kf_coefficients *kf_terms_coefficients(const kf_terms *terms);

/* The rest is not collective, and gathers what kf_term describes. */
kf_cell_rates kf_terms_respond(const kf_terms *terms, int64_t species, const kf_state *state,
                               const kf_cell *cell);
void kf_terms_steer(kf_terms *terms, const kf_state *state, kf_times times);
void kf_terms_move_drift(const kf_terms *terms, kf_state *state, double dt);
bool kf_terms_keep_range(const kf_terms *terms);

/* `m` has a field for each population. */
void kf_terms_request_linear(const kf_terms *terms, const kf_state *state, const kf_vector_field *m,
                             kf_batch *batch);
/* Here it is that of one, and is not `change`. */
void kf_terms_add_linear(const kf_terms *terms, int64_t species, const kf_vector_field *m,
                         double factor, const kf_vector_field *change);

/* The first of the drives that vary in time, or NULL. */
const kf_drive *kf_terms_drives(const kf_terms *terms);

#endif
