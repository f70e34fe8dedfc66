/* initial.array: f from an HDF5 dataset. Each rank reads its own cells, one at a time. */
#include "base/memory.h"
#include "initial/patch.h"

#include <errno.h>
#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_NAME = 256, CHUNK_CACHE = 64 << 20, CHUNK_SLOTS = 10007 };

typedef struct {
    kf_input *input;
    hid_t file, dataset, space; /* not positive until opened */
    char name[LONGEST_NAME];
    char where[1024];
    int datasets;
    kf_patch patch;
    kf_patch_summary *cells;
} array;

#define REFUSE(data, format, ...)                                            \
    kf_deck_fail((data)->input->deck, "initial.array", error, "%s: " format, \
                 (data)->input->deck->initial.array, __VA_ARGS__)

static herr_t count_dataset(hid_t group, const char *name, const H5L_info_t *link, void *context) {
    (void)link;
    array *data = context;
    hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT);
    if (dataset > 0) {
        data->datasets++;
        snprintf(data->name, sizeof data->name, "%s", name);
        H5Dclose(dataset);
    }
    return 0;
}

static kf_status open_dataset(array *data, kf_error *error) {
    const char *path = data->input->deck->initial.array;
    if (access(path, R_OK) != 0) {
        return REFUSE(data, "cannot open: %s", strerror(errno));
    }
    hid_t list = H5Pcreate(H5P_FILE_ACCESS);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(list, false, true);
#endif
    /* A compressed chunk spans many cells, and should be inflated only once. */
    H5Pset_cache(list, 0, CHUNK_SLOTS, CHUNK_CACHE, 1);
    data->file = H5Fopen(path, H5F_ACC_RDONLY, list);
    H5Pclose(list);
    if (data->file < 0) {
        return REFUSE(data, "%s", "this is not an HDF5 file, or it is damaged; write it with h5py");
    }
    count_dataset(data->file, "f", NULL, data);
    if (data->datasets == 0) {
        H5Lvisit(data->file, H5_INDEX_NAME, H5_ITER_INC, count_dataset, data);
    }
    data->dataset = data->datasets == 1 ? H5Dopen2(data->file, data->name, H5P_DEFAULT) : -1;
    if (data->dataset < 0) {
        return REFUSE(data, "the file holds %d datasets, and none is named f", data->datasets);
    }
    data->space = H5Dget_space(data->dataset);
    hid_t type = H5Dget_type(data->dataset);
    H5T_class_t kind = H5Tget_class(type);
    /* h5py stores a Boolean as an enumeration. */
    bool real = kind == H5T_FLOAT || kind == H5T_INTEGER ||
                (kind == H5T_ENUM && H5Tget_nmembers(type) == 2);
    H5Tclose(type);
    return real ? KF_OK : REFUSE(data, "dataset %s does not hold real numbers", data->name);
}

static kf_status check_shape(array *data, kf_error *error) {
    static const char *const ORDER[] = {"nx, nvx", "ny, nx, nvy, nvx", "nz, ny, nx, nvz, nvy, nvx"};
    const kf_deck *deck = data->input->deck;
    hsize_t shape[H5S_MAX_RANK] = {0};
    int dim = deck->dim, rank = H5Sget_simple_extent_dims(data->space, shape, NULL);
    char found[H5S_MAX_RANK * 24] = "", wanted[64] = "";
    for (int i = 0; i < rank; i++) {
        snprintf(found + strlen(found), 24, "%s%llu", i ? ", " : "", (unsigned long long)shape[i]);
    }
    kf_patch_grid grid = {dim, .count = {1, 1, 1}};
    bool fits = rank == 2 * dim;
    double entries = 1;
    for (int k = dim - 1; k >= 0; k--) {
        snprintf(wanted + strlen(wanted), 16, "%d, ", deck->space.cells[k]);
        hsize_t count = shape[2 * dim - 1 - k];
        fits &= shape[dim - 1 - k] == (hsize_t)deck->space.cells[k] && count > 0;
        entries *= count <= KF_LONGEST_PATCH ? (double)count : INFINITY;
        grid.count[k] = (int)count;
        grid.lower[k] = deck->initial.velocity_lower[k];
        grid.step[k] = (deck->initial.velocity_upper[k] - grid.lower[k]) / (double)count;
    }
    if (!fits) {
        return REFUSE(data,
                      "dataset %s has shape (%s), but space.cells needs (%s...): the order is (%s)",
                      data->name, found, wanted, ORDER[dim - 1]);
    }
    if (entries > 1 << 27) {
        return REFUSE(
            data, "shape (%s) has more velocities than the limits of %d on an axis and 2^27 in all",
            found, KF_LONGEST_PATCH);
    }
    return kf_patch_resize(&data->patch, &grid, error);
}

static kf_status open_array(void *state, kf_input *input, kf_error *error) {
    array *data = state;
    data->input = input;
    KF_NEW(data->cells, input->grid->local_cells);
    kf_status status = KF_OK;
    H5E_BEGIN_TRY {
        status = open_dataset(data, error);
    }
    H5E_END_TRY;
    KF_TRY(status);
    snprintf(data->where, sizeof data->where, "%.700s: dataset %s", input->deck->initial.array,
             data->name);
    return check_shape(data, error);
}

static kf_status read_cell(array *data, size_t cell, kf_error *error) {
    const kf_deck *deck = data->input->deck;
    const kf_patch *patch = &data->patch;
    int dim = deck->dim;
    double x[KF_MAX_DIM];
    kf_grid_position(data->input->grid, cell, x);
    hsize_t start[2 * KF_MAX_DIM] = {0}, count[2 * KF_MAX_DIM] = {0};
    for (int k = 0; k < dim; k++) {
        /* By position, since the grid of a check may skip cells. */
        double place =
            (x[k] - deck->space.lower[k]) / (deck->space.upper[k] - deck->space.lower[k]);
        start[dim - 1 - k] = data->input->grid->faces ? data->input->grid->start[0] + cell
                                                      : (hsize_t)(place * deck->space.cells[k]);
        count[dim - 1 - k] = 1;
        count[2 * dim - 1 - k] = (hsize_t)patch->grid.count[k];
    }
    herr_t outcome = 0;
    H5E_BEGIN_TRY {
        hid_t memory = H5Screate_simple(2 * dim, count, NULL);
        H5Sselect_hyperslab(data->space, H5S_SELECT_SET, start, NULL, count, NULL);
        outcome = H5Dread(data->dataset, H5T_NATIVE_DOUBLE, memory, data->space, H5P_DEFAULT,
                          patch->values);
        H5Sclose(memory);
    }
    H5E_END_TRY;
    if (outcome < 0) {
        return REFUSE(data,
                      "cannot read dataset %s: it is damaged, or compressed with a filter that "
                      "this HDF5 lacks (use gzip)",
                      data->name);
    }
    for (size_t entry = 0; entry < patch->size; entry++) {
        if (!(patch->values[entry] >= 0 && patch->values[entry] < INFINITY)) {
            double v[KF_MAX_DIM];
            kf_patch_velocity(&patch->grid, entry, v);
            kf_input_refuse(data->input, data->where, patch->values[entry], x, v);
        }
    }
    return data->input->status;
}

static void prepare(void *state) {
    array *data = state;
    kf_input *input = data->input;
    for (size_t cell = 0; cell < input->grid->local_cells && input->status == KF_OK; cell++) {
        input->status = read_cell(data, cell, &input->error);
        kf_patch_summarise(&data->patch, &data->cells[cell]);
    }
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    const kf_patch_summary *summary = &((const array *)state)->cells[cell];
    kf_patch_describe(summary, summary->moments.density, log_floor, outline);
}

static void fill(void *state, size_t cell, const kf_node_layout *layout, double *block) {
    array *data = state;
    kf_input *input = data->input;
    input->status = read_cell(data, cell, &input->error);
    if (input->status == KF_OK) {
        input->status =
            kf_patch_resample(&data->patch, &input->nodes, layout, block, &input->error);
        kf_nodes_match(&input->nodes, layout, &data->cells[cell].moments, block);
    }
}

static void close_array(void *state) {
    array *data = state;
    hid_t handles[] = {data->space, data->dataset, data->file};
    for (size_t i = 0; i < KF_COUNT(handles); i++) {
        if (handles[i] > 0) {
            H5Idec_ref(handles[i]);
        }
    }
    kf_patch_destroy(&data->patch);
    free(data->cells);
}

const kf_initial_kind kf_array_kind = {.key = "initial.array",
                                       .size = sizeof(array),
                                       .check_cells = 20000,
                                       .open = open_array,
                                       .prepare = prepare,
                                       .describe = describe,
                                       .fill = fill,
                                       .close = close_array};
