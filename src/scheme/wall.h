/* Specular reflection. A wall's ghost cells are mirror images, in x and in xi. That mirrors v too,
 * since a global frame is centred on rest there, and a local one is mirrored with them. Nothing
 * here is collective. */
#ifndef KF_SCHEME_WALL_H
#define KF_SCHEME_WALL_H

#include "scheme/lines.h"

typedef struct {
    const kf_grid *grid;
    char *images; /* KF_GHOSTS blocks for each end; NULL if the box has no walls */
    void **cells;
} kf_walls;

/* Destroy them afterwards, whether or not this succeeds. */
kf_status kf_walls_create(kf_walls *walls, const kf_grid *grid, kf_error *error);

void kf_walls_destroy(kf_walls *walls);

/* Given a line's blocks as kf_halo_line gives them, returns the same with images beyond any wall.
 */
void *const *kf_walls_reflect(const kf_walls *walls, int axis, void *const *cells);

#endif
