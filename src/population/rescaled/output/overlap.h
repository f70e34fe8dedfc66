/* What is not linear in f, for the sum of a cell's populations. Each is added in turn to those with
 * wider nodes, which are interpolated onto its own. Nothing here is collective. */
#ifndef KF_RESCALED_OUTPUT_OVERLAP_H
#define KF_RESCALED_OUTPUT_OVERLAP_H

#include "population/rescaled/rescaled.h"

/* As kf_kind has `norms`. */
kf_cell_norms kf_overlap_norms(const kf_context *context, const kf_state *state, kf_selection parts,
                               size_t cell, double *room);

#endif
