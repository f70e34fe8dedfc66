/* Where f is not zero while it streams. No flux passes between two cells that hold nothing, so a
 * sweep may leave them out: that changes no bit of the result. Nothing here is collective. */
#ifndef KF_POPULATION_SUPPORT_H
#define KF_POPULATION_SUPPORT_H

#include "grid/grid.h"
#include "grid/store.h"

typedef struct {
    const kf_grid *grid;
    size_t block_bytes;
    bool *occupied; /* for each owned cell: it may hold something. The caller marks them first */
    /* The line in hand. */
    size_t first, stride;
    int count;
    bool *along; /* the same, from place -1 to `count` */
} kf_support;

/* Places `first` to `end - 1` on a line. */
typedef struct {
    int first, end;
} kf_interval;

kf_status kf_support_create(kf_support *support, const kf_grid *grid, size_t block_bytes,
                            kf_pool *pool, kf_error *error);

/* Takes a line in hand. Returns false if it can gain nothing, from its own cells or another rank's,
 * and is not `fed` by an inflow. */
bool kf_support_take_line(kf_support *support, int axis, size_t line, bool fed);

/* Given the line's blocks, before any is swept. */
void kf_support_see_ghosts(kf_support *support, void *const *blocks);

/* Moves on to the next cells that the sweep can change, and marks them. They lie beyond the reach
 * of the last ones. Start from {0, 0}; it returns false at the end of the line. It leaves out cells
 * without `capacity`, unless that is NULL. */
bool kf_support_next(kf_support *support, const double *capacity, kf_interval *cells);

#endif
