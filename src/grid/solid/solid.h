/* The solids of space.solid, as the cells see them. Nothing here is collective. */
#ifndef KF_GRID_SOLID_SOLID_H
#define KF_GRID_SOLID_SOLID_H

#include "base/pool.h"
#include "grid/solid/cut.h"

typedef struct kf_solid kf_solid;

/* *solid is NULL if the deck has none. Fails as kf_cut_find does, on the ranks that see the fault.
 */
kf_status kf_solid_create(const kf_deck *deck, const kf_grid *grid, kf_pool *pool,
                          const kf_solid **solid, kf_error *error);

/* Looks for the same faults without MPI, unless the grid is too large for that. */
kf_status kf_solid_check(const kf_deck *deck, kf_error *error);

const kf_grid *kf_solid_grid(const kf_solid *solid);

/* The free share of an owned cell's volume. `solid` may be NULL. */
double kf_solid_volume(const kf_solid *solid, size_t cell);

/* The share that the cell holds of a uniform density. A small cell has more than its volume, and
 * its neighbours less. `solid` may be NULL. */
double kf_solid_capacity(const kf_solid *solid, size_t cell);

/* The volume that an owned cell has borrowed from its neighbour on one side (-1 or 1), less what it
 * has lent to it. */
double kf_solid_debt(const kf_solid *solid, size_t cell, int axis, int side);

/* The surface within an owned cell, as its normal into the solid times its area, in faces. It is
 * what the free shares of the faces leave over. Returns whether there is any. */
bool kf_solid_surface(const kf_solid *solid, size_t cell, double area[KF_MAX_DIM]);

/* Whether there is any within a cell's length of an owned cell, along an axis. */
bool kf_solid_is_near(const kf_solid *solid, size_t cell);

/* For the line of cells that starts at an owned one, with its ghosts: their capacities and
 * surfaces, and the free share of the face below each. Returns whether any is not 1. */
bool kf_solid_line(const kf_solid *solid, int axis, size_t first, double *capacity,
                   double *aperture, double (*areas)[KF_MAX_DIM]);

#endif
