/* No damage to a checkpoint goes unseen, crashes HDF5 or hangs it. An argument sets how many
 * bytes apart the damage is tried: 1 tries every byte. */
#include "files/checkpoint.h"
#include "population/rescaled/kind.h"
#include "population/rescaled/rescaled.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>
#include <fcntl.h>
#include <hdf5.h>
#include <unistd.h>

static const char DECK[] =
    "model: cucker-smale\n"
    "influence: 1\n"
    "space: {lower: [0, 0], upper: [1, 1], cells: [3, 4], boundary: periodic}\n"
    "velocity: {cells: [8, 8]}\n"
    "initial: {maxwellians: [{density: 1, velocity: [0, 0], temperature: 1}]}\n"
    "time: {end: 1}\n";

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>

/* HDF5 1.10 leaks an object header whose checksum is wrong. */
const char *__lsan_default_suppressions(void) {
    return "leak:libhdf5\n";
}
#endif

typedef struct {
    long stride;
    char path[64], *resolved;
    kf_deck deck;
    kf_grid grid;
    kf_pool pool;
    kf_context context;
    kf_state state, loaded;
    FILE *history;
    kf_error error;
} bench;

static kf_status save(bench *b) {
    kf_written written = {3, 0.5, 6, .history = fileno(b->history)};
    return kf_checkpoint_write(b->path, &b->context, &b->state, b->resolved, &written, &b->error);
}

/* Of an attribute, of a plain array, or of one block. */
static size_t values_in(const bench *b, const kf_item *item) {
    return item->count          ? (size_t)item->count
           : item->cells.blocks ? b->grid.block
                                : b->grid.local_cells;
}

static void *values_of(const kf_item *item, size_t cell) {
    return item->cells.store  ? item->cells.store->blocks[cell]
           : item->count == 0 ? item->cells.values
           : item->reals      ? (void *)item->reals
                              : item->integers;
}

static void set_g(const bench *b, kf_store *g, size_t cell, size_t node, double value) {
    if (b->deck.precision == KF_SINGLE) {
        ((float *)kf_store_claim(g, cell))[node] = (float)value;
    } else {
        ((double *)kf_store_claim(g, cell))[node] = value;
    }
}

static void take_inventory(bench *b, kf_inventory *all, kf_state *state, kf_written *written) {
    assert_int_equal(kf_items_list_present(all, &b->grid, state, written, &b->error), KF_OK);
}

/* Loads the file and, if it is accepted, insists that all of it is as it was saved. */
static kf_status load(bench *b) {
    kf_written written;
    kf_cell_range window;
    kf_status status = kf_checkpoint_inspect(b->path, &b->deck, &b->grid, &window, &b->error);
    KF_THEN(status, kf_checkpoint_read(b->path, &b->context, &b->loaded, &written, &b->error));
    if (status == KF_OK) {
        kf_inventory before, after;
        take_inventory(b, &before, &b->state, &written);
        take_inventory(b, &after, &b->loaded, &written);
        assert_int_equal(before.count, after.count);
        for (kf_item *was = before.items, *is = after.items; was < before.items + before.count;
             was++, is++) {
            size_t size = was->cells.blocks ? b->grid.value_bytes : sizeof(double);
            for (size_t cell = 0; cell < (was->cells.blocks ? b->grid.local_cells : 1); cell++) {
                assert_memory_equal(values_of(was, cell), values_of(is, cell),
                                    values_in(b, was) * size);
            }
        }
        free(before.items);
        free(after.items);
        assert_true(written.snapshots == 3 && written.snapshot_time == 0.5);
        char text[6] = "";
        FILE *copy = tmpfile();
        assert_int_equal(kf_checkpoint_copy_history(b->path, 6, fileno(copy), &b->error), KF_OK);
        assert_int_equal(fread(text, 1, 6, copy), 6);
        fclose(copy);
        assert_memory_equal(text, "a,b\n1\n", 6);
    }
    return status;
}

static void fill(bench *b) {
    kf_inventory all;
    kf_written written = {0};
    take_inventory(b, &all, &b->state, &written);
    for (size_t i = 0; i < all.count; i++) {
        for (size_t j = 0; j < values_in(b, &all.items[i]); j++) {
            if (all.items[i].cells.blocks) {
                /* Every third cell stays a vacuum. */
                for (size_t cell = 0; cell < b->grid.local_cells; cell += 1 + cell % 3) {
                    set_g(b, all.items[i].cells.store, cell, j, sin(100.0 * i + j + cell));
                }
            } else if (!all.items[i].integers) {
                ((double *)values_of(&all.items[i], 0))[j] = sin(100.0 * i + j);
            } else {
                all.items[i].integers[j] = (int64_t)i + 1;
            }
        }
    }
    free(all.items);
}

static void a_flipped_bit_is_found_or_harmless(void **context) {
    bench *b = *context;
    assert_int_equal(save(b), KF_OK);
    assert_int_equal(load(b), KF_OK);
    int file = open(b->path, O_RDWR), found = 0, tried = 0;
    unsigned char byte = 0;
    for (off_t place = 0; pread(file, &byte, 1, place) == 1; place += b->stride, tried++) {
        assert_int_equal(pwrite(file, &(unsigned char){byte ^ 1 << tried % 8}, 1, place), 1);
        kf_status status = load(b);
        assert_int_not_equal(status, KF_BAD_INPUT);
        found += status == KF_FAILED;
        assert_int_equal(pwrite(file, &byte, 1, place), 1);
    }
    close(file);
    assert_true(found > tried / 2); /* the rest is padding */
}

static void a_state_that_is_not_finite_replaces_nothing(void **context) {
    bench *b = *context;
    assert_int_equal(save(b), KF_OK);
    set_g(b, &kf_rescaled_at(&b->state, 0)->g, 10, 63, NAN);
    assert_int_equal(save(b), KF_FAILED);
    fill(b);
    double *victims[] = {kf_rescaled_at(&b->state, 1)->log_omega + 5, &b->state.drift[1]};
    for (int i = 0; i < 2; i++) {
        double sound = *victims[i];
        *victims[i] = NAN;
        assert_int_equal(save(b), KF_FAILED);
        *victims[i] = sound;
        assert_int_equal(load(b), KF_OK);
    }
}

/* Returns the number of failures. */
static int try_precision(const char *precision, long stride) {
    bench b = {.stride = stride};
    kf_kind kind = kf_rescaled_kind();
    char directory[] = "/tmp/kinflock-XXXXXX";
    kf_deck_source source = {.path = "deck.yaml",
                             .bytes = DECK,
                             .size = strlen(DECK),
                             .overrides = &precision,
                             .override_count = 1};
    if (!mkdtemp(directory) || kf_deck_parse(&b.deck, &source, &b.error) ||
        kf_deck_write(&b.deck, &b.resolved, &b.error) ||
        kf_grid_create(&b.grid, PETSC_COMM_WORLD, &b.deck, &b.error) ||
        kf_context_create(&b.context, &b.deck, &b.grid, &kind, &b.pool, &b.error) ||
        kf_state_create(&b.state, &b.context, 2, NULL, false, &b.error)) {
        fprintf(stderr, "cannot set up: %s\n", b.error.message);
        return 1;
    }
    snprintf(b.path, sizeof b.path, "%s/checkpoint.h5", directory);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    b.history = tmpfile();
    fputs("a,b\n1\n", b.history);
    fflush(b.history);
    fill(&b);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(a_flipped_bit_is_found_or_harmless, &b),
        cmocka_unit_test_prestate(a_state_that_is_not_finite_replaces_nothing, &b),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    fclose(b.history);
    unlink(b.path);
    rmdir(directory);
    kf_state_destroy(&b.state);
    kf_state_destroy(&b.loaded);
    kf_pool_destroy(&b.pool);
    kf_grid_destroy(&b.grid);
    kf_deck_destroy(&b.deck);
    free(b.resolved);
    return failed;
}

int main(int argc, char **argv) {
    long stride = argc > 1 ? strtol(argv[1], NULL, 10) : 101;
    if (PetscInitializeNoArguments()) {
        return 1;
    }
    int failed =
        try_precision("precision=double", stride) + try_precision("precision=single", stride);
    return PetscFinalize() || failed;
}
