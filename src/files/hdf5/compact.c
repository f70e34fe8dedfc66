#include "files/hdf5/compact.h"

#include "base/memory.h"
#include "files/hdf5/contents.h"

#include <errno.h>

static kf_status begin(kf_compact *rows, const kf_pieces *pieces, hid_t type,
                       hsize_t shape[KF_MAX_DIM], kf_error *error) {
    const kf_grid *grid = pieces->grid;
    *rows = (kf_compact){.pieces = pieces, .blocks = -1, .index = -1, .type = type};
    for (int k = 0; k < grid->dim; k++) {
        shape[grid->dim - 1 - k] = (hsize_t)grid->cells[k];
    }
    KF_NEW(rows->index_piece,
           (size_t)pieces->size[0] * (size_t)pieces->size[1] * (size_t)pieces->size[2]);
    return KF_OK;
}

/* The space of `count` blocks in a row, or of the grid's blocks if that is negative. */
static hid_t block_space(const kf_pieces *pieces, int64_t count) {
    const kf_grid *grid = pieces->grid;
    hsize_t shape[2 * KF_MAX_DIM] = {(hsize_t)count};
    int lead = count < 0 ? grid->dim : 1;
    for (int k = 0; count < 0 && k < grid->dim; k++) {
        shape[lead - 1 - k] = (hsize_t)grid->cells[k];
    }
    return H5Screate_simple(lead + kf_block_shape(grid, pieces->list, shape + lead), shape, NULL);
}

/* Selects blocks that follow each other along the last of the first `axes`. */
static void select_blocks(hid_t space, int axes, int64_t first, int64_t count) {
    hsize_t start[2 * KF_MAX_DIM] = {0}, extent[2 * KF_MAX_DIM] = {0};
    H5Sget_simple_extent_dims(space, extent, NULL);
    for (int k = axes - 1; k >= 0; k--) {
        start[k] = (hsize_t)first % extent[k];
        first /= (int64_t)extent[k];
        extent[k] = k == axes - 1 ? (hsize_t)count : 1;
    }
    H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, extent, NULL);
}

static bool create_view(const kf_compact *rows, const char *name, const char *source) {
    const kf_grid *grid = rows->pieces->grid;
    const kf_run *end = rows->runs->list + rows->runs->count;
    hid_t whole = block_space(rows->pieces, -1), stored = block_space(rows->pieces, end->row);
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_obj_track_times(creation, false);
    H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &(double){0});
    bool made = H5Pset_layout(creation, H5D_VIRTUAL) >= 0;
    for (const kf_run *run = rows->runs->list; made && run < end; run++) {
        select_blocks(whole, grid->dim, run->cell, run->count);
        select_blocks(stored, 1, run->row, run->count);
        made = H5Pset_virtual(creation, whole, ".", source, stored) >= 0;
    }
    made = made && H5Dclose(H5Dcreate2(rows->pieces->file->id, name, rows->type, whole, H5P_DEFAULT,
                                       creation, H5P_DEFAULT)) >= 0;
    H5Pclose(creation);
    H5Sclose(stored);
    H5Sclose(whole);
    return made;
}

kf_status kf_compact_create(kf_compact *rows, const kf_pieces *pieces, const char *name, hid_t type,
                            const kf_runs *runs, bool viewed, kf_error *error) {
    const kf_file *file = pieces->file;
    int dim = pieces->grid->dim;
    hsize_t shape[1 + KF_MAX_DIM];
    KF_TRY(kf_error_agree(file->comm, begin(rows, pieces, type, shape, error), error));
    rows->runs = runs;
    errno = 0;
    if (!viewed) {
        rows->index = kf_contents_create_dataset(file, kf_disk_path("%s_row", name).text,
                                                 H5T_NATIVE_INT64, dim, shape);
    }
    shape[0] = (hsize_t)runs->list[runs->count].row;
    int axes = 1 + kf_block_shape(pieces->grid, pieces->list, shape + 1);
    kf_path source = kf_disk_path(viewed ? "%s_blocks" : "%s", name);
    rows->blocks = kf_contents_create_dataset(file, source.text, type, axes, shape);
    bool made =
        rows->blocks >= 0 && (viewed ? create_view(rows, name, source.text) : rows->index >= 0);
    return kf_file_outcome(file, made, name, error);
}

static bool holds_blocks(const kf_pieces *pieces, hid_t dataset) {
    hid_t space = H5Dget_space(dataset);
    hsize_t shape[H5S_MAX_RANK], wanted[KF_MAX_DIM];
    int axes = kf_block_shape(pieces->grid, pieces->list, wanted);
    bool fits = H5Sget_simple_extent_dims(space, shape, NULL) == 1 + axes &&
                memcmp(shape + 1, wanted, (size_t)axes * sizeof *wanted) == 0;
    H5Sclose(space);
    return fits;
}

kf_status kf_compact_open(kf_compact *rows, const kf_pieces *pieces, const char *name, hid_t type,
                          kf_error *error) {
    const kf_file *file = pieces->file;
    hsize_t shape[KF_MAX_DIM];
    KF_TRY(kf_error_agree(file->comm, begin(rows, pieces, type, shape, error), error));
    rows->index =
        kf_contents_open_dataset(file, kf_disk_path("%s_row", name).text, pieces->grid->dim, shape);
    rows->blocks = H5Dopen2(file->id, name, H5P_DEFAULT);
    bool sound = rows->index >= 0 && holds_blocks(pieces, rows->blocks);
    return kf_error_agree(file->comm, kf_file_outcome(file, sound, name, error), error);
}

static bool move_blocks(const kf_compact *rows, int64_t first, size_t count, bool writing) {
    return count == 0 ||
           kf_pieces_move_slab(rows->blocks, rows->type, 1, &(hsize_t){(hsize_t)first},
                               &(hsize_t){count}, rows->pieces->piece, writing);
}

bool kf_compact_write(const kf_compact *rows, int64_t round) {
    const kf_pieces *pieces = rows->pieces;
    kf_cell_range range = kf_pieces_range(pieces, pieces->file->rank, round);
    size_t cells = kf_cell_range_count(&range), bytes = pieces->cell_bytes, count = 0;
    int64_t start = kf_grid_number(pieces->grid, range.start), first = 0;
    const kf_run *run = kf_runs_from(rows->runs, start);
    for (size_t cell = 0; cell < cells; cell++) {
        int64_t number = start + (int64_t)cell;
        run += number - run->cell == run->count;
        int64_t row = rows->index_piece[cell] =
            number >= run->cell ? run->row + number - run->cell : -1;
        first = count == 0 ? row : first;
        if (row >= 0 && count++ < cell) {
            memcpy(pieces->piece + (count - 1) * bytes, pieces->piece + cell * bytes, bytes);
        }
    }
    return (rows->index < 0 || kf_pieces_move(pieces, round, rows->index, H5T_NATIVE_INT64,
                                              rows->index_piece, true)) &&
           move_blocks(rows, first, count, true);
}

bool kf_compact_read(const kf_compact *rows, int64_t round) {
    const kf_pieces *pieces = rows->pieces;
    kf_cell_range range = kf_pieces_range(pieces, pieces->file->rank, round);
    size_t cells = kf_cell_range_count(&range), bytes = pieces->cell_bytes, count = 0;
    bool sound =
        kf_pieces_move(pieces, round, rows->index, H5T_NATIVE_INT64, rows->index_piece, false);
    int64_t first = 0;
    for (size_t cell = 0; sound && cell < cells; cell++) {
        int64_t row = rows->index_piece[cell];
        first = count == 0 ? row : first;
        sound = row == -1 || (row >= 0 && row - (int64_t)count++ == first);
    }
    sound = sound && move_blocks(rows, first, count, false);
    for (size_t cell = cells; sound && cell-- > 0;) {
        if (rows->index_piece[cell] < 0) {
            memset(pieces->piece + cell * bytes, 0, bytes);
        } else if (--count < cell) {
            memcpy(pieces->piece + cell * bytes, pieces->piece + count * bytes, bytes);
        }
    }
    return sound;
}

void kf_compact_close(kf_compact *rows) {
    H5Dclose(rows->blocks);
    H5Dclose(rows->index);
    free(rows->index_piece);
}
