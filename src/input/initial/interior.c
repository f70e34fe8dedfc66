#include "input/initial/interior.h"

static int within(int index, int cells) {
    return index < 0 ? 0 : index > cells ? cells : index;
}

void kf_interior_find(const kf_deck *deck, const kf_grid *grid, kf_interior *interior) {
    *interior = (kf_interior){*deck, kf_grid_in_box(grid), grid};
    kf_grid *inner = &interior->grid;
    inner->local_cells = 1;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int margin = deck->initial.margin[k], start = inner->start[k] - margin;
        if (margin > 0) {
            interior->deck.space.lower[k] = inner->lower[k] += margin * grid->spacing[k];
            interior->deck.space.upper[k] -= margin * grid->spacing[k];
            interior->deck.space.cells[k] = inner->cells[k] -= 2 * margin;
            inner->start[k] = within(start, inner->cells[k]);
            inner->owned[k] = within(start + grid->owned[k], inner->cells[k]) - inner->start[k];
        }
        inner->local_cells *= (size_t)inner->owned[k];
    }
}

bool kf_interior_locate(const kf_interior *interior, size_t *cell) {
    int index[KF_MAX_DIM];
    kf_grid_locate(interior->whole, *cell, index);
    *cell = 0;
    for (int k = KF_MAX_DIM - 1; k >= 0; k--) {
        int place = interior->whole->corner[k] + index[k] - interior->deck.initial.margin[k] -
                    interior->grid.start[k];
        if (place < 0 || place >= interior->grid.owned[k]) {
            return false;
        }
        *cell = *cell * (size_t)interior->grid.owned[k] + (size_t)place;
    }
    return true;
}
