/* Transport at fixed xi, one space axis after another:  g_t + ((u_k + sigma xi_k) g)_{x_k} = 0. */
#ifndef KF_RESCALED_SPACE_STREAMING_H
#define KF_RESCALED_SPACE_STREAMING_H

#include "population/rescaled/rescaled.h"
#include "population/rescaled/space/carried.h"

typedef struct kf_streaming kf_streaming;

kf_status kf_streaming_create(const kf_context *context, kf_streaming **stream, kf_pool *pool,
                              kf_error *error);

/* Collective. Streams a population for state->dt, and measures it. A local frame is carried along,
 * and differentiated. It queues the sums of what has `left` through the box's edges. */
kf_status kf_streaming_advance(kf_streaming *stream, const kf_state *state, kf_rescaled *population,
                               const kf_coefficients *own, const kf_carried *carried,
                               kf_outflow *left, kf_error *error);

#endif
