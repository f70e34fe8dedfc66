#include "grid/lines.h"

#include "base/memory.h"

kf_status kf_lines_create(kf_lines *lines, const kf_grid *grid, size_t size, kf_pool *pool,
                          kf_error *error) {
    *lines = (kf_lines){.grid = grid, .width = size / sizeof(double)};
    KF_TRY(kf_halo_create(grid, size, false, pool, &lines->halo, error));
    KF_POOL_BULK(pool, lines->line, kf_grid_longest_line(grid) * lines->width);
    return KF_OK;
}

kf_status kf_lines_gather(kf_lines *lines, void *records, int axis, size_t line, void **first,
                          kf_error *error) {
    const kf_grid *grid = lines->grid;
    void **cells = NULL;
    KF_TRY(kf_halo_line(lines->halo, records, axis, line, &cells, error));
    ptrdiff_t width = (ptrdiff_t)lines->width;
    double *owned = *first = lines->line + KF_GHOSTS * width;
    for (int i = -KF_GHOSTS; i < grid->owned[axis] + KF_GHOSTS; i++) {
        memcpy(owned + i * width, cells[i], lines->width * sizeof *owned);
    }
    for (int end = 0; end < 2; end++) {
        for (int layer = 0; layer < KF_GHOSTS && kf_is_wall(grid, axis, end); layer++) {
            double *ghost = owned + kf_ghost_place(grid, axis, end, layer) * width;
            memcpy(ghost, cells[kf_mirrored_place(grid, axis, end, layer)],
                   lines->width * sizeof *ghost);
            ghost[1 + axis] = -ghost[1 + axis];
        }
    }
    return KF_OK;
}
