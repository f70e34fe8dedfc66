/* Ghost exchange along one space axis, for any array with a fixed number of bytes per cell.
 *
 * A DMDA local vector would be a second copy of g. Here the caller works through the grid a line
 * of cells at a time, and the ghosts of the next few lines travel meanwhile. */
#ifndef KF_GRID_HALO_H
#define KF_GRID_HALO_H

#include "base/pool.h"
#include "grid/grid.h"

typedef struct kf_halo kf_halo;

/* Collective. `width` is the size of a cell in bytes. The grid must outlive the halo. */
kf_status kf_halo_create(const kf_grid *grid, size_t width, bool indirect, kf_pool *pool,
                         kf_halo **halo, kf_error *error);

/* Lines `first` to `end - 1` along an axis. */
typedef struct {
    int axis;
    size_t first, end;
} kf_pass;

/* Collective. Promises that the next calls of kf_halo_line sweep one array along every axis in
 * turn, in as many passes as this returns. Ghosts then leave as soon as the earlier sweeps are done
 * with them. Other halos may follow the passes too. */
int kf_halo_begin_sweeps(kf_halo *halo);

/* The passes take a group of layers along each axis but the last, and then the next group. */
kf_pass kf_halo_pass(const kf_halo *halo, int number);

/* Collective: ask for every line along an axis, in order. Points *cells at the line's cells, from
 * -KF_GHOSTS to owned + KF_GHOSTS - 1. Beyond a wall or an open edge they are copies of the last
 * cell. Only the present line of `data` may be changed. On a periodic axis with one rank, the
 * ghosts below are the line's own last cells. With NULL for `cells`, the line is passed by. */
kf_status kf_halo_line(kf_halo *halo, void *data, int axis, size_t line, void ***cells,
                       kf_error *error);

/* The most memory that a halo takes, on any rank, for the ghosts that travel between nodes. */
double kf_halo_lookahead_bytes(const kf_grid *grid, size_t width);

#endif
