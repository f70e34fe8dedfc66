#include "files/hdf5/runs.h"

#include "base/memory.h"

enum { WORDS = sizeof(kf_run) / sizeof(int64_t) };

/* Adds cells at the end, and joins them to the last run if they go on with it. */
static void append(kf_runs *runs, const kf_grid *grid, int64_t cell, int64_t count) {
    kf_run *last = runs->count > 0 ? &runs->list[runs->count - 1] : NULL;
    if (last && last->cell + last->count == cell && cell % grid->cells[0] > 0) {
        last->count += count;
    } else {
        runs->list[runs->count] = (kf_run){cell, count, last ? last->row + last->count : 0};
        runs->count++;
    }
}

static kf_status find_own(kf_runs *own, const kf_grid *grid, kf_cell_test *holds,
                          const void *context, kf_error *error) {
    KF_NEW(own->list, (grid->local_cells + kf_grid_lines(grid, 0)) / 2);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (holds(context, cell)) {
            int index[KF_MAX_DIM];
            kf_grid_locate(grid, cell, index);
            append(own, grid, kf_grid_number(grid, index), 1);
        }
    }
    return KF_OK;
}

static int compare(const void *one, const void *other) {
    int64_t a = ((const kf_run *)one)->cell, b = ((const kf_run *)other)->cell;
    return (a > b) - (a < b);
}

/* `sizes` has room for twice as many values as there are ranks. */
static kf_status share(kf_runs *runs, const kf_grid *grid, const kf_runs *own, int *sizes,
                       kf_error *error) {
    int size = WORDS * (int)own->count, *starts = sizes + grid->ranks;
    KF_CALL(MPI_Allgather(&size, 1, MPI_INT, sizes, 1, MPI_INT, grid->comm));
    size_t count = 0;
    for (int rank = 0; rank < grid->ranks; rank++) {
        starts[rank] = WORDS * (int)count;
        count += (size_t)sizes[rank] / WORDS;
    }
    runs->list = kf_allocate(count + 1, sizeof *runs->list, error);
    KF_TRY(kf_error_agree(grid->comm, runs->list ? KF_OK : KF_FAILED, error));
    if (!runs->list) {
        return KF_FAILED;
    }
    KF_CALL(MPI_Allgatherv(own->list, size, MPI_INT64_T, runs->list, sizes, starts, MPI_INT64_T,
                           grid->comm));
    qsort(runs->list, count, sizeof *runs->list, compare);
    int64_t held = 0;
    for (size_t i = 0; i < count; i++) {
        held += runs->list[i].count;
        append(runs, grid, runs->list[i].cell, runs->list[i].count);
    }
    runs->list[runs->count] = (kf_run){INT64_MAX, 0, held};
    return KF_OK;
}

kf_status kf_runs_find(kf_runs *runs, const kf_grid *grid, kf_cell_test *holds, const void *context,
                       kf_error *error) {
    *runs = (kf_runs){0};
    kf_runs own = {0};
    int *sizes = kf_allocate(2 * (size_t)grid->ranks, sizeof *sizes, error);
    kf_status status = sizes ? find_own(&own, grid, holds, context, error) : KF_FAILED;
    status = kf_error_agree(grid->comm, status, error);
    KF_THEN(status, sizes ? share(runs, grid, &own, sizes, error) : KF_FAILED);
    free(own.list);
    free(sizes);
    return status;
}

const kf_run *kf_runs_from(const kf_runs *runs, int64_t cell) {
    size_t low = 0, high = runs->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (runs->list[middle].cell + runs->list[middle].count > cell) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return &runs->list[low];
}
