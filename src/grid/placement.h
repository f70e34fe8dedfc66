/* Which ranks of the grid share a node. Only the faces between nodes load the network, so each
 * node is given a compact brick of ranks, whatever order the launcher numbered them in. */
#ifndef KF_GRID_PLACEMENT_H
#define KF_GRID_PLACEMENT_H

#include "grid/grid.h"

/* Not collective. The ranks along each axis of the brick with the least surface. It has `per_node`
 * ranks or, if those do not divide the job's, the most below that which do. */
void kf_placement_brick(const kf_grid *grid, int per_node, int brick[KF_MAX_DIM]);

/* Not collective. The rank that comes at this place in an order that fills one brick after another.
 */
int kf_placement_rank(const kf_grid *grid, const int brick[KF_MAX_DIM], int order);

/* Collective. Sets the grid's `comm` to a new one, in which rank 0 is the same as in `comm`, and
 * says which of the new ranks share this one's node. The caller frees that group. */
kf_status kf_placement_arrange(kf_grid *grid, MPI_Comm comm, MPI_Group *node_group,
                               kf_error *error);

#endif
