/* Groups, links and the shapes of arrays in a file, as HDF5 itself reads them. */
#include "files/hdf5/cells.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>
#include <sys/stat.h>
#include <unistd.h>

static kf_error error;
static kf_path path;

/* Five cells in a line, of two nodes each. */
static kf_grid line_of_cells(void) {
    kf_deck deck = {.dim = 1, .space = {.cells = {5}, .upper = {1}}, .velocity = {.cells = {2}}};
    kf_grid grid;
    assert_int_equal(kf_grid_create(&grid, PETSC_COMM_WORLD, &deck, &error), KF_OK);
    return grid;
}

static void finish(kf_file *file) {
    assert_int_equal(kf_file_close(file, KF_OK, &error), KF_OK);
    assert_int_equal(kf_file_publish(file, &error), KF_OK);
    assert_int_equal(kf_file_open(file, PETSC_COMM_WORLD, path.text, &error), KF_OK);
}

static void count_up(void *context, size_t cell, double *values) {
    ++*(size_t *)context;
    values[0] = 2.0 * cell;
    values[1] = 2.0 * cell + 1;
}

static void arrays_have_their_shapes_under_any_name(void **unused) {
    (void)unused;
    kf_grid grid = line_of_cells();
    double u[] = {1, 2, 3, 4, 5}, found[10];
    size_t asked = 0;
    kf_cells g = {"a/0/g", .blocks = true, .visit = count_up, .context = &asked};
    kf_file file;
    assert_int_equal(kf_file_create(&file, grid.comm, path.text, 0, &error), KF_OK);
    assert_int_equal(kf_cells_write(&file, &grid, &g, &error), KF_OK);
    assert_int_equal(kf_cells_write(&file, &grid, &(kf_cells){"a/u", u, .vector = true}, &error),
                     KF_OK);
    assert_int_equal(kf_contents_link(&file, "b/c/g", "a/0/g", &error), KF_OK);
    assert_int_equal(asked, 5);
    finish(&file);
    hid_t dataset = kf_contents_open_dataset(&file, "b/c/g", 2, (hsize_t[]){5, 2});
    assert_true(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, found) >= 0);
    assert_memory_equal(found, ((double[]){0, 1, 2, 3, 4, 5, 6, 7, 8, 9}), sizeof found);
    H5Dclose(dataset);
    assert_true(H5Dclose(kf_contents_open_dataset(&file, "a/u", 2, (hsize_t[]){5, 1})) >= 0);
    assert_int_equal(kf_file_close(&file, KF_OK, &error), KF_OK);
    kf_grid_destroy(&grid);
}

static void many_groups_keep_their_attributes_in_the_room_reserved(void **unused) {
    (void)unused;
    enum { GROUPS = 50, ATTRIBUTES = 20, LISTS = 5 };
    kf_file file;
    assert_int_equal(kf_file_create(&file, PETSC_COMM_WORLD, path.text, 0, &error), KF_OK);
    for (int i = 0; i < GROUPS * (ATTRIBUTES + LISTS); i++) {
        kf_path name = kf_disk_path("populations/%d/attribute_%d", i % GROUPS, i / GROUPS);
        double values[] = {i, 0, 0};
        kf_status status =
            i / GROUPS < ATTRIBUTES
                ? kf_contents_put(&file, name.text, H5T_NATIVE_DOUBLE, 3, values, &error)
                : kf_contents_put_list(&file, name.text, H5T_NATIVE_DOUBLE, 1, values, &error);
        assert_int_equal(status, KF_OK);
    }
    finish(&file);
    const char *name = "populations/7/attribute_2";
    double found[3];
    assert_int_equal(kf_contents_get(&file, name, H5T_NATIVE_DOUBLE, 3, found, &error), KF_OK);
    assert_true(found[0] == 2 * GROUPS + 7);
    const char *asked[] = {name, "attribute_2", "no/attribute_2"};
    for (int i = 0; i < 3; i++) {
        bool there = i > 0;
        assert_int_equal(kf_contents_find(&file, asked[i], &there, &error), KF_OK);
        assert_int_equal(there, i == 0);
    }
    assert_int_equal(kf_file_close(&file, KF_OK, &error), KF_OK);
    struct stat about;
    assert_int_equal(stat(path.text, &about), 0);
    assert_in_range(about.st_size * (500 / GROUPS), 1, KF_METADATA_BYTES);
}

int main(void) {
    char directory[] = "/tmp/kinflock-XXXXXX";
    if (PetscInitializeNoArguments() || !mkdtemp(directory)) {
        return 1;
    }
    path = kf_disk_path("%s/a:${HOME}${b.h5", directory); /* which PETSc would expand */
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arrays_have_their_shapes_under_any_name),
        cmocka_unit_test(many_groups_keep_their_attributes_in_the_room_reserved),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    unlink(path.text);
    rmdir(directory);
    return PetscFinalize() || failed;
}
