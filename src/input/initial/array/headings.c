/* initial.array as f[y][x][theta], as a snapshot of headings has it. Other cells, as in a repeat of
 * the run, take the means of those that they overlap. Other headings read it from a cubic. */
#include "base/memory.h"
#include "base/numbers.h"
#include "input/initial/array/dataset.h"
#include "input/initial/array/snapshot_format.h"
#include "input/initial/directions.h"
#include "input/initial/source.h"

#include <stdlib.h>

enum { MOST_HEADINGS = 1 << 20 };

/* How far a coordinate in the file may be from the deck's, in cells. */
static const double MISPLACED = 0.02;

typedef struct {
    kf_input *input;
    hid_t file; /* not positive until opened */
    kf_dataset f;
    int count; /* of its headings */
    double *part, *row;
    kf_gaussian *cells; /* the moments of e */
} array;

/* Returns whether there is such an array. */
static bool find(array *data, const kf_deck *deck) {
    kf_error unused;
    if (kf_dataset_open_npy(&data->f, deck, &unused) == KF_OK && !data->f.npy.map) {
        char path[256];
        snprintf(path, sizeof path, KF_SPECIES "/%s/" KF_STORED_F, deck->name ? deck->name : "");
        data->file = kf_dataset_open_file(deck->initial.array);
        if (data->file > 0 && !kf_dataset_open(&data->f, data->file, path, 2, NULL)) {
            kf_dataset_open(&data->f, data->file, KF_STORED_F, 2, NULL);
        }
    }
    return data->f.rank == 3;
}

static void close_array(void *state) {
    array *data = state;
    kf_dataset_close(&data->f);
    if (data->file > 0) {
        H5Fclose(data->file);
    }
    free(data->part);
    free(data->cells);
}

bool kf_is_array_of_headings(const kf_deck *deck) {
    array data = {0};
    bool found = kf_deck_is_of_headings(deck) && find(&data, deck);
    close_array(&data);
    return found;
}

/* Whether the file's list of centres, if it has one, starts where the deck's cells do. */
static bool is_in_place(const array *data, int axis) {
    const kf_deck *deck = data->input->deck;
    double width =
        (deck->space.upper[axis] - deck->space.lower[axis]) / (double)data->f.shape[1 - axis];
    double first = deck->space.lower[axis] + width / 2, found = first;
    kf_dataset list = {0};
    if (data->file > 0 && kf_dataset_open(&list, data->file, KF_SPACE_AXES[axis], 0, NULL) &&
        list.rank == 1) {
        kf_dataset_read(&list, 1, &(int){0}, &found);
    }
    kf_dataset_close(&list);
    return fabs(found - first) <= MISPLACED * width;
}

static kf_status open_array(void *state, kf_input *input, kf_error *error) {
    array *data = state;
    const kf_deck *deck = input->deck;
    const int *cells =
        deck->initial.array_cells[0] > 0 ? deck->initial.array_cells : deck->space.cells;
    data->input = input;
    if (!find(data, deck) || !kf_dataset_is_real(&data->f) ||
        data->f.shape[0] != (hsize_t)cells[1] || data->f.shape[1] != (hsize_t)cells[0] ||
        data->f.shape[2] - 1 >= MOST_HEADINGS) {
        return KF_REFUSE_ARRAY(deck,
                               "f must hold real numbers, in the shape (%d, %d, headings) that "
                               "space.cells calls for",
                               cells[1], cells[0]);
    }
    if (!is_in_place(data, 0) || !is_in_place(data, 1)) {
        return KF_REFUSE_ARRAY(deck, "%s",
                               "its x and y are not those of space.lower and space.upper");
    }
    if (data->file > 0 && H5Lexists(data->file, "solid", H5P_DEFAULT) > 0) {
        return KF_REFUSE_ARRAY(deck, "%s",
                               "solids have cut its cells; continue that run with --resume");
    }
    data->count = (int)data->f.shape[2];
    KF_NEW(data->part, 2 * (size_t)data->count);
    data->row = data->part + data->count;
    KF_NEW(data->cells, input->grid->local_cells);
    return KF_OK;
}

/* Adds a share of one of the array's cells to the row. */
static void add_part(array *data, const int index[2], double share, const double *x) {
    const kf_deck *deck = data->input->deck;
    kf_error error;
    if (!kf_dataset_read(&data->f, 2, index, data->part)) {
        kf_input_note(data->input, kf_deck_fail(deck, "initial.array", &error, "cannot be read"),
                      &error);
    }
    for (int j = 0; j < data->count; j++) {
        data->row[j] +=
            share * kf_input_amount(data->input, deck->initial.array, data->part[j], x, NULL);
    }
}

static void read_row(array *data, size_t cell) {
    const kf_deck *deck = data->input->deck;
    double x[KF_MAX_DIM], from[2], to[2];
    kf_grid_position(data->input->grid, cell, x);
    for (int k = 0; k < 2; k++) {
        double ratio = (double)data->f.shape[1 - k] / deck->space.cells[k];
        double share =
            (x[k] - deck->space.lower[k]) / (deck->space.upper[k] - deck->space.lower[k]);
        from[k] = floor(share * deck->space.cells[k]) * ratio;
        to[k] = kf_min(from[k] + ratio, (double)data->f.shape[1 - k]);
    }
    memset(data->row, 0, (size_t)data->count * sizeof *data->row);
    for (int j = (int)from[1]; j < to[1]; j++) {
        for (int i = (int)from[0]; i < to[0]; i++) {
            double area = (kf_min(i + 1, to[0]) - kf_max(i, from[0])) *
                          (kf_min(j + 1, to[1]) - kf_max(j, from[1]));
            add_part(data, (int[]){i, j}, area / ((to[0] - from[0]) * (to[1] - from[1])), x);
        }
    }
}

static void prepare(void *state) {
    array *data = state;
    for (size_t cell = 0; cell < data->input->grid->local_cells; cell++) {
        read_row(data, cell);
        data->cells[cell] = kf_directions_moments(data->count, data->row);
        data->cells[cell].density *= 2 * M_PI / data->count;
    }
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    kf_outline_add_gaussian(outline, &((const array *)state)->cells[cell], 2, log_floor);
}

static double row_at(const void *context, double angle) {
    const array *data = context;
    return kf_directions_between(data->count, data->row, (angle / M_PI + 3) * data->count / 2);
}

static void directions(void *state, size_t cell, int count, double *masses) {
    array *data = state;
    read_row(data, cell);
    kf_fan fan = {row_at, data, .reach = M_PI, .width = 2 * M_PI / data->count};
    kf_directions_of_fan(&fan, count, masses);
    kf_directions_scale(count, data->cells[cell].density, masses);
}

const kf_initial_source kf_heading_array_source = {.key = "initial.array",
                                                   .size = sizeof(array),
                                                   .check_cells = 2000,
                                                   .open = open_array,
                                                   .prepare = prepare,
                                                   .describe = describe,
                                                   .directions = directions,
                                                   .close = close_array};
