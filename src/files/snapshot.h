/* Snapshots: the state as users read it. docs/formats.md describes the file. */
#ifndef KF_FILES_SNAPSHOT_H
#define KF_FILES_SNAPSHOT_H

#include "population/state.h"

/* The moments in the laboratory frame, as DMDA vectors. */
typedef struct {
    Vec density, velocity, temperature;
} kf_snapshot_moments;

/* Collective. Creates the three vectors, for a species or for KF_ALL_SPECIES. Destroy them
 * afterwards, whether or not this succeeds. */
kf_status kf_snapshot_create_moments(const kf_context *context, const kf_grid *box,
                                     const kf_state *state, int species,
                                     kf_snapshot_moments *moments, kf_error *error);

/* Collective. */
void kf_snapshot_destroy_moments(kf_snapshot_moments *moments);

/* Not collective. The size of a snapshot's arrays, at most, given the kind's `written_bytes`. */
double kf_snapshot_bytes(const kf_deck *deck, int populations, double cells, double written_bytes);

/* Collective. `resolved` is the deck as text. */
kf_status kf_snapshot_write(const char *path, const kf_deck *deck, const kf_context *context,
                            const kf_state *state, const char *resolved, kf_error *error);

/* Not collective. Reads the time and deck of a snapshot or a checkpoint. The caller frees *deck in
 * any case. */
kf_status kf_snapshot_identify(const char *path, double *time, char **deck, kf_error *error);

#endif
