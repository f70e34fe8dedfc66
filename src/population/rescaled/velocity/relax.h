/* The terms that move nodes, and not only frames: noise and self-propulsion. */
#ifndef KF_RESCALED_VELOCITY_RELAX_H
#define KF_RESCALED_VELOCITY_RELAX_H

#include "population/rescaled/velocity/remap_input.h"
#include "terms/terms.h"

/* Not collective. Advances every cell by some of those terms, while its block is in the cache, and
 * measures it again. `headroom`, unless NULL, gets for each cell of each population the nodes by
 * which they have drawn its tails in: the box must still hold what noise will spread there. */
void kf_relax(const kf_context *context, const kf_terms *terms, kf_state *state, kf_moves moves,
              double dt, kf_headroom *headroom);

#endif
