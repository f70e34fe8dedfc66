/* Ghost exchange along one space axis, for any array with a fixed number of values per cell.
 *
 * A DMDA local vector would be a second copy of g. Here the caller works through the grid a line
 * of cells at a time, and the ghosts of the next few lines travel meanwhile. */
#ifndef KF_GRID_HALO_H
#define KF_GRID_HALO_H

#include "grid/grid.h"

typedef struct kf_halo kf_halo;

/* Collective. `width` is the number of doubles in a cell. The grid must outlive the halo. */
kf_status kf_halo_create(const kf_grid *grid, size_t width, kf_halo **halo, kf_error *error);

/* Accepts NULL. */
void kf_halo_destroy(kf_halo *halo);

/* Collective: ask for every line along an axis, in order. Points *cells at the line's cells, from
 * -KF_GHOSTS to owned + KF_GHOSTS - 1. Beyond a wall or an open edge they are copies of the last
 * cell. Only the present line of `data` may be changed. On a periodic axis with one rank, the
 * ghosts below are the line's own last cells. */
kf_status kf_halo_line(kf_halo *halo, double *data, int axis, size_t line, double *const **cells,
                       kf_error *error);

/* The memory of a halo, at most. */
double kf_halo_bytes(size_t width);

#endif
