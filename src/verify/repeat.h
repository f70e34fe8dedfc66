/* A run's snapshots as modes, and the same from a repeat of it on another grid. Nothing is written.
 * A grid that is too small for all the ranks is left to as many as it has room for. */
#ifndef KF_VERIFY_REPEAT_H
#define KF_VERIFY_REPEAT_H

#include "population/individuals/swarm.h"
#include "verify/modes.h"
#include "verify/step_history.h"

/* The same on every rank. */
typedef struct {
    MPI_Comm comm;
    const kf_deck *deck; /* of the run */
    kf_directory directory;
    kf_step_history steps;
    kf_swarm_plan swarm;
    kf_entry *snapshots;
    double *times;
    int count;
    int parts; /* the whole flock, and then each species if there are several */
} kf_series;

/* Collective. Finds the snapshots in the deck's output.directory. Destroy the series afterwards,
 * whether or not this succeeds. */
kf_status kf_series_create(kf_series *series, MPI_Comm comm, const kf_deck *deck, kf_error *error);

/* Not collective. */
void kf_series_destroy(kf_series *series);

/* Collective. These two fill modes[snapshot * parts + part] on rank 0; every rank gives room for
 * them. The first reads the files, and the second solves `deck`, with steps at most `stride` times
 * the run's own; that may be infinite. */
kf_status kf_series_read(const kf_series *series, kf_modes *modes, kf_error *error);
kf_status kf_series_repeat(const kf_series *series, const kf_deck *deck, double stride,
                           kf_modes *modes, kf_error *error);

#endif
