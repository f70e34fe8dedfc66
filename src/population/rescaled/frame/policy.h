/* Whether a population's next frame is to be local. Nothing here is collective. */
#ifndef KF_RESCALED_FRAME_POLICY_H
#define KF_RESCALED_FRAME_POLICY_H

#include "population/rescaled/frame/box.h"
#include "population/rescaled/frame/smoothness.h"

/* What the choice rests on. */
typedef struct {
    const kf_totals *totals;
    kf_smoothness smoothness;
    const kf_coefficients *own; /* of its species */
    struct {
        double rate, travel, mean[KF_MAX_DIM]; /* sums, weighted by rho */
    } settling;
} kf_evidence;

/* Queues the settling. */
void kf_policy_measure(const kf_context *context, const kf_state *state,
                       const kf_rescaled *population, const kf_remap_input *inputs,
                       kf_evidence *evidence);

/* It also records the share of the mass at folds, and counts the reversions. */
bool kf_policy_choose(const kf_context *context, const kf_state *state, kf_rescaled *population,
                      const kf_box *box, const kf_evidence *evidence);

#endif
