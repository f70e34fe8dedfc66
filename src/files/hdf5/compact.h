/* Blocks of which many are all zero, in two datasets. NAME has a row for each block that is not, in
 * the order of the cells. NAME_row has the shape of the grid, and gives each cell's row, or -1.
 *
 * Or else they are viewed: the rows are NAME_blocks, and NAME is a virtual dataset, which HDF5
 * shows to readers with the shape of the grid, and with zeros between the rows. */
#ifndef KF_FILES_HDF5_COMPACT_H
#define KF_FILES_HDF5_COMPACT_H

#include "files/hdf5/pieces.h"
#include "files/hdf5/runs.h"

typedef struct {
    const kf_pieces *pieces;
    hid_t blocks, index, type;
    int64_t *index_piece;
    const kf_runs *runs; /* when writing */
} kf_compact;

/* Collective. Both create the datasets, or open them. Close the rows afterwards, whether or not
 * these succeed. */
kf_status kf_compact_create(kf_compact *rows, const kf_pieces *pieces, const char *name, hid_t type,
                            const kf_runs *runs, bool viewed, kf_error *error);
kf_status kf_compact_open(kf_compact *rows, const kf_pieces *pieces, const char *name, hid_t type,
                          kf_error *error);

/* Not collective. These move this rank's piece of a round, and return whether all went well.
 * Writing spoils the piece. */
bool kf_compact_write(const kf_compact *rows, int64_t round);
bool kf_compact_read(const kf_compact *rows, int64_t round);

void kf_compact_close(kf_compact *rows);

#endif
