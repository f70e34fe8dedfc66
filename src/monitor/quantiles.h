/* The flock's diameter in velocity, as extent.h defines one. Mass lies evenly within each of a
 * cell's kf_bins. */
#ifndef KF_MONITOR_QUANTILES_H
#define KF_MONITOR_QUANTILES_H

#include "population/state.h"

typedef struct {
    const kf_context *context;
    const kf_state *state;
    double mass;
    double (*bins)[2]; /* for each axis of each owned cell of each population */
    /* And the share up to and with each bin, times KF_WHOLE. These are as many
     * as the nodes in 1D, so they have the grid's precision. */
    void *running;
    double most[KF_MAX_DIM][2]; /* of -v, and of v */
} kf_quantiles;

/* Not collective. `mass` is the sum of the density. Destroy them afterwards, whether or not this
 * succeeds. */
kf_status kf_quantiles_create(kf_quantiles *all, const kf_context *context, const kf_state *state,
                              double mass, kf_error *error);

void kf_quantiles_destroy(kf_quantiles *all);

/* What they take for each cell of each population. */
size_t kf_quantiles_bytes(const kf_grid *grid);

/* Not collective. Takes in a cell. After the last, queue their reduction. */
void kf_quantiles_add(kf_quantiles *all, size_t cell);
void kf_quantiles_queue(kf_quantiles *all);

/* Collective, after that reduction. The diameter is a stored velocity. */
kf_status kf_quantiles_diameter(const kf_quantiles *all, double *diameter, kf_error *error);

#endif
