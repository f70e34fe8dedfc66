/* initial.array: f at the centres of equal intervals of x and v, from an HDF5 dataset or a .npy
 * file. Each rank reads its own cells, one at a time, and each is a table as in patch.c. */
#include "base/memory.h"
#include "input/initial/array/dataset.h"
#include "input/initial/formula/patch.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_NAME = 256 };

/* As a share of the greatest value, how far below 0 round-off may go: in doubles, and in less. */
static const double ROUND_OFF = 1e-12, SINGLE_ROUND_OFF = 1e-6;

/* How far a coordinate in the file may be from the deck's, in intervals. */
static const double MISPLACED = 0.02;

static const char *const COORDINATES[] = {"x", "y", "z", "vx", "vy", "vz", "v"};

typedef struct {
    kf_input *input;
    hid_t file; /* not positive until opened */
    kf_dataset f;
    char name[LONGEST_NAME];
    char where[1024];
    int datasets;
    int count[KF_MAX_DIM]; /* of its space cells */
    kf_patch patch;
    double *part; /* work space, as long as the patch */
    kf_patch_summary *cells;
    double greatest, least, least_x[KF_MAX_DIM], least_v[KF_MAX_DIM];
} array;

#define REFUSE(data, ...) KF_REFUSE_ARRAY((data)->input->deck, __VA_ARGS__)

static herr_t count_dataset(hid_t group, const char *name, const H5L_info_t *link, void *context) {
    (void)link;
    array *data = context;
    kf_dataset set = {0};
    bool coordinate = false;
    for (size_t i = 0; i < KF_COUNT(COORDINATES); i++) {
        coordinate |=
            strcmp(strrchr(name, '/') ? strrchr(name, '/') + 1 : name, COORDINATES[i]) == 0;
    }
    if (!coordinate && kf_dataset_open(&set, group, name, 0, NULL)) {
        data->datasets++;
        snprintf(data->name, sizeof data->name, "%s", name);
    }
    kf_dataset_close(&set);
    return 0;
}

static kf_status open_hdf5(array *data, kf_error *error) {
    const kf_input *input = data->input;
    data->file = kf_dataset_open_file(input->deck->initial.array);
    if (data->file < 0) {
        return REFUSE(data, "%s",
                      "this is not an HDF5 file or a .npy file, or it is damaged; write it with "
                      "h5py or numpy.save");
    }
    count_dataset(data->file, "f", NULL, data);
    H5E_BEGIN_TRY {
        if (data->datasets == 0) {
            H5Lvisit(data->file, H5_INDEX_NAME, H5_ITER_INC, count_dataset, data);
        }
    }
    H5E_END_TRY;
    const int *swept = input->grid->comm == MPI_COMM_NULL ? NULL : input->grid->owned;
    return data->datasets == 1 &&
                   kf_dataset_open(&data->f, data->file, data->name, input->deck->dim, swept)
               ? KF_OK
               : REFUSE(data, "the file holds %d datasets, and none is named f", data->datasets);
}

static kf_status check_shape(array *data, kf_patch_grid *grid, kf_error *error) {
    static const char *const ORDER[] = {"nx, nvx", "ny, nx, nvy, nvx", "nz, ny, nx, nvz, nvy, nvx"};
    const kf_deck *deck = data->input->deck;
    const hsize_t *shape = data->f.shape;
    int dim = deck->dim;
    char found[H5S_MAX_RANK * 24] = "", wanted[64] = "";
    for (int i = 0; i < data->f.rank; i++) {
        snprintf(found + strlen(found), 24, "%s%llu", i ? ", " : "", (unsigned long long)shape[i]);
    }
    bool fits = data->f.rank == 2 * dim;
    double entries = 1;
    for (int k = dim - 1; k >= 0; k--) {
        int made_for = deck->initial.array_cells[k];
        data->count[k] = made_for > 0 ? made_for : deck->space.cells[k];
        snprintf(wanted + strlen(wanted), 16, "%d, ", data->count[k]);
        hsize_t count = shape[2 * dim - 1 - k];
        fits &= shape[dim - 1 - k] == (hsize_t)data->count[k] && count > 0;
        entries *= count <= KF_LONGEST_PATCH ? (double)count : INFINITY;
        grid->count[k] = (int)count;
    }
    if (!fits) {
        return REFUSE(data,
                      "dataset %s has shape (%s), but space.cells needs (%s...): the order is (%s)",
                      data->name, found, wanted, ORDER[dim - 1]);
    }
    return entries <= 1 << 27 ? KF_OK
                              : REFUSE(data,
                                       "shape (%s) has more velocities than the limits of %d on an "
                                       "axis and 2^27 in all",
                                       found, KF_LONGEST_PATCH);
}

/* The values are the centres of `count` equal intervals, or their edges. Sets the bounds if they
 * are equal, and otherwise compares them. */
static kf_status compare_axis(const array *data, const char *name, const double *values, int size,
                              int count, double bounds[2], kf_error *error) {
    double step = size > 1 ? (values[size - 1] - values[0]) / (size - 1) : bounds[1] - bounds[0];
    double lower = values[0] - (size == count ? step / 2 : 0), upper = lower + count * step;
    for (int i = 0; i < size; i++) {
        if (!(step > 0 && fabs(values[i] - values[0] - i * step) <= MISPLACED * step)) {
            return REFUSE(data, "dataset %s %s; f must be given on equal, ascending intervals",
                          name, step < 0 ? "descends" : "is not evenly spaced");
        }
    }
    if (bounds[0] == bounds[1]) {
        bounds[0] = lower;
        bounds[1] = upper;
    }
    if (fmax(fabs(lower - bounds[0]), fabs(upper - bounds[1])) > MISPLACED * step) {
        return REFUSE(
            data,
            "dataset %s contradicts the deck: it puts f in intervals from %.10g to %.10g, but %s "
            "are %.10g and %.10g",
            name, lower, upper,
            name[0] == 'v' ? "initial.velocity_lower and initial.velocity_upper"
                           : "space.lower and space.upper",
            bounds[0], bounds[1]);
    }
    return KF_OK;
}

/* A coordinate may lie beside f or at the root, as a list or as numpy.meshgrid makes it. */
static kf_status check_axis(const array *data, const char *name, int axis, double bounds[2],
                            kf_error *error) {
    char beside[2 * LONGEST_NAME];
    const char *slash = strrchr(data->name, '/');
    snprintf(beside, sizeof beside, "%.*s%s", slash ? (int)(slash - data->name) + 1 : 0, data->name,
             name);
    kf_dataset set = {0};
    if (data->file <= 0 || (!kf_dataset_open(&set, data->file, beside, 0, NULL) &&
                            !kf_dataset_open(&set, data->file, name, 0, NULL))) {
        return KF_OK;
    }
    int along = set.rank > 0 ? axis % set.rank : 0, count = (int)data->f.shape[axis];
    double *values = kf_allocate((size_t)count + 1, sizeof *values, error);
    kf_status status = values ? KF_OK : KF_FAILED;
    if (values &&
        (set.shape[along] - (hsize_t)count > 1 || !kf_dataset_read_line(&set, along, values))) {
        status =
            REFUSE(data,
                   "dataset %s does not hold one number for each of the %d entries of f along %s; "
                   "are two axes swapped?",
                   name, count, name);
    } else if (values) {
        status = compare_axis(data, name, values, (int)set.shape[along], count, bounds, error);
    }
    free(values);
    kf_dataset_close(&set);
    return status;
}

static kf_status open_array(void *state, kf_input *input, kf_error *error) {
    array *data = state;
    const kf_deck *deck = input->deck;
    data->input = input;
    strcpy(data->name, "f");
    KF_NEW(data->cells, input->grid->local_cells);
    KF_TRY(kf_dataset_open_npy(&data->f, deck, error));
    KF_TRY(data->f.npy.map ? KF_OK : open_hdf5(data, error));
    if (!kf_dataset_is_real(&data->f)) {
        return REFUSE(data, "dataset %s does not hold real numbers", data->name);
    }
    snprintf(data->where, sizeof data->where, "%.700s: dataset %s", deck->initial.array,
             data->name);
    kf_patch_grid grid = {deck->dim, .count = {1, 1, 1}};
    KF_TRY(check_shape(data, &grid, error));
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        double box[] = {deck->space.lower[k], deck->space.upper[k]};
        double bounds[] = {deck->initial.velocity_lower[k], deck->initial.velocity_upper[k]};
        KF_TRY(check_axis(data, COORDINATES[k], deck->dim - 1 - k, box, error));
        KF_TRY(check_axis(data, COORDINATES[KF_MAX_DIM + k], 2 * deck->dim - 1 - k, bounds, error));
        KF_TRY(deck->dim == 1 ? check_axis(data, "v", 1, bounds, error) : KF_OK);
        if (bounds[0] == bounds[1]) {
            return REFUSE(data,
                          "it has no dataset %s, so the deck needs initial.velocity_lower and "
                          "initial.velocity_upper",
                          COORDINATES[KF_MAX_DIM + k]);
        }
        grid.lower[k] = bounds[0];
        grid.step[k] = (bounds[1] - bounds[0]) / grid.count[k];
    }
    KF_TRY(kf_patch_resize(&data->patch, &grid, error));
    KF_NEW(data->part, deck->initial.array_cells[0] > 0 ? data->patch.size : 1);
    return KF_OK;
}

/* For a repeat on another grid: the mean of the array's cells, by how much of each lies in ours. */
static bool read_mean(const array *data, const int index[KF_MAX_DIM]) {
    const kf_deck *deck = data->input->deck;
    double low[KF_MAX_DIM] = {0}, high[KF_MAX_DIM] = {1, 1, 1};
    int spans[KF_MAX_DIM] = {1, 1, 1};
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        low[k] = (double)index[k] * data->count[k] / deck->space.cells[k];
        high[k] = (index[k] + 1.0) * data->count[k] / deck->space.cells[k];
        spans[k] = (int)ceil(high[k]) - (int)low[k];
    }
    memset(data->patch.values, 0, data->patch.size * sizeof(double));
    for (int i = 0; i < spans[0] * spans[1] * spans[2]; i++) {
        int cell[KF_MAX_DIM];
        double share = 1;
        for (int k = 0, rest = i; k < KF_MAX_DIM; rest /= spans[k++]) {
            cell[k] = (int)low[k] + rest % spans[k];
            share *= (fmin(high[k], cell[k] + 1) - fmax(low[k], cell[k])) / (high[k] - low[k]);
        }
        if (!kf_dataset_read(&data->f, deck->dim, cell, data->part)) {
            return false;
        }
        for (size_t entry = 0; entry < data->patch.size; entry++) {
            data->patch.values[entry] += share * fmax(data->part[entry], 0);
        }
    }
    return true;
}

static kf_status read_cell(array *data, size_t cell, kf_error *error) {
    const kf_deck *deck = data->input->deck;
    const kf_patch *patch = &data->patch;
    double x[KF_MAX_DIM];
    int index[KF_MAX_DIM] = {0};
    kf_grid_position(data->input->grid, cell, x);
    for (int k = 0; k < deck->dim; k++) {
        /* By position, since the grid of a check may skip cells. */
        double place =
            (x[k] - deck->space.lower[k]) / (deck->space.upper[k] - deck->space.lower[k]);
        index[k] = data->input->grid->faces ? data->input->grid->start[0] + (int)cell
                                            : (int)(place * deck->space.cells[k]);
    }
    if (!(deck->initial.array_cells[0] > 0
              ? read_mean(data, index)
              : kf_dataset_read(&data->f, deck->dim, index, patch->values))) {
        return REFUSE(data,
                      "cannot read dataset %s: it is damaged, or compressed with a filter that "
                      "this HDF5 lacks (use gzip)",
                      data->name);
    }
    for (size_t entry = 0; entry < patch->size; entry++) {
        double value = patch->values[entry];
        if (value < data->least || !isfinite(value)) {
            data->least = value;
            memcpy(data->least_x, x, sizeof x);
            kf_patch_velocity(&patch->grid, entry, data->least_v);
        }
        if (!isfinite(value)) {
            kf_input_refuse(data->input, data->where, value, x, data->least_v);
        }
        data->greatest = value > data->greatest ? value : data->greatest;
        patch->values[entry] = value > 0 ? value : 0;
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
    double greatest = kf_greatest(data->greatest, input->grid);
    double allowed =
        greatest * (H5Tget_size(data->f.type) < sizeof(double) ? SINGLE_ROUND_OFF : ROUND_OFF);
    /* A check that skips cells may have missed the flock, and met only round-off. */
    for (int k = 0; k < input->deck->dim; k++) {
        allowed = input->grid->cells[k] < input->deck->space.cells[k]
                      ? fmax(allowed, SINGLE_ROUND_OFF)
                      : allowed;
    }
    if (data->least < -allowed) {
        kf_input_refuse(input, data->where, data->least, data->least_x, data->least_v);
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
    kf_dataset_close(&data->f);
    if (data->file > 0) {
        H5Fclose(data->file);
    }
    kf_patch_destroy(&data->patch);
    free(data->cells);
    free(data->part);
}

const kf_initial_source kf_array_source = {.key = "initial.array",
                                           .size = sizeof(array),
                                           .check_cells = 20000,
                                           .open = open_array,
                                           .prepare = prepare,
                                           .describe = describe,
                                           .fill = fill,
                                           .close = close_array};
