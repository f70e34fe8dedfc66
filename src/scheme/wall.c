#include "scheme/wall.h"

#include "base/memory.h"

#include <stdlib.h>

kf_status kf_walls_create(kf_walls *walls, const kf_grid *grid, kf_error *error) {
    *walls = (kf_walls){.grid = grid};
    for (int k = 0; k < grid->dim && !walls->images; k++) {
        if (grid->boundary[k] == KF_WALL) {
            KF_NEW(walls->images, grid->block * grid->value_bytes * 2 * KF_GHOSTS);
            KF_NEW(walls->cells, kf_grid_longest_line(grid));
        }
    }
    return KF_OK;
}

void kf_walls_destroy(kf_walls *walls) {
    free(walls->images);
    free(walls->cells);
}

/* Copies `count` pieces in the reverse order. */
static inline void reverse(const char *from, size_t count, size_t bytes, char *to) {
    for (size_t j = 0; j < count; j++) {
        memcpy(to + j * bytes, from + (count - 1 - j) * bytes, bytes);
    }
}

static void mirror(const kf_grid *grid, int axis, const char *block, char *image) {
    size_t nodes = (size_t)grid->nodes[axis];
    size_t inner =
        grid->value_bytes * (axis > 0 ? grid->nodes[0] : 1) * (axis > 1 ? grid->nodes[1] : 1);
    for (size_t start = 0; start < grid->block * grid->value_bytes; start += nodes * inner) {
        /* A copy of a known size needs no call. */
        inner == sizeof(double)  ? reverse(block + start, nodes, sizeof(double), image + start)
        : inner == sizeof(float) ? reverse(block + start, nodes, sizeof(float), image + start)
                                 : reverse(block + start, nodes, inner, image + start);
    }
}

void *const *kf_walls_reflect(const kf_walls *walls, int axis, void *const *cells) {
    const kf_grid *grid = walls->grid;
    if (grid->boundary[axis] != KF_WALL) {
        return cells;
    }
    void **line = walls->cells + KF_GHOSTS;
    char *image = walls->images;
    for (int i = -KF_GHOSTS; i < grid->owned[axis] + KF_GHOSTS; i++) {
        line[i] = cells[i];
    }
    for (int end = 0; end < 2; end++) {
        for (int layer = 0; layer < KF_GHOSTS && kf_is_wall(grid, axis, end); layer++) {
            mirror(grid, axis, cells[kf_mirrored_place(grid, axis, end, layer)], image);
            line[kf_ghost_place(grid, axis, end, layer)] = image;
            image += grid->block * grid->value_bytes;
        }
    }
    return line;
}
