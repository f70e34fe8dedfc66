/* The integrals over space in A and B as direct sums, for a mesh on which they are no convolution.
 */
#ifndef KF_REYTAN_PAIR_SUMS_H
#define KF_REYTAN_PAIR_SUMS_H

#include "grid/grid.h"

#include <kinflock/callbacks.h>

/* Starts zeroed. */
typedef struct {
    const kf_grid *grid;
    double *weights;      /* [owned cell][any cell] */
    double *field;        /* on the whole line */
    int *counts, *starts; /* of each rank's cells */
} kf_pair_sums;

/* Collective. Destroy the result afterwards, whether or not this succeeds. */
kf_status kf_pair_sums_create(kf_pair_sums *self, const kf_deck *deck, const kf_grid *grid,
                              const kf_callbacks *callbacks, kf_error *error);

/* Collective. Replaces q_i by the sum over j of phi(|x_i - x_j|) q_j dx_j. */
kf_status kf_pair_sums_apply(kf_pair_sums *self, double *q, kf_error *error);

/* Not collective. */
void kf_pair_sums_destroy(kf_pair_sums *self);

#endif
