#include "run/window.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/split.h"

/* A flock advances by a cell in a step at most, and the window's edge must stay a vacuum. */
enum { LEAST_MARGIN = 2 };

/* A new margin is so many cells, and this share of the flock's width. */
enum { MARGIN = 4 };
static const double MARGIN_SHARE = 1.0 / 16;

/* Laying the cells out anew costs about a step. A window shrinks, or ranks trade cells, only to
 * gain this factor. */
static const double WINDOW_GAIN = 1.5, BALANCE_GAIN = 1.1;

/* The work on a population in a cell, over that on a vacuum. */
enum { OCCUPANT_LOAD = 32 };

void kf_window_queue(const kf_grid *grid, kf_reduction *reduction, kf_whereabouts *flock) {
    if (!kf_grid_has(grid, KF_OPEN)) {
        return;
    }
    flock->hull = KF_NO_CELLS;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (flock->occupants[cell] > 0) {
            kf_grid_enclose(grid, cell, &flock->hull);
        }
    }
    kf_reduction_maxima(reduction, 2 * KF_MAX_DIM, flock->hull.most[0]);
}

static kf_cell_range surround(const kf_grid *grid, const kf_whereabouts *flock, int margin,
                              double share) {
    kf_cell_range range = kf_grid_window(grid);
    for (int k = 0; k < grid->dim; k++) {
        if (grid->boundary[k] == KF_OPEN && isfinite(flock->hull.most[1][k])) {
            double first = -flock->hull.most[0][k], end = flock->hull.most[1][k] + 1;
            double room = margin + floor(share * (end - first));
            range.start[k] = (int)kf_max(first - room, 0);
            range.count[k] = (int)kf_min(end + room, grid->box[k]) - range.start[k];
        }
    }
    return range;
}

static kf_cell_range next_window(const kf_grid *grid, const kf_whereabouts *flock) {
    kf_cell_range now = kf_grid_window(grid), needed = surround(grid, flock, LEAST_MARGIN, 0);
    kf_cell_range next = surround(grid, flock, MARGIN, MARGIN_SHARE),
                  held = kf_cell_range_overlap(&now, &needed);
    bool tight = kf_cell_range_count(&held) < kf_cell_range_count(&needed);
    bool loose =
        (double)kf_cell_range_count(&now) > WINDOW_GAIN * (double)kf_cell_range_count(&next);
    return tight || loose ? next : now;
}

static kf_status find_loads(const kf_grid *grid, kf_reduction *reduction,
                            const kf_whereabouts *flock, kf_layout *layout, kf_error *error) {
    const kf_cell_range *window = &layout->window;
    size_t layers = (size_t)window->count[0] + (size_t)window->count[1] + (size_t)window->count[2];
    KF_NEW(layout->loads, layers);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        int index[KF_MAX_DIM];
        kf_grid_locate(grid, cell, index);
        for (int k = 0, first = 0; flock->occupants[cell] > 0 && k < grid->dim;
             first += window->count[k++]) {
            layout->loads[first + grid->corner[k] + index[k] - window->start[k]] +=
                (int64_t)OCCUPANT_LOAD * flock->occupants[cell];
        }
    }
    kf_reduction_counts(reduction, layers, layout->loads);
    KF_TRY(kf_reduce(reduction, error));
    for (int k = 0, first = 0; k < grid->dim; first += window->count[k++]) {
        for (int i = 0; i < window->count[k]; i++) {
            layout->loads[first + i] +=
                (int64_t)(kf_cell_range_count(window) / (size_t)window->count[k]);
        }
    }
    return KF_OK;
}

/* How many times lighter the heaviest rank would be after new cuts. */
static kf_status find_gain(const kf_grid *grid, const int64_t *loads, double *gain,
                           kf_error *error) {
    int *cuts = NULL;
    KF_NEW(cuts, (size_t)grid->ranks + 1);
    *gain = 1;
    for (int k = 0; k < grid->dim; loads += grid->cells[k++]) {
        kf_split_cut(grid->cells[k], loads, grid->parts[k], cuts);
        *gain *= (double)kf_split_heaviest(grid->cells[k], loads, grid->parts[k], grid->cuts[k]) /
                 (double)kf_split_heaviest(grid->cells[k], loads, grid->parts[k], cuts);
    }
    free(cuts);
    return KF_OK;
}

kf_status kf_window_choose(const kf_grid *grid, kf_reduction *reduction,
                           const kf_whereabouts *flock, bool due, kf_layout *layout,
                           kf_error *error) {
    kf_cell_range now = kf_grid_window(grid);
    *layout = (kf_layout){.window = next_window(grid, flock)};
    layout->wanted = memcmp(&layout->window, &now, sizeof now) != 0;
    if (grid->ranks == 1 || !(layout->wanted || due)) {
        return KF_OK;
    }
    double gain = INFINITY;
    KF_TRY(find_loads(grid, reduction, flock, layout, error));
    KF_TRY(layout->wanted ? KF_OK : find_gain(grid, layout->loads, &gain, error));
    layout->wanted = gain > BALANCE_GAIN;
    return KF_OK;
}
