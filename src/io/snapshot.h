/* Snapshots: the state as users read it. docs/formats.md describes the file. */
#ifndef KF_IO_SNAPSHOT_H
#define KF_IO_SNAPSHOT_H

#include "population/state.h"

/* The moments in the laboratory frame, as DMDA vectors. */
typedef struct {
    Vec density, velocity, temperature;
} kf_snapshot_moments;

/* Collective. Creates the three vectors. Destroy them afterwards, whether or not this succeeds. */
kf_status kf_snapshot_create_moments(const kf_grid *grid, const kf_state *state,
                                     kf_snapshot_moments *moments, kf_error *error);

/* Collective. */
void kf_snapshot_destroy_moments(kf_snapshot_moments *moments);

/* The size of a snapshot's arrays. `block` is the nodes in a cell, or 0 if g is left out. */
double kf_snapshot_bytes(int dim, double cells, double block);

/* Collective. `deck` is the resolved deck; `distribution` adds g and its frame. */
kf_status kf_snapshot_write(const char *path, const kf_grid *grid, const kf_state *state,
                            const char *deck, bool distribution, kf_error *error);

/* Not collective. Reads a snapshot's time and deck. The caller frees *deck in any case. */
kf_status kf_snapshot_identify(const char *path, double *time, char **deck, kf_error *error);

#endif
