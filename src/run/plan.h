/* What a job will need, worked out without allocating it. */
#ifndef KF_RUN_PLAN_H
#define KF_RUN_PLAN_H

#include "grid/grid.h"
#include "input/initial/initial.h"
#include "population/individuals/swarm.h"
#include "population/streams.h"

typedef struct {
    kf_grid grid;     /* of the largest rank */
    double ghosts;    /* that it receives in a step, over its own cells */
    double imbalance; /* its cells over the mean, less 1 */
    kf_division division;
    kf_swarm_plan swarm;
    double population_bytes; /* what each population takes on the largest rank */
    double phase_cells;      /* in the whole grid */
    double array_bytes;      /* what the largest rank allocates, at its peak */
    double rank_bytes;       /* that and the libraries */
    double lookahead_bytes;  /* more on each rank, in a job on several nodes */
    double checkpoint_bytes, snapshot_bytes;
    double snapshots;
    double disk_bytes; /* at the peak, diagnostics.csv aside */
} kf_plan;

/* Takes a division's `withheld`, and their memory as text. */
#define KF_STREAMS_WITHHELD                                                                       \
    "one frame may not resolve the streams; velocity.streams=each would make %d populations, of " \
    "%s in all"

/* Not collective, and needs no MPI. For a flock that fills the box. */
kf_status kf_plan_make(const kf_deck *deck, int ranks, kf_plan *plan, kf_error *error);

/* The same, but with the memory of a flock of this footprint, unless that is NULL. */
kf_status kf_plan_make_for(const kf_deck *deck, int ranks, const kf_footprint *footprint,
                           kf_plan *plan, kf_error *error);

typedef struct {
    char text[200];
} kf_sentence;

/* Not collective. How many individuals a species has, and how they sum, in words. */
kf_sentence kf_plan_describe(const kf_deck *deck, const kf_swarm_plan *swarm, int species);

/* Not collective. A smaller rank count that would be as fast and is much more efficient, or 0. */
int kf_plan_better_ranks(const kf_deck *deck, int ranks);

#endif
