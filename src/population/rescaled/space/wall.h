/* Specular reflection. A wall's ghost cells are mirror images, in x and in xi. That mirrors v too,
 * since a global frame is centred on rest there, and a local one is mirrored with them. Nothing
 * here is collective. */
#ifndef KF_RESCALED_SPACE_WALL_H
#define KF_RESCALED_SPACE_WALL_H

#include "grid/block.h"
#include "grid/lines.h"

typedef struct {
    const kf_grid *grid;
    const kf_block_kernels *work;
    char *images; /* KF_GHOSTS blocks for each end; NULL if the box has no walls */
    void **cells;
} kf_walls;

kf_status kf_walls_create(kf_walls *walls, const kf_grid *grid, const kf_block_kernels *work,
                          kf_pool *pool, kf_error *error);

/* What presses the nodes of a global frame against the wall at one end of a line. Both are in cells
 * per step, and count away from the wall. */
typedef struct {
    double spread; /* the speed between two nodes */
    double push;   /* what a node gains in a step; 0 if nothing presses */
} kf_pressing;

/* Given a line's blocks as kf_halo_line gives them, returns the same with images beyond any wall.
 */
void **kf_walls_reflect(const kf_walls *walls, int axis, void **cells,
                        const kf_pressing pressing[2]);

/* Takes back from the block at a wall the density that has `entered` through it. */
void kf_walls_take_back(const kf_walls *walls, void *block, double entered);

#endif
