/* g and its frame in a snapshot. */
#ifndef KF_RESCALED_OUTPUT_DISTRIBUTION_H
#define KF_RESCALED_OUTPUT_DISTRIBUTION_H

#include "population/rescaled/rescaled.h"

/* As kf_kind has `write` and `written_bytes`. */
kf_status kf_distribution_write(const kf_snapshot_part *part, const char *same, kf_error *error);
double kf_distribution_bytes(const kf_grid *grid, const kf_state *state);

#endif
