/* No damage to a checkpoint goes unseen, crashes HDF5 or hangs it. An argument sets how many
 * bytes apart the damage is tried: 1 tries every byte. */
#include "io/checkpoint.h"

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
    kf_state state, loaded;
    kf_error error;
} bench;

static kf_status save(bench *b) {
    kf_written written = {3, 0.5, 6, (char[]){"a,b\n1\n"}};
    return kf_checkpoint_write(b->path, &b->grid, &b->state, b->resolved, &written, &b->error);
}

static size_t values_in(const bench *b, const kf_state_item *item) {
    return item->count ? (size_t)item->count : b->grid.local_cells;
}

/* Loads the file and, if it is accepted, insists that all of it is as it was saved. */
static kf_status load(bench *b) {
    kf_written written;
    kf_status status =
        kf_checkpoint_read(b->path, &b->grid, &b->deck, &b->loaded, &written, &b->error);
    if (status == KF_OK) {
        kf_state_item was[KF_MAX_STATE_ITEMS], is[KF_MAX_STATE_ITEMS];
        kf_state_items(&b->loaded, &b->grid, is);
        for (int i = kf_state_items(&b->state, &b->grid, was) - 1; i >= 0; i--) {
            size_t size = values_in(b, &was[i]) * sizeof(double);
            assert_memory_equal(was[i].reals ? (void *)was[i].reals : (void *)was[i].integers,
                                is[i].reals ? (void *)is[i].reals : (void *)is[i].integers, size);
        }
        assert_memory_equal(b->state.g, b->loaded.g,
                            b->grid.local_cells * b->grid.block * sizeof(double));
        assert_true(written.snapshots == 3 && written.snapshot_time == 0.5);
        assert_memory_equal(written.history, "a,b\n1\n", 6);
    }
    free(written.history);
    return status;
}

static void fill(bench *b) {
    kf_state_item items[KF_MAX_STATE_ITEMS];
    for (int i = kf_state_items(&b->state, &b->grid, items) - 1; i >= 0; i--) {
        for (size_t j = 0; j < values_in(b, &items[i]); j++) {
            if (items[i].reals) {
                items[i].reals[j] = sin(100.0 * i + j);
            } else {
                items[i].integers[j] = i + 1;
            }
        }
    }
    for (size_t j = 0; j < b->grid.local_cells * b->grid.block; j++) {
        b->state.g[j] = 1 + cos(j);
    }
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
    double *victims[] = {b->state.g + 77, b->state.log_omega + 5, &b->state.drift[1]};
    for (int i = 0; i < 3; i++) {
        double sound = *victims[i];
        *victims[i] = NAN;
        assert_int_equal(save(b), KF_FAILED);
        *victims[i] = sound;
        assert_int_equal(load(b), KF_OK);
    }
}

int main(int argc, char **argv) {
    bench b = {.stride = argc > 1 ? strtol(argv[1], NULL, 10) : 37};
    char directory[] = "/tmp/kinflock-XXXXXX";
    kf_deck_source source = {.path = "deck.yaml", .bytes = DECK, .size = strlen(DECK)};
    if (PetscInitializeNoArguments() || !mkdtemp(directory) ||
        kf_deck_parse(&b.deck, &source, &b.error) ||
        kf_deck_write(&b.deck, &b.resolved, &b.error) ||
        kf_grid_create(&b.grid, PETSC_COMM_WORLD, &b.deck, &b.error) ||
        kf_state_create(&b.state, &b.grid, &b.error) ||
        kf_state_create(&b.loaded, &b.grid, &b.error)) {
        fprintf(stderr, "cannot set up: %s\n", b.error.message);
        return 1;
    }
    snprintf(b.path, sizeof b.path, "%s/checkpoint.h5", directory);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    fill(&b);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(a_flipped_bit_is_found_or_harmless, &b),
        cmocka_unit_test_prestate(a_state_that_is_not_finite_replaces_nothing, &b),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    unlink(b.path);
    rmdir(directory);
    kf_state_destroy(&b.state);
    kf_state_destroy(&b.loaded);
    kf_grid_destroy(&b.grid);
    kf_deck_destroy(&b.deck);
    free(b.resolved);
    return PetscFinalize() || failed;
}
