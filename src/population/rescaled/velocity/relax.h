/* Noise and self-propulsion, on the nodes of every cell. */
#ifndef KF_RESCALED_VELOCITY_RELAX_H
#define KF_RESCALED_VELOCITY_RELAX_H

#include "population/rescaled/rescaled.h"

/* Not collective. Advances each cell while its block is in the cache, and measures it again. Before
 * transport it also sets the headroom: the box must still hold what noise will spread there. */
void kf_relax(kf_population *self, const kf_stage *stage, kf_moves moves);

#endif
