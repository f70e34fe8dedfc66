/* Transport over a whole step, for every population: the choice of frame, streaming and remap. */
#ifndef KF_RESCALED_TRANSPORT_H
#define KF_RESCALED_TRANSPORT_H

#include "population/rescaled/frame/box.h"
#include "population/totals.h"
#include "terms/terms.h"

typedef struct kf_transport kf_transport;

/* Collective. Destroy the result afterwards, whether
 * or not this succeeds. */
kf_status kf_transport_create(const kf_context *context, const kf_terms *terms, int populations,
                              kf_transport **transport, kf_error *error);

/* Accepts NULL. */
void kf_transport_destroy(kf_transport *transport);

/* Not collective. The bytes that it takes on a rank with this many cells. */
double kf_transport_bytes(int populations, double cells, size_t block_bytes);

/* Collective. Queues what is measured before any term acts. The totals, one for each population,
 * must last until the step ends. */
kf_status kf_transport_prepare(kf_transport *transport, const kf_state *state,
                               const kf_totals *totals, kf_error *error);

/* Not collective. One for each owned cell of each population. They start as 0. */
kf_headroom *kf_transport_headroom(kf_transport *transport);

/* Collective. Transports every population, and the box, for state->dt. If the result is to be
 * `shown`, a local u is then exactly the mean. */
kf_status kf_transport_advance(kf_transport *transport, kf_state *state, bool shown,
                               kf_error *error);

/* Collective. Chooses every population's first frame, once prepared, from moments that stand in for
 * those of g. It marks the populations that are cold. */
kf_status kf_transport_choose_first(kf_transport *transport, kf_state *state, kf_frame *frames,
                                    kf_error *error);

/* Collective. Makes a local frame's u the mean of g, if it is not. */
kf_status kf_transport_centre(kf_transport *transport, kf_state *state, int p, kf_error *error);

#endif
