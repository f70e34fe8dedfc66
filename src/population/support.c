#include "population/support.h"

kf_status kf_support_create(kf_support *support, const kf_grid *grid, size_t block_bytes,
                            kf_pool *pool, kf_error *error) {
    *support = (kf_support){.grid = grid, .block_bytes = block_bytes};
    KF_POOL_BULK(pool, support->occupied, grid->local_cells);
    KF_POOL_NEW(pool, support->along, kf_grid_longest_line(grid));
    support->along++;
    return KF_OK;
}

bool kf_support_take_line(kf_support *support, int axis, size_t line, bool fed) {
    const kf_grid *grid = support->grid;
    support->first = kf_grid_line_cell(grid, axis, line, 0);
    support->stride = kf_grid_stride(grid, axis);
    support->count = grid->owned[axis];
    bool any = fed || grid->parts[axis] > 1;
    for (int i = 0; i < support->count; i++) {
        any |= support->along[i] = support->occupied[support->first + i * support->stride];
    }
    return any;
}

void kf_support_see_ghosts(kf_support *support, void *const *blocks) {
    bool *along = support->along;
    int count = support->count;
    along[-1] = along[0] || !kf_is_all_zero(blocks[-1], support->block_bytes);
    along[count] = along[count - 1] || !kf_is_all_zero(blocks[count], support->block_bytes);
}

static bool can_change(const kf_support *support, int i) {
    return support->along[i - 1] || support->along[i] || support->along[i + 1];
}

bool kf_support_next(kf_support *support, const double *capacity, kf_interval *cells) {
    int i = cells->end;
    while (i < support->count && (!can_change(support, i) || (capacity && capacity[i] == 0))) {
        i++;
    }
    *cells = (kf_interval){i, i};
    for (; i < support->count && i < cells->end + KF_GHOSTS && !(capacity && capacity[i] == 0);
         i++) {
        cells->end = can_change(support, i) ? i + 1 : cells->end;
    }
    for (i = cells->first; i < cells->end; i++) {
        support->occupied[support->first + i * support->stride] = true;
    }
    return cells->end > cells->first;
}
