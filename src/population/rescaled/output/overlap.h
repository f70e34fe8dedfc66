/* What is not linear in f, for the sum of a cell's populations. Each is added in turn to those with
 * wider nodes, which are interpolated onto its own. Nothing here is collective. */
#ifndef KF_RESCALED_OUTPUT_OVERLAP_H
#define KF_RESCALED_OUTPUT_OVERLAP_H

#include "terms/term.h"

/* Sums over the nodes of a cell. */
typedef struct {
    double entropy;   /* of g ln f */
    double log_peak;  /* ln max f */
    double log_cross; /* ln of what the overlaps add to the sum of g f; -inf if none */
} kf_cell_norms;

/* Doubles of work space. */
size_t kf_overlap_room(const kf_grid *grid);

/* `room` may be NULL for a single population. */
kf_cell_norms kf_overlap_norms(const kf_context *context, const kf_state *state, kf_selection parts,
                               size_t cell, double *room);

#endif
