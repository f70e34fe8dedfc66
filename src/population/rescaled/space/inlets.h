/* What enters a global frame through the open sides. Nothing here is collective. */
#ifndef KF_RESCALED_SPACE_INLETS_H
#define KF_RESCALED_SPACE_INLETS_H

#include "population/rescaled/rescaled.h"

typedef struct {
    const kf_context *context;
    kf_nodes nodes;
    double *beyond[2]; /* f beyond each end of the line in hand, on the nodes that move inwards */
    char *ghosts;      /* a block for each end */
    void **cells;
    bool feeds[2];
} kf_inlets;

kf_status kf_inlets_create(kf_inlets *inlets, const kf_context *context, kf_pool *pool,
                           kf_error *error);

/* Whether anything may enter this rank's lines along an axis. */
bool kf_inlets_feed(const kf_context *context, int species, int axis);

/* Given a line's blocks, returns the same with the ghosts of its inlets. */
void **kf_inlets_fill(kf_inlets *inlets, const kf_state *state, const kf_rescaled *population,
                      const kf_sweep *sweep, size_t line, void **cells);

/* After the sweep, which lets nothing in. Adds what enters at one end to the block there, through
 * this share of its face, and to the sums of what has `entered`. */
void kf_inlets_admit(const kf_inlets *inlets, const kf_state *state, const kf_rescaled *population,
                     const kf_sweep *sweep, int end, double aperture, void *block,
                     kf_motion *entered);

#endif
