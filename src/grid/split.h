/* How the cells are shared out. No result depends on it. Nothing here is collective. */
#ifndef KF_GRID_SPLIT_H
#define KF_GRID_SPLIT_H

#include "grid/grid.h"

/* The most parts into which an axis can be cut. */
static inline int kf_split_most(int cells) {
    return cells == 1 ? 1 : cells / KF_GHOSTS;
}

/* As kf_grid_search, for cells of this size. */
double kf_split_search(int dim, const int size[KF_MAX_DIM], int ranks, int parts[KF_MAX_DIM]);

/* Cuts an axis into parts of about equal load, given that of each layer. */
void kf_split_cut(int cells, const int64_t *loads, int parts, int *cuts);

/* The load of the heaviest part. `cuts` may be NULL for even parts. */
int64_t kf_split_heaviest(int cells, const int64_t *loads, int parts, const int *cuts);

#endif
