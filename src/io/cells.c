#include "io/cells.h"

#include "base/memory.h"
#include "io/pieces.h"

#include <errno.h>
#include <math.h>

enum { MOST_AXES = 2 * KF_MAX_DIM };

static size_t width_of(const kf_grid *grid, const kf_cells *cells) {
    return cells->blocks ? grid->block : cells->vector ? (size_t)grid->dim : 1;
}

/* Returns the number of a dataset's axes. Slowest first: z, y, x, then those within a cell. */
static int shape_of(const kf_grid *grid, const kf_cells *cells, hsize_t shape[MOST_AXES]) {
    int dim = grid->dim;
    for (int k = 0; k < dim; k++) {
        shape[dim - 1 - k] = (hsize_t)grid->cells[k];
        shape[2 * dim - 1 - k] = (hsize_t)(cells->blocks ? grid->nodes[k] : dim);
    }
    return cells->blocks ? 2 * dim : dim + cells->vector;
}

double kf_cells_count(const kf_grid *grid) {
    return (double)grid->cells[0] * grid->cells[1] * grid->cells[2];
}

/* Writes or reads this rank's piece, if it has one. The call is independent, since MPI-IO's
 * collective writes can wait for ever once a disk is full. */
static bool move_piece(const kf_pieces *pieces, int64_t round, hid_t dataset, bool writing) {
    kf_cell_range range = kf_pieces_range(pieces, pieces->file->rank, round);
    if (kf_cell_range_count(&range) == 0) {
        return true;
    }
    hid_t space = H5Dget_space(dataset), type = H5T_NATIVE_DOUBLE;
    hsize_t corner[MOST_AXES] = {0}, extent[MOST_AXES] = {0};
    int axes = H5Sget_simple_extent_dims(space, extent, NULL);
    for (int k = 0, dim = pieces->grid->dim; k < dim; k++) {
        corner[dim - 1 - k] = (hsize_t)range.start[k];
        extent[dim - 1 - k] = (hsize_t)range.size[k];
    }
    H5Sselect_hyperslab(space, H5S_SELECT_SET, corner, NULL, extent, NULL);
    hid_t memory = H5Screate_simple(axes, extent, NULL);
    herr_t result = writing ? H5Dwrite(dataset, type, memory, space, H5P_DEFAULT, pieces->piece)
                            : H5Dread(dataset, type, memory, space, H5P_DEFAULT, pieces->piece);
    H5Sclose(memory);
    H5Sclose(space);
    return result >= 0;
}

/* Sends this rank's shares of a round's pieces. `filled` has room for a share. */
static void send_shares(const kf_pieces *pieces, int64_t round, const kf_cells *cells,
                        double *filled) {
    for (int aggregator = 0; aggregator < pieces->file->aggregators; aggregator++) {
        size_t first = 0, count = kf_pieces_share(pieces, aggregator, round, &first);
        for (size_t cell = 0; cells->fill && cell < count; cell++) {
            cells->fill(cells->context, first + cell, filled + cell * pieces->width);
        }
        if (count > 0) {
            const double *values = cells->fill ? filled : cells->values + first * pieces->width;
            (void)MPI_Send(values, (int)count, pieces->cell, aggregator, 0, pieces->file->exchange);
        }
    }
}

static kf_status write_pieces(kf_pieces *pieces, const kf_cells *cells, double divisor,
                              kf_error *error) {
    const kf_file *file = pieces->file;
    double *filled = NULL;
    if (cells->fill) {
        size_t most =
            PetscMin(pieces->grid->local_cells * pieces->width, KF_PIECE_BYTES / sizeof *filled);
        filled = calloc(PetscMax(most, pieces->width), sizeof *filled); /* as the piece is */
        KF_TRY(filled ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory"));
    }
    hsize_t shape[MOST_AXES];
    int axes = shape_of(pieces->grid, cells, shape);
    errno = 0;
    hid_t dataset = kf_contents_create_dataset(file, cells->name, H5T_NATIVE_DOUBLE, axes, shape);
    kf_status status = kf_file_outcome(file, dataset >= 0, cells->name, error);
    for (int64_t round = 0; round < pieces->rounds && status == KF_OK; round++) {
        kf_pieces_begin(pieces, round, true);
        send_shares(pieces, round, cells, filled);
        kf_pieces_wait(pieces);
        kf_cell_range range = kf_pieces_range(pieces, file->rank, round);
        for (size_t i = 0; divisor != 1 && i < kf_cell_range_count(&range) * pieces->width; i++) {
            pieces->piece[i] /= divisor;
        }
        errno = 0;
        bool written = move_piece(pieces, round, dataset, true);
        status = kf_file_outcome(file, written, cells->name, error);
    }
    H5Dclose(dataset);
    free(filled);
    return status;
}

kf_status kf_cells_write(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                         double divisor, kf_error *error) {
    kf_pieces pieces;
    kf_status status = kf_pieces_create(&pieces, file, grid, width_of(grid, cells), error);
    KF_THEN(status, write_pieces(&pieces, cells, divisor, error));
    kf_pieces_destroy(&pieces);
    return status;
}

static uint64_t number_of(const kf_grid *grid, const int at[KF_MAX_DIM]) {
    return ((uint64_t)at[2] * grid->cells[1] + at[1]) * grid->cells[0] + at[0];
}

/* (2 n + 1) CRC, with n the cell's number in the whole grid. An odd weight lets no change of one
 * cell go unseen in the sum, and shows cells that have changed places. */
static uint64_t checksum_of(const kf_cells *cells, uint64_t number, const double *values,
                            size_t width) {
    return (2 * number + 1) * kf_contents_checksum(cells->name, values, width * sizeof *values);
}

static void scatter(kf_pieces *pieces, int64_t round, double *values) {
    kf_pieces_begin(pieces, round, false);
    for (int aggregator = 0; aggregator < pieces->file->aggregators; aggregator++) {
        size_t first = 0, count = kf_pieces_share(pieces, aggregator, round, &first);
        if (count > 0) {
            (void)MPI_Recv(values + first * pieces->width, (int)count, pieces->cell, aggregator, 0,
                           pieces->file->exchange, MPI_STATUS_IGNORE);
        }
    }
    kf_pieces_wait(pieces);
}

/* A rank that fails keeps in step with the others to the end. */
static kf_status read_pieces(kf_pieces *pieces, const kf_cells *cells, uint64_t *checksum,
                             kf_error *error) {
    const kf_file *file = pieces->file;
    hsize_t shape[MOST_AXES];
    int axes = shape_of(pieces->grid, cells, shape);
    hid_t dataset = kf_contents_open_dataset(file, cells->name, axes, shape);
    bool read = dataset >= 0;
    for (int64_t round = 0; round < pieces->rounds; round++) {
        read = read && move_piece(pieces, round, dataset, false);
        kf_cell_range range = kf_pieces_range(pieces, file->rank, round);
        uint64_t first = number_of(pieces->grid, range.start);
        for (size_t cell = 0; cell < kf_cell_range_count(&range); cell++) {
            *checksum += checksum_of(cells, first + cell, pieces->piece + cell * pieces->width,
                                     pieces->width);
        }
        if (cells->values) {
            scatter(pieces, round, cells->values);
        }
    }
    H5Dclose(dataset);
    return kf_error_agree(file->comm, kf_file_outcome(file, read, cells->name, error), error);
}

kf_status kf_cells_read(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                        uint64_t *checksum, kf_error *error) {
    kf_pieces pieces;
    kf_status status = kf_pieces_create(&pieces, file, grid, width_of(grid, cells), error);
    KF_THEN(status, read_pieces(&pieces, cells, checksum, error));
    kf_pieces_destroy(&pieces);
    return status;
}

kf_status kf_cells_check(const kf_grid *grid, const kf_cells *cells, uint64_t *checksum,
                         kf_error *error) {
    size_t width = width_of(grid, cells);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const double *values = cells->values + cell * width;
        int at[KF_MAX_DIM];
        kf_grid_locate(grid, cell, at);
        *checksum += checksum_of(cells, number_of(grid, at), values, width);
        for (size_t i = 0; i < width; i++) {
            if (!isfinite(values[i])) {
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
