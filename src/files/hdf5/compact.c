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
    KF_NEW(rows->firsts, (size_t)pieces->count + 1);
    return KF_OK;
}

static kf_status count_rows(const kf_compact *rows, const kf_store *store, kf_error *error) {
    const kf_pieces *pieces = rows->pieces;
    for (size_t cell = 0; cell < store->cells; cell++) {
        if (kf_store_holds(store, cell) &&
            !kf_is_all_zero(store->blocks[cell], store->block_bytes)) {
            rows->firsts[1 + kf_pieces_number(pieces, cell)]++;
        }
    }
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, rows->firsts + 1, (int)pieces->count, MPI_INT64_T, MPI_SUM,
                          pieces->file->comm));
    for (int64_t piece = 0; piece < pieces->count; piece++) {
        rows->firsts[piece + 1] += rows->firsts[piece];
    }
    return KF_OK;
}

kf_status kf_compact_create(kf_compact *rows, const kf_pieces *pieces, const char *name, hid_t type,
                            const kf_store *store, kf_error *error) {
    const kf_file *file = pieces->file;
    int dim = pieces->grid->dim;
    hsize_t shape[1 + KF_MAX_DIM];
    KF_TRY(kf_error_agree(file->comm, begin(rows, pieces, type, shape, error), error));
    KF_TRY(count_rows(rows, store, error));
    errno = 0;
    rows->index = kf_contents_create_dataset(file, kf_disk_path("%s_row", name).text,
                                             H5T_NATIVE_INT64, dim, shape);
    shape[0] = (hsize_t)rows->firsts[pieces->count];
    for (int k = 0; k < dim; k++) {
        shape[dim - k] = (hsize_t)pieces->grid->nodes[k];
    }
    rows->blocks = kf_contents_create_dataset(file, name, type, 1 + dim, shape);
    return kf_file_outcome(file, rows->index >= 0 && rows->blocks >= 0, name, error);
}

static bool holds_blocks(const kf_grid *grid, hid_t dataset) {
    hid_t space = H5Dget_space(dataset);
    hsize_t shape[H5S_MAX_RANK];
    bool fits = H5Sget_simple_extent_dims(space, shape, NULL) == 1 + grid->dim;
    for (int k = 0; fits && k < grid->dim; k++) {
        fits = shape[grid->dim - k] == (hsize_t)grid->nodes[k];
    }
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
    bool sound = rows->index >= 0 && holds_blocks(pieces->grid, rows->blocks);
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
    int64_t first = cells > 0 ? rows->firsts[pieces->file->rank * pieces->rounds + round] : 0;
    for (size_t cell = 0; cell < cells; cell++) {
        bool held = !kf_is_all_zero(pieces->piece + cell * bytes, bytes);
        rows->index_piece[cell] = held ? first + (int64_t)count : -1;
        if (held && count++ < cell) {
            memcpy(pieces->piece + (count - 1) * bytes, pieces->piece + cell * bytes, bytes);
        }
    }
    return kf_pieces_move(pieces, round, rows->index, H5T_NATIVE_INT64, rows->index_piece, true) &&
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
    free(rows->firsts);
}
