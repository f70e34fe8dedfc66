/* Lines of a field of small records, with their ghosts, side by side in memory. */
#ifndef KF_GRID_LINES_H
#define KF_GRID_LINES_H

#include "grid/halo.h"

/* A record is all doubles. It starts with the density, and then a velocity. */
typedef struct {
    const kf_grid *grid;
    kf_halo *halo;
    size_t width;
    double *line;
} kf_lines;

/* Not collective. `size` is that of a record. */
kf_status kf_lines_create(kf_lines *lines, const kf_grid *grid, size_t size, kf_pool *pool,
                          kf_error *error);

/* Collective, for every line in turn. Copies one, and points *first at its first owned record.
 * Beyond a wall are mirror images, whose velocity along the axis is reversed. */
kf_status kf_lines_gather(kf_lines *lines, void *records, int axis, size_t line, void **first,
                          kf_error *error);

/* Whether a wall lies at this end (0 or 1) of the rank's lines. */
static inline bool kf_is_wall(const kf_grid *grid, int axis, int end) {
    return grid->side[axis][end] == KF_WALL && grid->neighbour[axis][end] == MPI_PROC_NULL;
}

/* The same for an open edge. */
static inline bool kf_is_open(const kf_grid *grid, int axis, int end) {
    return grid->side[axis][end] != KF_WALL && grid->neighbour[axis][end] == MPI_PROC_NULL;
}

/* The place on a line of a ghost, from layer 0 outwards, and of the cell that it mirrors. */
static inline int kf_ghost_place(const kf_grid *grid, int axis, int end, int layer) {
    return end ? grid->owned[axis] + layer : -1 - layer;
}

static inline int kf_mirrored_place(const kf_grid *grid, int axis, int end, int layer) {
    return end ? grid->owned[axis] - 1 - layer : layer;
}

#endif
