/* The terms that move nodes, and not only frames: noise and self-propulsion. */
#ifndef KF_SCHEME_RELAX_H
#define KF_SCHEME_RELAX_H

#include "terms/terms.h"

/* Not collective. Advances every cell by some of those terms, while its block is in the cache, and
 * measures it again. */
void kf_relax(const kf_context *context, const kf_terms *terms, kf_state *state, kf_moves moves,
              double dt);

#endif
