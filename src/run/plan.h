/* What a job will need, worked out without allocating it. */
#ifndef KF_RUN_PLAN_H
#define KF_RUN_PLAN_H

#include "grid/grid.h"
#include "population/streams.h"

typedef struct {
    kf_grid grid; /* of the largest rank */
    kf_division division;
    double population_bytes; /* what each population takes on the largest rank */
    double phase_cells;      /* in the whole grid */
    double array_bytes;      /* what the largest rank allocates, at its peak */
    double rank_bytes;       /* that and the libraries */
    double checkpoint_bytes, snapshot_bytes;
    double snapshots;
    double disk_bytes; /* at the peak, diagnostics.csv aside */
} kf_plan;

/* Takes a division's `withheld`, and their memory as text. */
#define KF_STREAMS_WITHHELD                                                                       \
    "one frame may not resolve the streams; velocity.streams=each would make %d populations, of " \
    "%s in all"

/* Not collective, and needs no MPI. */
kf_status kf_plan_make(const kf_deck *deck, int ranks, kf_plan *plan, kf_error *error);

/* Collective. Fails with KF_BAD_INPUT if the ranks on any node need more memory than it has. */
kf_status kf_plan_check_memory(MPI_Comm comm, const kf_deck *deck, kf_error *error);

#endif
