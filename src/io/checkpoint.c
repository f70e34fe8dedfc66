#include "io/checkpoint.h"

#include "base/memory.h"
#include "io/cells.h"

#include <unistd.h>

/* Everything in a checkpoint but its stamp, its checksum and the history's bytes. */
typedef struct {
    kf_state_item attributes[KF_MAX_STATE_ITEMS + 3];
    kf_cells arrays[KF_MAX_STATE_ITEMS + 1];
    int attribute_count, array_count;
} inventory;

static void take_inventory(inventory *all, const kf_grid *grid, kf_state *state,
                           kf_written *written) {
    *all = (inventory){
        .attributes = {{"snapshots", .integers = &written->snapshots, .count = 1},
                       {"snapshot_time", .reals = &written->snapshot_time, .count = 1},
                       {"diagnostics_size", .integers = &written->history_size, .count = 1}},
        .attribute_count = 3,
        .arrays = {{"g", state->g, .blocks = true}},
        .array_count = 1};
    kf_state_item items[KF_MAX_STATE_ITEMS];
    for (int i = 0, count = kf_state_items(state, grid, items); i < count; i++) {
        if (items[i].count > 0) {
            all->attributes[all->attribute_count++] = items[i];
        } else {
            all->arrays[all->array_count++] = (kf_cells){items[i].name, .values = items[i].reals};
        }
    }
}

static hid_t type_of(const kf_state_item *item) {
    return item->integers ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE;
}

static void *values_of(const kf_state_item *item) {
    return item->integers ? (void *)item->integers : (void *)item->reals;
}

double kf_checkpoint_bytes(int dim, double cells, double block) {
    inventory all;
    take_inventory(&all, &(kf_grid){.dim = dim}, &(kf_state){0}, &(kf_written){0});
    return sizeof(double) * cells * (block + all.array_count - 1);
}

/* Collective. Completes the checksum, given that of this rank's part of the arrays. */
static kf_status total_checksum(const kf_grid *grid, const inventory *all,
                                const kf_written *written, uint64_t *checksum, kf_error *error) {
    if (grid->rank == 0) {
        *checksum +=
            kf_contents_checksum("diagnostics", written->history, (size_t)written->history_size);
        for (int i = 0; i < all->attribute_count; i++) {
            const kf_state_item *item = &all->attributes[i];
            *checksum +=
                kf_contents_checksum(item->name, values_of(item), item->count * sizeof(double));
        }
    }
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, checksum, 1, MPI_UINT64_T, MPI_SUM, grid->comm));
    return KF_OK;
}

static kf_status read_contents(const kf_file *file, const kf_grid *grid, const inventory *all,
                               kf_written *written, uint64_t *checksum, kf_error *error) {
    for (int i = 0; i < all->attribute_count; i++) {
        const kf_state_item *item = &all->attributes[i];
        KF_TRY(
            kf_contents_get(file, item->name, type_of(item), item->count, values_of(item), error));
    }
    for (int i = 0; i < all->array_count; i++) {
        KF_TRY(kf_cells_read(file, grid, &all->arrays[i], checksum, error));
    }
    if (grid->rank != 0) {
        return KF_OK;
    }
    size_t size = (size_t)written->history_size;
    KF_NEW(written->history, size);
    return kf_contents_get_list(file, "diagnostics", H5T_NATIVE_UCHAR, size, written->history,
                                error);
}

/* Collective. Without a state, the arrays pass through a small buffer. */
static kf_status load(const char *path, const kf_grid *grid, kf_state *state, kf_written *written,
                      kf_error *error) {
    inventory all;
    kf_state unwanted = {0};
    take_inventory(&all, grid, state ? state : &unwanted, written);
    uint64_t stored = 0, found = 0;
    kf_file file;
    kf_status status = kf_file_open(&file, grid->comm, path, error);
    KF_THEN(status, kf_contents_get(&file, "checksum", H5T_NATIVE_UINT64, 1, &stored, error));
    KF_THEN(status, read_contents(&file, grid, &all, written, &found, error));
    KF_TRY(kf_file_close(&file, status, error));
    KF_TRY(total_checksum(grid, &all, written, &found, error));
    status = found == stored ? KF_OK : KF_FAIL(error, KF_FAILED, "its checksum is wrong");
    return kf_error_agree(grid->comm, status, error);
}

static kf_status check_stamp(const char *path, const kf_deck *deck, kf_error *error) {
    char *earlier = NULL;
    kf_file file;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path, error);
    KF_THEN(status, kf_contents_get_stamp(&file, &(int64_t){0}, &earlier, error));
    KF_THEN(status, kf_deck_check_resume(deck, earlier, error));
    free(earlier);
    return kf_file_close(&file, status, error);
}

kf_status kf_checkpoint_read(const char *path, const kf_grid *grid, const kf_deck *deck,
                             kf_state *state, kf_written *written, kf_error *error) {
    *written = (kf_written){0};
    /* One rank looks first, so that a file which does not open cannot set the ranks at odds. */
    kf_status status = KF_ON_RANK_0(grid->comm, check_stamp(path, deck, error));
    KF_THEN(status, load(path, grid, state, written, error));
    if (status == KF_FAILED) {
        kf_error_set(error, KF_FAILED, "cannot use %s: %s", path, error->message);
    }
    return kf_error_agree(grid->comm, status, error);
}

static kf_status write_contents(const kf_file *file, const kf_grid *grid, const inventory *all,
                                const kf_written *written, kf_error *error) {
    for (int i = 0; i < all->attribute_count; i++) {
        const kf_state_item *item = &all->attributes[i];
        KF_TRY(
            kf_contents_put(file, item->name, type_of(item), item->count, values_of(item), error));
    }
    for (int i = 0; i < all->array_count; i++) {
        KF_TRY(kf_cells_write(file, grid, &all->arrays[i], 1, error));
    }
    return kf_contents_put_list(file, "diagnostics", H5T_NATIVE_UCHAR,
                                (size_t)written->history_size, written->history, error);
}

/* An infinity may stand for "no limit" here, but nothing stands for NaN. */
static kf_status check_attributes(const inventory *all, kf_error *error) {
    for (int i = 0; i < all->attribute_count; i++) {
        const kf_state_item *item = &all->attributes[i];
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
static kf_status read_back(const kf_file *file, const kf_grid *grid, kf_error *error) {
    kf_written written = {0};
    kf_status status = load(file->unfinished.text, grid, NULL, &written, error);
    free(written.history);
    if (status != KF_OK) {
        unlink(file->unfinished.text);
        kf_error_set(error, KF_FAILED, "cannot write %s: %s when read back. Is the disk full?",
                     file->path.text, error->message);
    }
    return kf_error_agree(grid->comm, status, error);
}

kf_status kf_checkpoint_write(const char *path, const kf_grid *grid, kf_state *state,
                              const char *deck, const kf_written *written, kf_error *error) {
    inventory all;
    kf_written counters = *written;
    take_inventory(&all, grid, state, &counters);
    uint64_t checksum = 0;
    kf_status status = check_attributes(&all, error);
    for (int i = 0; i < all.array_count; i++) {
        KF_THEN(status, kf_cells_check(grid, &all.arrays[i], &checksum, error));
    }
    KF_TRY(kf_error_agree(grid->comm, status, error));
    KF_TRY(total_checksum(grid, &all, written, &checksum, error));

    double bytes = kf_checkpoint_bytes(grid->dim, kf_cells_count(grid), grid->block) +
                   written->history_size + strlen(deck);
    kf_file file;
    status = kf_file_create(&file, grid->comm, path, bytes, error);
    KF_THEN(status, kf_contents_put_stamp(&file, deck, error));
    KF_THEN(status, kf_contents_put(&file, "checksum", H5T_NATIVE_UINT64, 1, &checksum, error));
    KF_THEN(status, write_contents(&file, grid, &all, written, error));
    KF_TRY(kf_file_close(&file, status, error));
    KF_TRY(read_back(&file, grid, error));
    return kf_file_publish(&file, error);
}
