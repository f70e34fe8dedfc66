/* Transport over a whole step: the choice of frame, streaming and the remap. */
#ifndef KF_RESCALED_TRANSPORT_H
#define KF_RESCALED_TRANSPORT_H

#include "population/rescaled/frame/box.h"

/* Not collective. Allocates a population's work space, of which it shares some with an `earlier`
 * one. */
kf_status kf_transport_create(kf_rescaled *population, const kf_rescaled *earlier,
                              const kf_context *context, kf_pool *pool, kf_error *error);

/* As kf_kind has them. */
kf_status kf_transport_prepare(kf_population *self, const kf_stage *stage, kf_error *error);
void kf_transport_plan(kf_population *self, const kf_stage *stage);
kf_velocity_range kf_transport_range(const kf_population *self);
kf_status kf_transport_move(kf_population *self, const kf_stage *stage, bool *waits,
                            kf_error *error);
void kf_transport_end_move(kf_population *self, const kf_stage *stage);

/* Collective, in place of kf_transport_move. Chooses the first frame from moments that stand in for
 * those of g, and marks a population that is cold. */
kf_status kf_transport_choose_first(kf_rescaled *population, const kf_stage *stage, kf_frame *frame,
                                    kf_error *error);

/* Collective. Makes a local frame's u the mean of g, if it is not. */
kf_status kf_transport_centre(kf_rescaled *population, const kf_stage *stage, kf_error *error);

#endif
