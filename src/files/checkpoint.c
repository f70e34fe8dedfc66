/* Write C for the CRC-32 of an entry's path followed by its values' bytes. The attribute `checksum`
 * is the sum, modulo 2^64, of
 *
 *   - C for each attribute of the inventory that is not optional, and for `diagnostics`;
 *   - (2 n + 1) C for the values of cell or row n of each other dataset. Cells are numbered from 0
 *     in the window, and one without a block adds nothing, which also checks NAME_row.
 *
 * HDF5's own checksums cover the rest. Entries that a program does not know are passed over. */
#include "files/checkpoint.h"

#include "base/memory.h"

#include <unistd.h>

/* More than any deck can ask for. */
enum { MOST_POPULATIONS = 1 << 16 };

static const char HISTORY[] = "diagnostics";

static hid_t type_of(const kf_item *item) {
    return item->integers ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE;
}

static void *values_of(const kf_item *item) {
    return item->integers ? (void *)item->integers : (void *)item->reals;
}

static kf_cells cells_of(const kf_item *item) {
    kf_cells cells = item->cells;
    cells.name = item->name;
    return cells;
}

/* On this rank. A dry state counts as full. */
static double array_bytes(const kf_grid *grid, const kf_inventory *all) {
    double bytes = 0;
    for (const kf_item *item = all->items; item < all->items + all->count; item++) {
        const kf_store *store = item->cells.store;
        double held = item->cells.blocks && !store ? (double)grid->local_cells : 0;
        for (size_t cell = 0; store && cell < store->cells; cell++) {
            held += kf_store_holds(store, cell);
        }
        bytes += item->count > 0 ? 0
                 : item->rows    ? (double)(item->rows->count * item->rows->width * sizeof(double))
                                 : (double)(grid->local_cells * sizeof(double)) +
                                    held * (double)kf_cells_bytes(grid, &item->cells);
    }
    return bytes;
}

kf_status kf_checkpoint_bytes(const kf_grid *grid, kf_state *state, double *bytes,
                              kf_error *error) {
    kf_inventory all;
    kf_status status = kf_items_list_present(&all, grid, state, &(kf_written){0}, error);
    *bytes = array_bytes(grid, &all) / (double)grid->local_cells * kf_cells_count(grid);
    free(all.items);
    return status;
}

/* What all ranks hold alike counts once. An optional item is left to HDF5's own checksums, so that
 * a program which does not know it still finds the right sum. */
static uint64_t attribute_checksum(const kf_grid *grid, const kf_item *item) {
    size_t size = item->count * sizeof(double);
    bool counts = grid->rank == 0 && !item->optional;
    return counts ? kf_contents_checksum(item->name, values_of(item), size) : 0;
}

/* Collective. Adds up the ranks' shares. */
static kf_status total_checksum(const kf_grid *grid, uint64_t *checksum, kf_error *error) {
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, checksum, 1, MPI_UINT64_T, MPI_SUM, grid->comm));
    return KF_OK;
}

static kf_status read_items(const kf_file *file, const kf_grid *grid, const kf_inventory *all,
                            kf_written *written, uint64_t *checksum, kf_error *error) {
    for (const kf_item *item = all->items; item < all->items + all->count; item++) {
        bool found = true;
        KF_TRY(item->optional ? kf_contents_find(file, item->name, &found, error) : KF_OK);
        if (item->rows) {
            kf_rows_adopt_width(file, item->name, item->other_width, item->rows);
            KF_TRY(kf_rows_read(file, item->name, !all->dry, item->rows, checksum, error));
        } else if (item->count == 0) {
            kf_cells cells = cells_of(item);
            KF_TRY(kf_cells_read(file, grid, &cells, checksum, error));
        } else if (found) {
            KF_TRY(kf_contents_get(file, item->name, type_of(item), item->count, values_of(item),
                                   error));
            *checksum += attribute_checksum(grid, item);
        }
    }
    size_t size = (size_t)written->history_size;
    return grid->rank == 0 ? kf_contents_get_copy(file, HISTORY, size, -1, checksum, error) : KF_OK;
}

/* They are in order, and each species has some. */
static kf_status read_species(const kf_file *file, const kf_context *context, int count,
                              int64_t *species, kf_error *error) {
    for (int p = 0; p < count; p++) {
        kf_path name = kf_disk_path("populations/%d/species", p);
        KF_TRY(kf_contents_get(file, name.text, H5T_NATIVE_INT64, 1, &species[p], error));
        int64_t last = context->setup.species_count - 1, before = p > 0 ? species[p - 1] : -1;
        if (species[p] < PetscMax(before, 0) || species[p] > PetscMin(before + 1, last) ||
            (p == count - 1 && species[p] < last)) {
            return KF_FAIL_ALL(error, KF_FAILED, KF_UNREADABLE, name.text);
        }
    }
    return KF_OK;
}

/* Makes room for the file's populations; for their arrays too if they are `wanted`. */
static kf_status make_room(const kf_file *file, const kf_context *context, int64_t format,
                           bool wanted, kf_state *state, kf_error *error) {
    int64_t count = 1;
    if (format > 1) {
        KF_TRY(kf_contents_get(file, KF_POPULATION_COUNT, H5T_NATIVE_INT64, 1, &count, error));
    }
    if (count < context->setup.species_count || count > MOST_POPULATIONS) {
        return KF_FAIL_ALL(error, KF_FAILED, KF_UNREADABLE, KF_POPULATION_COUNT);
    }
    int64_t *species = NULL;
    KF_NEW(species, (size_t)count);
    bool mixed = false;
    for (int s = 0; s < context->setup.species_count; s++) {
        mixed |= context->kinds[s] != context->kinds[0];
    }
    kf_status status = mixed ? read_species(file, context, (int)count, species, error) : KF_OK;
    KF_THEN(status, kf_state_create(state, context, (int)count, species, !wanted, error));
    free(species);
    return status;
}

static kf_status find_precision(const kf_file *file, kf_inventory *all, kf_written *written,
                                kf_error *error) {
    if (all->format > 2) {
        KF_TRY(kf_contents_get(file, KF_SINGLE_ATTRIBUTE, H5T_NATIVE_INT64, 1, &written->single,
                               error));
        all->single = written->single;
    } else if (all->format == 2) {
        KF_TRY(kf_contents_find(file, KF_FIRST_UNIT, &all->single, error));
        written->single = all->single;
    }
    return KF_OK;
}

/* Collective. Without a state, the arrays pass through a small buffer. */
static kf_status load(const char *path, const kf_context *context, kf_state *state,
                      kf_written *written, kf_error *error) {
    const kf_grid *grid = context->grid;
    kf_inventory all = {.dry = !state};
    kf_state unwanted = {0}, *target = state ? state : &unwanted;
    uint64_t stored = 0, found = 0;
    kf_file file;
    kf_status status = kf_file_open(&file, grid->comm, path, error);
    KF_THEN(status,
            kf_contents_get(&file, "format_version", H5T_NATIVE_INT64, 1, &all.format, error));
    KF_THEN(status, kf_contents_get(&file, "checksum", H5T_NATIVE_UINT64, 1, &stored, error));
    KF_THEN(status, find_precision(&file, &all, written, error));
    KF_THEN(status, make_room(&file, context, all.format, state, target, error));
    KF_THEN(status, kf_items_list(&all, grid->dim, target, written, error));
    /* Memory may have run out on some ranks alone. */
    status = kf_error_agree(grid->comm, status, error);
    KF_THEN(status, read_items(&file, grid, &all, written, &found, error));
    free(all.items);
    kf_state_destroy(&unwanted);
    KF_TRY(kf_file_close(&file, status, error));
    KF_TRY(total_checksum(grid, &found, error));
    status = found == stored ? KF_OK : KF_FAIL(error, KF_FAILED, "its checksum is wrong");
    return kf_error_agree(grid->comm, status, error);
}

/* Before format 3 it is the whole box. */
static kf_status read_window(const kf_file *file, int64_t format, const kf_grid *grid,
                             kf_cell_range *window, kf_error *error) {
    int64_t corner[KF_MAX_DIM] = {0},
            cells[KF_MAX_DIM] = {grid->box[0], grid->box[1], grid->box[2]};
    if (format > 2) {
        KF_TRY(kf_contents_get(file, KF_WINDOW_CORNER, H5T_NATIVE_INT64, grid->dim, corner, error));
        KF_TRY(kf_contents_get(file, KF_WINDOW_CELLS, H5T_NATIVE_INT64, grid->dim, cells, error));
    }
    bool sound = true;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int least = k < grid->dim && grid->boundary[k] == KF_OPEN ? KF_GHOSTS : grid->box[k];
        sound =
            sound && cells[k] >= least && corner[k] >= 0 && corner[k] <= grid->box[k] - cells[k];
        window->start[k] = (int)corner[k];
        window->count[k] = (int)cells[k];
    }
    return kf_file_outcome(file, sound, KF_WINDOW_CELLS, error);
}

static kf_status inspect(const char *path, const kf_deck *deck, const kf_grid *grid,
                         kf_cell_range *window, kf_error *error) {
    char *earlier = NULL;
    int64_t format = 0;
    kf_file file;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path, error);
    KF_THEN(status, kf_contents_get_stamp(&file, &format, &earlier, error));
    KF_THEN(status, kf_deck_check_resume(deck, earlier, error));
    KF_THEN(status, read_window(&file, format, grid, window, error));
    free(earlier);
    return kf_file_close(&file, status, error);
}

static kf_status conclude(const char *path, MPI_Comm comm, kf_status status, kf_error *error) {
    if (status == KF_FAILED) {
        kf_error_set(error, KF_FAILED, "cannot use %s: %s", path, error->message);
    }
    return kf_error_agree(comm, status, error);
}

/* One rank looks first, so that a file which does not open cannot set the ranks at odds. */
kf_status kf_checkpoint_inspect(const char *path, const kf_deck *deck, const kf_grid *grid,
                                kf_cell_range *window, kf_error *error) {
    kf_status status = KF_ON_RANK_0(grid->comm, inspect(path, deck, grid, window, error));
    KF_CALL(MPI_Bcast(window, (int)sizeof *window, MPI_BYTE, 0, grid->comm));
    return conclude(path, grid->comm, status, error);
}

kf_status kf_checkpoint_read(const char *path, const kf_context *context, kf_state *state,
                             kf_written *written, kf_error *error) {
    *written = (kf_written){0};
    return conclude(path, context->grid->comm, load(path, context, state, written, error), error);
}

kf_status kf_checkpoint_check(const char *path, const kf_context *context,
                              const kf_cell_range *window, kf_error *error) {
    /* No rank takes any cells, so only the grid's shape matters. */
    kf_grid shape = *context->grid;
    kf_context unowned = *context;
    memcpy(shape.cells, window->count, sizeof shape.cells);
    memset(shape.owned, 0, sizeof shape.owned);
    shape.local_cells = 0;
    unowned.grid = &shape;
    return conclude(path, shape.comm, load(path, &unowned, NULL, &(kf_written){0}, error), error);
}

kf_status kf_checkpoint_copy_history(const char *path, size_t size, int descriptor,
                                     kf_error *error) {
    kf_file file;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path, error);
    KF_THEN(status, kf_contents_get_copy(&file, HISTORY, size, descriptor, &(uint64_t){0}, error));
    return kf_file_close(&file, status, error);
}

/* `checksum` is this rank's share of that of the items. */
static kf_status write_items(const kf_file *file, const kf_grid *grid, const kf_inventory *all,
                             const kf_written *written, uint64_t checksum, kf_error *error) {
    for (const kf_item *item = all->items; item < all->items + all->count; item++) {
        kf_cells cells = cells_of(item);
        KF_TRY(item->rows
                   ? kf_rows_write(file, item->name, H5T_NATIVE_DOUBLE, false, item->rows, error)
               : item->count == 0 ? kf_cells_write(file, grid, &cells, error)
                                  : kf_contents_put(file, item->name, type_of(item), item->count,
                                                    values_of(item), error));
    }
    KF_TRY(kf_contents_put_copy(file, HISTORY, (size_t)written->history_size, written->history,
                                &checksum, error));
    KF_TRY(total_checksum(grid, &checksum, error));
    return kf_contents_put(file, "checksum", H5T_NATIVE_UINT64, 1, &checksum, error);
}

/* An infinity may stand for "no limit" in an attribute, but nothing stands for NaN. */
static kf_status check_items(const kf_grid *grid, const kf_inventory *all, uint64_t *checksum,
                             kf_error *error) {
    for (const kf_item *item = all->items; item < all->items + all->count; item++) {
        if (item->count == 0) {
            kf_cells cells = cells_of(item);
            KF_TRY(item->rows ? kf_rows_check(item->name, item->rows, checksum, error)
                              : kf_cells_check(grid, &cells, checksum, error));
            continue;
        }
        *checksum += attribute_checksum(grid, item);
        for (int k = 0; item->reals && k < item->count; k++) {
            if (isnan(item->reals[k])) {
                return KF_FAIL(error, KF_FAILED, "%s is not a number, so the state was not saved",
                               item->name);
            }
        }
    }
    return KF_OK;
}

/* Older checkpoints will be removed on the strength of this one, and MPI-IO can lose errors. */
static kf_status read_back(const kf_file *file, const kf_context *context, kf_error *error) {
    kf_written written = {0};
    kf_status status = load(file->unfinished.text, context, NULL, &written, error);
    if (status != KF_OK) {
        unlink(file->unfinished.text);
        kf_error_set(error, KF_FAILED, "cannot write %s: %s when read back. Is the disk full?",
                     file->path.text, error->message);
    }
    return kf_error_agree(context->grid->comm, status, error);
}

static kf_status save(const char *path, const kf_context *context, const kf_inventory *all,
                      const char *resolved, const kf_written *written, kf_error *error) {
    const kf_grid *grid = context->grid;
    uint64_t checksum = 0;
    KF_TRY(kf_error_agree(grid->comm, check_items(grid, all, &checksum, error), error));

    double bytes = array_bytes(grid, all);
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, grid->comm));
    bytes += (double)written->history_size + (double)strlen(resolved);
    kf_file file;
    kf_status status = kf_file_create(&file, grid->comm, path, bytes, error);
    KF_THEN(status, kf_contents_put_stamp(&file, all->format, context->work->kernels->name,
                                          resolved, error));
    KF_THEN(status, write_items(&file, grid, all, written, checksum, error));
    KF_TRY(kf_file_close(&file, status, error));
    KF_TRY(read_back(&file, context, error));
    return kf_file_publish(&file, error);
}

kf_status kf_checkpoint_write(const char *path, const kf_context *context, kf_state *state,
                              const char *resolved, const kf_written *written, kf_error *error) {
    kf_inventory all;
    kf_written counters = *written;
    kf_status status = kf_items_list_present(&all, context->grid, state, &counters, error);
    KF_THEN(status, save(path, context, &all, resolved, &counters, error));
    free(all.items);
    return status;
}
