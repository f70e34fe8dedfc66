/* An array over the whole grid, cut into pieces that are contiguous in a file. Each of the file's
 * aggregators has a run of pieces, and in each round trades one with the ranks that own its cells.
 */
#ifndef KF_FILES_HDF5_PIECES_H
#define KF_FILES_HDF5_PIECES_H

#include "files/hdf5/file.h"
#include "grid/grid.h"

typedef struct {
    const kf_file *file;
    const kf_grid *grid;
    size_t cell_bytes;
    int list;              /* as kf_cells has it */
    int size[KF_MAX_DIM];  /* cells in a full piece */
    int64_t count, rounds; /* pieces in all, and for one aggregator */
    kf_cell_range *owned;  /* by each rank of file->exchange: the DMDA's corners */
    bool sparse;           /* the cells that no rank owns are never looked at */
    MPI_Datatype cell;
    char *piece; /* on an aggregator */
    MPI_Request *requests;
    int pending;
} kf_pieces;

/* The axes of a block in a dataset, slowest first. Returns their number. */
static inline int kf_block_shape(const kf_grid *grid, int list, hsize_t *shape) {
    int axes = list ? 1 : grid->dim;
    for (int k = 0; k < axes; k++) {
        shape[axes - 1 - k] = (hsize_t)(list ? list : grid->nodes[k]);
    }
    return axes;
}

/* Collective, and so are its errors. Destroy the pieces afterwards in any case. */
kf_status kf_pieces_create(kf_pieces *pieces, const kf_file *file, const kf_grid *grid,
                           size_t cell_bytes, kf_error *error);

/* The rest is not collective. */
void kf_pieces_destroy(kf_pieces *pieces);

/* The piece that a rank of file->exchange aggregates in a round. It may be empty. */
kf_cell_range kf_pieces_range(const kf_pieces *pieces, int aggregator, int64_t round);

/* Writes or reads a slab of a dataset that is whole along all but its first `axes`. The call is
 * independent, since MPI-IO's collective writes can wait for ever once a disk is full. */
bool kf_pieces_move_slab(hid_t dataset, hid_t type, int axes, const hsize_t *start,
                         const hsize_t *count, void *values, bool writing);

/* The same for this rank's piece of a round, if it has one. */
bool kf_pieces_move(const kf_pieces *pieces, int64_t round, hid_t dataset, hid_t type, void *values,
                    bool writing);

/* How many cells of a piece this rank owns. They follow each other, from its cell *first on. */
size_t kf_pieces_share(const kf_pieces *pieces, int aggregator, int64_t round, size_t *first);

/* Starts to receive this rank's piece from the owners of its cells, or to send it to them. Each
 * owner answers with one message of pieces->cell, tagged 0. */
void kf_pieces_begin(kf_pieces *pieces, int64_t round, bool receiving);
void kf_pieces_wait(kf_pieces *pieces);

#endif
