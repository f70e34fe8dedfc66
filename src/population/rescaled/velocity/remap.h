/* Moving a population onto the nodes of its next frame. */
#ifndef KF_RESCALED_VELOCITY_REMAP_H
#define KF_RESCALED_VELOCITY_REMAP_H

#include "population/rescaled/frame/box.h"

/* Not collective. `carried` is as for kf_remap_input_describe. Without it, streaming is still to
 * come, and the moments are left for that to bring up to date. */
void kf_remap(const kf_context *context, const kf_state *state, kf_rescaled *population,
              const kf_remap_input *inputs, const kf_carried *carried, const kf_frame *next);

#endif
