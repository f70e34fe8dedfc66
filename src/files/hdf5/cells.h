/* Arrays with an entry for each space cell, to and from a file. */
#ifndef KF_FILES_HDF5_CELLS_H
#define KF_FILES_HDF5_CELLS_H

#include "files/hdf5/contents.h"
#include "files/hdf5/runs.h"
#include "grid/store.h"

/* A cell holds one value, unless `blocks` or `vector` says otherwise. */
typedef struct {
    const char *name; /* may be a path, such as populations/0/g */
    void *values;
    kf_store *store; /* in place of `values`, for blocks */
    bool compact;    /* the file has only the blocks that are not all zero; see compact.h */
    bool blocks;     /* a velocity block */
    int list;    /* if not 0, a block is a list of so many values in place of the grid's nodes */
    bool vector; /* `dim` values, stored along a last axis even in one dimension */
    bool floats; /* the file and `values` hold floats, not doubles */
    /* If set, it stands in for `values`, and is called once for each owned cell, in any order: to
     * fill in that cell's values when writing, and to take them when reading. */
    void (*visit)(void *context, size_t cell, double *values);
    /* If set, it tells which cells' blocks are not all zero. If few are, the others take no room.
     */
    kf_cell_test *holds;
    void *context;
} kf_cells;

/* The size of a cell's values. */
size_t kf_cells_bytes(const kf_grid *grid, const kf_cells *cells);

/* How many cells the window has. */
double kf_cells_count(const kf_grid *grid);

bool kf_cells_are_few(const kf_grid *grid, double held);

/* Collective. Stores the values, in large pieces. A cell that no rank owns gets zeros. */
kf_status kf_cells_write(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                         kf_error *error);

/* Collective, and so are its errors. Adds to *checksum a share of the array's, as kf_cells_check
 * does. With nowhere to put the values, it yields the checksum alone. */
kf_status kf_cells_read(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                        uint64_t *checksum, kf_error *error);

/* Not collective. Adds the checksum of this rank's part, and fails if a value is not finite. The
 * total over the ranks, modulo 2^64, does not depend on how many they are. */
kf_status kf_cells_check(const kf_grid *grid, const kf_cells *cells, uint64_t *checksum,
                         kf_error *error);

/* Collective. Creates a DMDA vector on the grid's layout, with `components` values to a cell. */
kf_status kf_cells_create_vector(const kf_grid *grid, const char *name, int components, Vec *vector,
                                 kf_error *error);

#endif
