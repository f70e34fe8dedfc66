/* What is reported of a state: its moments in each cell, and figures for the whole flock. */
#ifndef KF_POPULATION_DIAGNOSTICS_H
#define KF_POPULATION_DIAGNOSTICS_H

#include "population/state.h"

#define KF_MAX_COLUMNS 40

/* One row of diagnostics.csv. The names are static, and depend on the dimension alone. */
typedef struct {
    int count;
    const char *name[KF_MAX_COLUMNS];
    double value[KF_MAX_COLUMNS];
} kf_row;

/* Fills the fields that a snapshot shows, in the laboratory frame: one value per owned cell, and
 * `dim` interleaved values for the velocity. Any of them may be NULL. */
kf_status kf_diagnostics_fields(const kf_grid *grid, const kf_state *state, double *density,
                                double *velocity, double *temperature, kf_error *error);

/* Collective. Every rank gets the row. */
kf_status kf_diagnostics_row(const kf_grid *grid, const kf_block_kernels *work,
                             const kf_state *state, kf_row *row, kf_error *error);

#endif
