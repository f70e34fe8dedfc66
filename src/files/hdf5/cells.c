#include "files/hdf5/cells.h"

#include "base/memory.h"
#include "files/hdf5/compact.h"

#include <errno.h>
#include <math.h>

enum { MOST_AXES = 2 * KF_MAX_DIM };

static size_t width_of(const kf_grid *grid, const kf_cells *cells) {
    return cells->list     ? (size_t)cells->list
           : cells->blocks ? grid->block
           : cells->vector ? (size_t)grid->dim
                           : 1;
}

size_t kf_cells_bytes(const kf_grid *grid, const kf_cells *cells) {
    return width_of(grid, cells) * (cells->floats ? sizeof(float) : sizeof(double));
}

static hid_t type_of(const kf_cells *cells) {
    return cells->floats ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
}

/* Returns the number of a dataset's axes. Slowest first: z, y, x, then those within a cell. */
static int shape_of(const kf_grid *grid, const kf_cells *cells, hsize_t shape[MOST_AXES]) {
    int dim = grid->dim;
    for (int k = 0; k < dim; k++) {
        shape[dim - 1 - k] = (hsize_t)grid->cells[k];
    }
    shape[dim] = (hsize_t)dim;
    return dim + (cells->blocks ? kf_block_shape(grid, cells->list, shape + dim) : cells->vector);
}

double kf_cells_count(const kf_grid *grid) {
    return (double)grid->cells[0] * grid->cells[1] * grid->cells[2];
}

bool kf_cells_are_few(const kf_grid *grid, double held) {
    return 2 * held < kf_cells_count(grid);
}

/* An array on its way to or from a file. */
typedef struct {
    const kf_cells *cells;
    kf_pieces pieces;
    /* Unless the values are a plain array: room for a share as the file has it, and for a cell as
     * doubles. */
    char *share;
    double *cell;
} transfer;

/* Collective, and so are its errors. End the transfer afterwards in any case. */
static kf_status begin(transfer *move, const kf_file *file, const kf_grid *grid,
                       const kf_cells *cells, kf_error *error) {
    *move = (transfer){.cells = cells};
    size_t bytes = kf_cells_bytes(grid, cells);
    KF_TRY(kf_pieces_create(&move->pieces, file, grid, bytes, error));
    move->pieces.list = cells->list;
    if (!cells->visit && !cells->store) {
        return KF_OK;
    }
    /* Not aligned, as the piece is not. */
    move->share = calloc(1 + PetscMin(grid->local_cells, KF_PIECE_BYTES / bytes), bytes);
    move->cell = calloc(width_of(grid, cells), sizeof *move->cell);
    kf_status status =
        move->share && move->cell ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
    return kf_error_agree(file->comm, status, error);
}

static void end(transfer *move) {
    kf_pieces_destroy(&move->pieces);
    free(move->share);
    free(move->cell);
}

static void *share_at(const transfer *move, size_t first) {
    const kf_cells *cells = move->cells;
    return move->share ? move->share : (char *)cells->values + first * move->pieces.cell_bytes;
}

static void visit_share(const transfer *move, size_t first, size_t count, bool writing) {
    const kf_cells *cells = move->cells;
    size_t width = cells->floats ? width_of(move->pieces.grid, cells) : 0;
    for (size_t cell = 0; cells->store && !cells->visit && cell < count; cell++) {
        void *stored = move->share + cell * move->pieces.cell_bytes;
        if (writing) {
            memcpy(stored, cells->store->blocks[first + cell], move->pieces.cell_bytes);
        } else {
            kf_store_put(cells->store, first + cell, stored);
        }
    }
    for (size_t cell = 0; cells->visit && cell < count; cell++) {
        void *stored = move->share + cell * move->pieces.cell_bytes;
        for (size_t n = 0; !writing && n < width; n++) {
            move->cell[n] = ((const float *)stored)[n];
        }
        cells->visit(cells->context, first + cell, cells->floats ? move->cell : stored);
        for (size_t n = 0; writing && n < width; n++) {
            ((float *)stored)[n] = (float)move->cell[n];
        }
    }
}

/* Brings a round's pieces from the owners of their cells. */
static void gather(transfer *move, int64_t round) {
    kf_pieces *pieces = &move->pieces;
    kf_pieces_begin(pieces, round, true);
    for (int aggregator = 0; aggregator < pieces->file->aggregators; aggregator++) {
        size_t first = 0, count = kf_pieces_share(pieces, aggregator, round, &first);
        if (count > 0) {
            visit_share(move, first, count, true);
            (void)MPI_Send(share_at(move, first), (int)count, pieces->cell, aggregator, 0,
                           pieces->file->exchange);
        }
    }
    kf_pieces_wait(pieces);
}

static void scatter(transfer *move, int64_t round) {
    kf_pieces *pieces = &move->pieces;
    kf_pieces_begin(pieces, round, false);
    for (int aggregator = 0; aggregator < pieces->file->aggregators; aggregator++) {
        size_t first = 0, count = kf_pieces_share(pieces, aggregator, round, &first);
        if (count > 0) {
            (void)MPI_Recv(share_at(move, first), (int)count, pieces->cell, aggregator, 0,
                           pieces->file->exchange, MPI_STATUS_IGNORE);
            visit_share(move, first, count, false);
        }
    }
    kf_pieces_wait(pieces);
}

static kf_status write_pieces(transfer *move, const kf_runs *runs, kf_error *error) {
    const kf_cells *cells = move->cells;
    kf_pieces *pieces = &move->pieces;
    const kf_file *file = pieces->file;
    hsize_t shape[MOST_AXES];
    int axes = shape_of(pieces->grid, cells, shape);
    kf_compact rows = {.blocks = -1, .index = -1};
    pieces->sparse =
        cells->compact ||
        (runs->list && kf_cells_are_few(pieces->grid, (double)runs->list[runs->count].row));
    errno = 0;
    hid_t type = type_of(cells);
    hid_t dataset =
        pieces->sparse ? -1 : kf_contents_create_dataset(file, cells->name, type, axes, shape);
    kf_status status = pieces->sparse ? kf_compact_create(&rows, pieces, cells->name, type, runs,
                                                          !cells->compact, error)
                                      : kf_file_outcome(file, dataset >= 0, cells->name, error);
    for (int64_t round = 0; round < pieces->rounds && status == KF_OK; round++) {
        gather(move, round);
        errno = 0;
        bool written = pieces->sparse
                           ? kf_compact_write(&rows, round)
                           : kf_pieces_move(pieces, round, dataset, type, pieces->piece, true);
        status = kf_file_outcome(file, written, cells->name, error);
    }
    kf_compact_close(&rows);
    H5Dclose(dataset);
    return status;
}

static bool is_held(const void *context, size_t cell) {
    const kf_cells *cells = context;
    return cells->holds ? cells->holds(cells->context, cell)
                        : kf_store_is_filled(cells->store, cell);
}

kf_status kf_cells_write(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                         kf_error *error) {
    transfer move;
    kf_runs runs = {0};
    kf_status status = begin(&move, file, grid, cells, error);
    if (cells->compact || cells->holds) {
        KF_THEN(status, kf_runs_find(&runs, grid, is_held, cells, error));
    }
    KF_THEN(status, write_pieces(&move, &runs, error));
    free(runs.list);
    end(&move);
    return status;
}

/* (2 n + 1) CRC, with n the cell's number in the window. An odd weight lets no change of one
 * cell go unseen in the sum, and shows cells that have changed places. */
static uint64_t checksum_of(const kf_cells *cells, uint64_t number, const void *values,
                            size_t bytes) {
    return cells->compact && kf_is_all_zero(values, bytes)
               ? 0
               : (2 * number + 1) * kf_contents_checksum(cells->name, values, bytes);
}

/* A rank that fails keeps in step with the others to the end. */
static kf_status read_pieces(transfer *move, uint64_t *checksum, kf_error *error) {
    const kf_cells *cells = move->cells;
    const kf_pieces *pieces = &move->pieces;
    const kf_file *file = pieces->file;
    hsize_t shape[MOST_AXES];
    int axes = shape_of(pieces->grid, cells, shape);
    kf_compact rows = {.blocks = -1, .index = -1};
    hid_t dataset = cells->compact ? -1 : kf_contents_open_dataset(file, cells->name, axes, shape);
    kf_status status =
        cells->compact ? kf_compact_open(&rows, pieces, cells->name, type_of(cells), error) : KF_OK;
    bool read = cells->compact || dataset >= 0;
    for (int64_t round = 0; round < pieces->rounds && status == KF_OK; round++) {
        read = read && (cells->compact ? kf_compact_read(&rows, round)
                                       : kf_pieces_move(pieces, round, dataset, type_of(cells),
                                                        pieces->piece, false));
        kf_cell_range range = kf_pieces_range(pieces, file->rank, round);
        uint64_t first = (uint64_t)kf_grid_number(pieces->grid, range.start);
        for (size_t cell = 0; cell < kf_cell_range_count(&range); cell++) {
            *checksum += checksum_of(cells, first + cell, pieces->piece + cell * pieces->cell_bytes,
                                     pieces->cell_bytes);
        }
        if (cells->values || move->share) {
            scatter(move, round);
        }
    }
    kf_compact_close(&rows);
    H5Dclose(dataset);
    KF_THEN(status, kf_file_outcome(file, read, cells->name, error));
    KF_THEN(status, cells->store ? kf_store_outcome(cells->store, error) : KF_OK);
    return kf_error_agree(file->comm, status, error);
}

kf_status kf_cells_read(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                        uint64_t *checksum, kf_error *error) {
    transfer move;
    kf_status status = begin(&move, file, grid, cells, error);
    KF_THEN(status, read_pieces(&move, checksum, error));
    end(&move);
    return status;
}

kf_status kf_cells_check(const kf_grid *grid, const kf_cells *cells, uint64_t *checksum,
                         kf_error *error) {
    size_t width = width_of(grid, cells), bytes = kf_cells_bytes(grid, cells);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (cells->store && !kf_store_holds(cells->store, cell)) {
            continue;
        }
        const void *values =
            cells->store ? cells->store->blocks[cell] : (const char *)cells->values + cell * bytes;
        int at[KF_MAX_DIM];
        kf_grid_locate(grid, cell, at);
        *checksum += checksum_of(cells, (uint64_t)kf_grid_number(grid, at), values, bytes);
        for (size_t i = 0; i < width; i++) {
            if (!isfinite(cells->floats ? ((const float *)values)[i]
                                        : ((const double *)values)[i])) {
                return KF_FAIL(error, KF_FAILED, "%s is not finite, so the state was not saved",
                               cells->name);
            }
        }
    }
    return KF_OK;
}

kf_status kf_cells_create_vector(const kf_grid *grid, const char *name, int components, Vec *vector,
                                 kf_error *error) {
    DM dm = grid->dm;
    if (components > 1) {
        KF_CALL(DMDACreateCompatibleDMDA(grid->dm, components, &dm));
    }
    KF_CALL(DMCreateGlobalVector(dm, vector));
    if (components > 1) {
        KF_CALL(DMDestroy(&dm)); /* the vector keeps it */
    }
    KF_CALL(PetscObjectSetName((PetscObject)*vector, name));
    return KF_OK;
}
