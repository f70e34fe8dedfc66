/* All the terms of all species, and the coefficients that they give. */
#ifndef KF_TERMS_TERMS_H
#define KF_TERMS_TERMS_H

#include "terms/term.h"

typedef struct kf_terms kf_terms;

/* Not collective. Looks for bad values at t = 0, without a grid. */
kf_status kf_terms_check(const kf_deck *deck, kf_error *error);

/* Not collective. Whether any term but alignment acts, so that velocities may leave their range. */
bool kf_terms_spread(const kf_deck *deck);

/* Collective. The context must outlive the terms. Destroy them afterwards, whether or not this
 * succeeds. */
kf_status kf_terms_create(const kf_context *context, kf_terms **terms, kf_error *error);

/* Not collective. Accepts NULL. */
void kf_terms_destroy(kf_terms *terms);

/* Not collective. Doubles for each owned cell. */
int kf_terms_width(const kf_deck *deck);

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
kf_cell_rates kf_terms_respond(const kf_terms *terms, const kf_cell *cell);

/* The drives that vary in time, numbered from 0; NULL after the last. */
const kf_drive *kf_terms_drive(const kf_terms *terms, int number);

/* The terms that move nodes, in the three places that a step has for them. */
typedef enum {
    KF_BEFORE_TRANSPORT, /* all */
    KF_AFTER_TRANSPORT,  /* those that move the mean, backwards */
    KF_AFTER_AFFINE      /* those that keep it */
} kf_moves;

bool kf_terms_have_moves(const kf_terms *terms, int species, kf_moves moves);

/* Returns whether they keep the cell's mean velocity. */
bool kf_terms_move(const kf_terms *terms, kf_cell *cell, kf_moves moves, double dt);
void kf_terms_move_drift(const kf_terms *terms, kf_state *state, kf_moves moves, double dt);

#endif
