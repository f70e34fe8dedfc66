#include "io/cells.h"

#include "base/memory.h"

#include <errno.h>
#include <math.h>

/* A dataset, and this rank's part of it cut into boxes of cells that are contiguous in memory. */
typedef struct {
    const kf_grid *grid;
    int axes;
    hsize_t shape[2 * KF_MAX_DIM]; /* slowest first: z, y, x, then those of a block */
    size_t width;                  /* values in a cell */
    int box[KF_MAX_DIM];           /* cells in a full piece */
    size_t largest;                /* values in a full piece */
    int64_t count;
} pieces;

static size_t width_of(const kf_grid *grid, const kf_cells *cells) {
    return cells->blocks ? grid->block : cells->vector ? (size_t)grid->dim : 1;
}

static int pieces_along(const pieces *cut, int axis) {
    return (cut->grid->owned[axis] + cut->box[axis] - 1) / cut->box[axis];
}

static pieces cut_up(const kf_grid *grid, const kf_cells *cells) {
    int dim = grid->dim;
    int axes = cells->blocks ? 2 * dim : dim + cells->vector;
    pieces cut = {grid, axes, .width = width_of(grid, cells), .count = 1};
    cut.largest = cut.width;
    size_t room = KF_PIECE_BYTES / (cut.width * sizeof(double));
    for (int k = 0; k < dim; k++) {
        cut.shape[dim - 1 - k] = (hsize_t)grid->cells[k];
        cut.shape[2 * dim - 1 - k] = (hsize_t)(cells->blocks ? grid->nodes[k] : dim);
        cut.box[k] = (int)PetscMax(1, PetscMin(room, (size_t)grid->owned[k]));
        room /= (size_t)grid->owned[k];
        cut.largest *= (size_t)cut.box[k];
        cut.count *= pieces_along(&cut, k);
    }
    return cut;
}

/* Selects a piece in the file's space, and returns how many values it has: none past the last. */
static hsize_t select_piece(const pieces *cut, int64_t number, hid_t space) {
    if (number >= cut->count) {
        H5Sselect_none(space);
        return 0;
    }
    const kf_grid *grid = cut->grid;
    hsize_t corner[2 * KF_MAX_DIM] = {0}, extent[2 * KF_MAX_DIM], values = cut->width;
    memcpy(extent, cut->shape, sizeof extent);
    for (int k = 0; k < grid->dim; k++) {
        int first = (int)(number % pieces_along(cut, k)) * cut->box[k], axis = grid->dim - 1 - k;
        number /= pieces_along(cut, k);
        corner[axis] = (hsize_t)grid->start[k] + (hsize_t)first;
        extent[axis] = (hsize_t)PetscMin(cut->box[k], grid->owned[k] - first);
        values *= extent[axis];
    }
    H5Sselect_hyperslab(space, H5S_SELECT_SET, corner, NULL, extent, NULL);
    return values;
}

double kf_cells_count(const kf_grid *grid) {
    return (double)grid->cells[0] * grid->cells[1] * grid->cells[2];
}

/* Copies the values of `count` cells, over the divisor. */
static void copy_cells(const kf_cells *cells, size_t width, size_t first, size_t count,
                       double divisor, double *copy) {
    for (size_t cell = 0; cells->fill && cell < count; cell++) {
        cells->fill(cells->context, first + cell, copy + cell * width);
    }
    const double *values = cells->fill ? copy : cells->values + first * width;
    for (size_t i = 0; i < count * width; i++) {
        copy[i] = values[i] / divisor;
    }
}

kf_status kf_cells_write(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                         double divisor, kf_error *error) {
    pieces cut = cut_up(grid, cells);
    int64_t rounds = cut.count;
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, &rounds, 1, MPI_INT64_T, MPI_MAX, grid->comm));
    double *copy = NULL;
    KF_NEW(copy, cut.largest);
    errno = 0;
    hid_t type = H5T_NATIVE_DOUBLE, transfer = H5Pcreate(H5P_DATASET_XFER);
    hid_t dataset = kf_contents_create_dataset(file, cells->name, type, cut.axes, cut.shape);
    hid_t space = H5Dget_space(dataset);
    H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
    kf_status status = KF_OK;
    size_t done = 0;
    for (int64_t round = 0; round < rounds && status == KF_OK; round++) {
        hsize_t count = select_piece(&cut, round, space);
        copy_cells(cells, cut.width, done, count / cut.width, divisor, copy);
        hid_t memory = H5Screate_simple(1, &count, NULL);
        herr_t result = H5Dwrite(dataset, type, memory, space, transfer, copy);
        status = kf_file_outcome(file, result >= 0, cells->name, error);
        H5Sclose(memory);
        done += count / cut.width;
    }
    H5Sclose(space);
    H5Dclose(dataset);
    H5Pclose(transfer);
    free(copy);
    return status;
}

/* The sum over cells of (2 n + 1) CRC, with n the cell's number in the whole grid. An odd weight
 * lets no change of one cell go unseen, and shows cells that have changed places. */
static uint64_t checksum_of(const kf_grid *grid, const kf_cells *cells, size_t first, size_t count,
                            const double *values) {
    size_t width = width_of(grid, cells);
    uint64_t sum = 0;
    for (size_t cell = 0; cell < count; cell++) {
        int at[KF_MAX_DIM];
        kf_grid_locate(grid, first + cell, at);
        uint64_t number = ((uint64_t)at[2] * grid->cells[1] + at[1]) * grid->cells[0] + at[0];
        sum += (2 * number + 1) *
               kf_contents_checksum(cells->name, values + cell * width, width * sizeof *values);
    }
    return sum;
}

kf_status kf_cells_read(const kf_file *file, const kf_grid *grid, const kf_cells *cells,
                        uint64_t *checksum, kf_error *error) {
    pieces cut = cut_up(grid, cells);
    double *scratch = NULL;
    if (!cells->values) {
        KF_NEW(scratch, cut.largest);
    }
    hid_t dataset = kf_contents_open_dataset(file, cells->name, cut.axes, cut.shape);
    hid_t space = H5Dget_space(dataset);
    bool read = true;
    size_t done = 0;
    for (int64_t number = 0; number < cut.count && read; number++) {
        hsize_t count = select_piece(&cut, number, space);
        double *target = scratch ? scratch : cells->values + done;
        hid_t memory = H5Screate_simple(1, &count, NULL);
        read = H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, target) >= 0;
        H5Sclose(memory);
        *checksum += checksum_of(grid, cells, done / cut.width, count / cut.width, target);
        done += count;
    }
    H5Sclose(space);
    H5Dclose(dataset);
    free(scratch);
    return kf_file_outcome(file, read, cells->name, error);
}

kf_status kf_cells_check(const kf_grid *grid, const kf_cells *cells, uint64_t *checksum,
                         kf_error *error) {
    size_t width = width_of(grid, cells);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const double *values = cells->values + cell * width;
        *checksum += checksum_of(grid, cells, cell, 1, values);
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
