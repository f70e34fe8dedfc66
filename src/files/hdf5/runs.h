/* The cells of the whole grid that hold something, as runs of neighbours along x. */
#ifndef KF_FILES_HDF5_RUNS_H
#define KF_FILES_HDF5_RUNS_H

#include "grid/grid.h"

typedef struct {
    int64_t cell, count; /* the number of its first cell in the grid, and its length */
    int64_t row;         /* how many cells the runs before it have */
} kf_run;

/* In order, and followed by an empty run whose `row` counts all their cells. */
typedef struct {
    kf_run *list;
    size_t count;
} kf_runs;

typedef bool kf_cell_test(const void *context, size_t cell);

/* Collective, and so are its errors. `holds` is asked of each owned cell. The runs are the same on
 * all ranks, however many they are. Free the list afterwards in any case. */
kf_status kf_runs_find(kf_runs *runs, const kf_grid *grid, kf_cell_test *holds, const void *context,
                       kf_error *error);

/* Not collective. The first run that ends after this cell. */
const kf_run *kf_runs_from(const kf_runs *runs, int64_t cell);

#endif
