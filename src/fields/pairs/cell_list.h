/* The sources of one species, sorted into cells that cover them. Nothing here is collective. */
#ifndef KF_FIELDS_PAIRS_CELL_LIST_H
#define KF_FIELDS_PAIRS_CELL_LIST_H

#include "fields/pairs/pairs.h"
#include "kernel/pairs.h"

/* It starts as zeros, but for `dim`, `origin` and `period`. */
typedef struct {
    int dim;
    double origin[KF_MAX_DIM], period[KF_MAX_DIM]; /* 0 along an axis that has none */
    double lower[KF_MAX_DIM], upper[KF_MAX_DIM], per_width;
    size_t cells[KF_MAX_DIM], count;
    kf_source *sources;  /* by cell, with x fastest, and then by number */
    size_t *first;       /* each cell's first source */
    size_t *order;       /* the result of kf_cell_list_sort */
    size_t *tally;       /* for that sort */
    kf_source_run *runs; /* the result of kf_cell_list_near */
    size_t source_room, first_room, order_room, tally_room, run_room;
} kf_cell_list;

kf_status kf_cell_list_fill(kf_cell_list *list, const kf_points *points, kf_error *error);

/* Puts any points in the order of the cells that they are in or nearest to. */
kf_status kf_cell_list_sort(kf_cell_list *list, const double *const *position, size_t count,
                            kf_error *error);

/* Finds runs that hold every source within `range` of the `count` points whose numbers are given,
 * and returns how many. They are in the order of the sources. */
size_t kf_cell_list_near(kf_cell_list *list, const double *const *position, const size_t *numbers,
                         size_t count, double range);

void kf_cell_list_destroy(kf_cell_list *list);

#endif
