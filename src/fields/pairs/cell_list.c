/* The cells depend on the sources alone, and so does the order of every sum. A search may bring
 * more sources than it needs, since those out of range add exactly 0. */
#include "fields/pairs/cell_list.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <stdlib.h>
#include <string.h>

static const double SOURCES_PER_CELL = 2;

typedef struct {
    size_t from, to;
} interval;

static double wrapped(const kf_cell_list *list, int k, double x) {
    double period = list->period[k], within = x - list->origin[k];
    return period > 0 && (within < 0 || within >= period) ? x - period * floor(within / period) : x;
}

static size_t place(const kf_cell_list *list, int k, double x) {
    return (size_t)kf_min(list->cells[k] - 1, kf_max(0, (x - list->lower[k]) * list->per_width));
}

static size_t cell_of(const kf_cell_list *list, const double *const *position, size_t i) {
    size_t cell = 0;
    for (int k = list->dim - 1; k >= 0; k--) {
        cell = cell * list->cells[k] + place(list, k, wrapped(list, k, position[k][i]));
    }
    return cell;
}

static size_t all_cells(const kf_cell_list *list) {
    return list->cells[0] * list->cells[1] * list->cells[2];
}

static void lay_cells(kf_cell_list *list, const kf_points *points) {
    double extent[KF_MAX_DIM] = {0}, longest = 0;
    for (int k = 0; k < list->dim; k++) {
        double lower = DBL_MAX, upper = -DBL_MAX;
        for (size_t i = 0; i < points->count; i++) {
            double x = wrapped(list, k, points->position[k][i]);
            lower = kf_min(lower, x), upper = kf_max(upper, x);
        }
        list->lower[k] = lower, list->upper[k] = upper;
        extent[k] = isnormal(upper - lower) ? upper - lower : 0;
        longest = kf_max(longest, extent[k]);
    }
    list->per_width = kf_ratio(0.5, longest);
    do {
        list->per_width *= 1.125;
        for (int k = 0; k < KF_MAX_DIM; k++) {
            list->cells[k] = 1 + (size_t)kf_min(points->count, extent[k] * list->per_width);
        }
    } while (longest > 0 && SOURCES_PER_CELL * all_cells(list) < points->count);
}

/* By counting. Afterwards tally[c] is where cell c ends. */
kf_status kf_cell_list_sort(kf_cell_list *list, const double *const *position, size_t count,
                            kf_error *error) {
    size_t cells = all_cells(list);
    KF_GROW(list->order, &list->order_room, count + 1);
    KF_GROW(list->tally, &list->tally_room, cells + 1);
    memset(list->tally, 0, (cells + 1) * sizeof *list->tally);
    for (size_t i = 0; i < count; i++) {
        list->tally[cell_of(list, position, i) + 1]++;
    }
    for (size_t cell = 0; cell < cells; cell++) {
        list->tally[cell + 1] += list->tally[cell];
    }
    for (size_t i = 0; i < count; i++) {
        list->order[list->tally[cell_of(list, position, i)]++] = i;
    }
    return KF_OK;
}

kf_status kf_cell_list_fill(kf_cell_list *list, const kf_points *points, kf_error *error) {
    list->count = points->count;
    if (points->count == 0) {
        return KF_OK;
    }
    lay_cells(list, points);
    KF_TRY(kf_cell_list_sort(list, points->position, points->count, error));
    KF_GROW(list->sources, &list->source_room, points->count);
    KF_GROW(list->first, &list->first_room, all_cells(list) + 1);
    KF_GROW(list->runs, &list->run_room, 2 * list->cells[1] * list->cells[2]);
    list->first[0] = 0;
    memcpy(list->first + 1, list->tally, all_cells(list) * sizeof *list->first);
    for (size_t n = 0; n < points->count; n++) {
        size_t i = list->order[n];
        list->sources[n] = (kf_source){.mass = points->mass[i], .number = i};
        for (int k = 0; k < list->dim; k++) {
            list->sources[n].position[k] = points->position[k][i];
            list->sources[n].velocity[k] = points->velocity[k] ? points->velocity[k][i] : 0;
        }
    }
    return KF_OK;
}

/* The cells along an axis that meet [from, to] or its images: two ascending intervals at most. */
static void cover(const kf_cell_list *list, int k, double from, double to, interval found[2]) {
    double period = list->period[k];
    int count = 0, images = period > 0;
    if (images && !(to - from < period)) {
        found[0] = (interval){0, list->cells[k]};
        return;
    }
    for (int image = -images; image <= images && count < 2; image++) {
        double lower = from + image * period, upper = to + image * period;
        if (upper >= list->lower[k] && lower <= list->upper[k]) {
            size_t first = place(list, k, lower);
            found[count] = (interval){count && first < found[0].to ? found[0].to : first,
                                      place(list, k, upper) + 1};
            count++;
        }
    }
}

static size_t add_row(kf_cell_list *list, size_t row, const interval along[2], size_t runs) {
    const size_t *first = list->first + row * list->cells[0];
    for (int n = 0; n < 2; n++) {
        kf_source_run run = {list->sources + first[along[n].from],
                             list->sources + first[along[n].to]};
        if (runs > 0 && list->runs[runs - 1].to == run.from && run.to > run.from) {
            list->runs[runs - 1].to = run.to;
        } else if (run.to > run.from) {
            list->runs[runs++] = run;
        }
    }
    return runs;
}

size_t kf_cell_list_near(kf_cell_list *list, const double *const *position, const size_t *numbers,
                         size_t count, double range) {
    if (list->count == 0) {
        return 0;
    }
    if (isinf(range)) {
        list->runs[0] = (kf_source_run){list->sources, list->sources + list->count};
        return 1;
    }
    interval along[KF_MAX_DIM][2] = {{{0}}};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        if (k >= list->dim) {
            along[k][0].to = 1;
            continue;
        }
        double from = DBL_MAX, to = -DBL_MAX;
        for (size_t n = 0; n < count; n++) {
            double x = wrapped(list, k, position[k][numbers[n]]);
            from = kf_min(from, x), to = kf_max(to, x);
        }
        double margin = range + 1e-12 * (range + fabs(from) + fabs(to) + list->period[k]);
        cover(list, k, from - margin, to + margin, along[k]);
    }
    size_t runs = 0;
    for (const interval *zs = along[2]; zs < along[2] + 2; zs++) {
        for (size_t z = zs->from; z < zs->to; z++) {
            for (const interval *ys = along[1]; ys < along[1] + 2; ys++) {
                for (size_t y = ys->from; y < ys->to; y++) {
                    runs = add_row(list, z * list->cells[1] + y, along[0], runs);
                }
            }
        }
    }
    return runs;
}

void kf_cell_list_destroy(kf_cell_list *list) {
    free(list->sources);
    free(list->first);
    free(list->order);
    free(list->tally);
    free(list->runs);
}
