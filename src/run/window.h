/* Which cells of the box the grid spans, and how the ranks share them.
 *
 * Along an open axis the window holds the occupied cells and a margin of vacuum. It is part of the
 * state, and depends on nothing else. The share of each rank follows the load, and no result
 * depends on it. */
#ifndef KF_RUN_WINDOW_H
#define KF_RUN_WINDOW_H

#include "grid/grid.h"
#include "grid/reduction.h"

/* Where the flock is. */
typedef struct {
    int *occupants; /* how many populations there are in each owned cell; the caller's to fill in */
    kf_hull hull;   /* of the occupied cells */
} kf_whereabouts;

/* Not collective. Queues the hull. */
void kf_window_queue(const kf_grid *grid, kf_reduction *reduction, kf_whereabouts *flock);

typedef struct {
    bool wanted; /* it differs from the grid's, and is worth the change */
    kf_cell_range window;
    int64_t *loads; /* as kf_grid_create_window takes them; the caller frees them in any case */
} kf_layout;

/* Collective, after kf_reduce. If the window still serves, the balance is looked at only if that is
 * `due`. */
kf_status kf_window_choose(const kf_grid *grid, kf_reduction *reduction,
                           const kf_whereabouts *flock, bool due, kf_layout *layout,
                           kf_error *error);

#endif
