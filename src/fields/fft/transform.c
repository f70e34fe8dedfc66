#include "fields/fft/transform.h"

#include "base/memory.h"
#include "fields/fft/pencils.h"

#include <fftw3.h>
#include <stdlib.h>

struct kf_weights {
    bool odd;          /* then the spectrum is imaginary, and otherwise real */
    double spectrum[]; /* [line of this rank's share along the last axis][mode] */
};

/* The lines along an axis are numbered by the modes of the earlier axes, the latest slowest, and
 * then by the cells of the later axes, the next fastest. */
typedef struct {
    int size;      /* of a transform; unless periodic, so long that no image is in range */
    int distances; /* see kf_transform_distances */
    kf_stretch given, modes, kept;
    kf_pencils pencils;
    fftw_plan forward, backward;
} axis;

struct kf_transform {
    int dim;
    axis axes[KF_MAX_DIM];
    double points;
    size_t spectrum_size;   /* of one kernel, on this rank */
    double *values, *spare; /* each step reads the first and writes the second, and they swap */
    size_t room;
    double *lines; /* one line in space, then the modes of each input and output */
    size_t pitch, line_count;
};

static int padded_size(int cells) {
    for (int half = cells;; half++) {
        int rest = half;
        for (int factor = 2; factor <= 7; factor++) {
            while (rest % factor == 0) {
                rest /= factor;
            }
        }
        if (rest == 1) {
            return 2 * half;
        }
    }
}

static size_t own_part(const axis *along, kf_stretch stretch) {
    return kf_cut_size(stretch.cuts, (size_t)stretch.count, along->pencils.ranks,
                       along->pencils.place);
}

/* The lines along axis k, on the way forward or on the way back. */
static kf_pencils pencils_along(const kf_transform *self, int k, bool back) {
    kf_pencils pencils = self->axes[k].pencils;
    pencils.lines = 1;
    for (int j = 0; j < self->dim; j++) {
        const axis *other = &self->axes[j];
        pencils.lines *= j == k ? 1
                                : own_part(other, j < k  ? other->modes
                                                  : back ? other->kept
                                                         : other->given);
    }
    return pencils;
}

static kf_stretch with_fields(kf_stretch stretch, int fields) {
    stretch.fields = fields;
    return stretch;
}

static void lay_out(kf_transform *self, const kf_grid *grid, bool distributed) {
    *self = (kf_transform){.dim = grid->dim, .points = 1};
    for (int k = 0; k < grid->dim; k++) {
        axis *along = &self->axes[k];
        int cells = grid->cells[k], unit = k == 0 ? 1 : 2;
        along->size = kf_grid_is_periodic(grid, k) ? cells : padded_size(cells);
        along->distances = kf_transform_distances(grid, k);
        along->given = (kf_stretch){0, cells, unit, 1, distributed ? grid->cuts[k] : NULL};
        along->modes = (kf_stretch){0, k == 0 ? along->size / 2 + 1 : along->size, 2, 1, NULL};
        along->kept = distributed ? along->given
                                  : (kf_stretch){grid->start[k], grid->owned[k], unit, 1, NULL};
        along->pencils = (kf_pencils){.comm = MPI_COMM_NULL,
                                      .ranks = distributed ? grid->parts[k] : 1,
                                      .place = distributed ? grid->place[k] : 0};
        self->points *= along->size;
        /* Whole cache lines, since a plan may be run only on buffers of its own alignment. */
        size_t pitch = ((size_t)along->modes.count + 3) / 4 * 8;
        self->pitch = pitch > self->pitch ? pitch : self->pitch;
        if (k == self->dim - 1) {
            kf_pencils pencils = pencils_along(self, k, false);
            self->spectrum_size = kf_pencils_share(&pencils) * along->modes.count;
        }
    }
}

static size_t room_for_one_field(const kf_transform *self) {
    size_t room = 0;
    for (int k = 0; k < self->dim; k++) {
        kf_pencils pencils = pencils_along(self, k, false);
        size_t given = kf_pencils_room(&pencils, self->axes[k].given);
        size_t modes = k + 1 < self->dim ? kf_pencils_room(&pencils, self->axes[k].modes) : 0;
        room = given > room ? given : room;
        room = modes > room ? modes : room;
    }
    return room;
}

static double *modes_of(const kf_transform *self, int field) {
    return self->lines + (1 + (size_t)field) * self->pitch;
}

kf_status kf_transform_reserve(kf_transform *self, int inputs, int outputs, double **values,
                               kf_error *error) {
    size_t room = room_for_one_field(self) * (inputs > outputs ? inputs : outputs);
    size_t line_count = 1 + (size_t)inputs + outputs;
    if (room > self->room) {
        free(self->values);
        free(self->spare);
        self->values = self->spare = NULL;
        self->room = 0;
        KF_NEW(self->values, room);
        KF_NEW(self->spare, room);
        self->room = room;
    }
    if (line_count > self->line_count) {
        free(self->lines);
        self->line_count = 0;
        KF_NEW(self->lines, line_count * self->pitch);
        self->line_count = line_count;
    }
    *values = self->values;
    return KF_OK;
}

static kf_status plan(kf_transform *self, kf_error *error) {
    double *values = NULL;
    KF_TRY(kf_transform_reserve(self, 1, 1, &values, error));
    fftw_complex *line = (fftw_complex *)self->lines, *modes = (fftw_complex *)modes_of(self, 0);
    for (int k = 0; k < self->dim; k++) {
        axis *along = &self->axes[k];
        int size = along->size;
        along->forward = k == 0 ? fftw_plan_dft_r2c_1d(size, self->lines, modes, FFTW_ESTIMATE)
                                : fftw_plan_dft_1d(size, line, modes, FFTW_FORWARD, FFTW_ESTIMATE);
        along->backward = k == 0
                              ? fftw_plan_dft_c2r_1d(size, modes, self->lines, FFTW_ESTIMATE)
                              : fftw_plan_dft_1d(size, modes, line, FFTW_BACKWARD, FFTW_ESTIMATE);
        if (!along->forward || !along->backward) {
            return KF_FAIL(error, KF_FAILED, "FFTW cannot plan the convolution");
        }
        KF_NEW(along->pencils.counts, 4 * (size_t)along->pencils.ranks);
    }
    return KF_OK;
}

/* FFTW_ESTIMATE makes the same plans in every run, unless it finds the wisdom of a host program. */
static kf_status plan_without_wisdom(kf_transform *self, kf_error *error) {
    char *wisdom = fftw_export_wisdom_to_string();
    if (!wisdom) {
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    fftw_forget_wisdom();
    kf_status status = plan(self, error);
    fftw_forget_wisdom();
    fftw_import_wisdom_from_string(wisdom);
    free(wisdom);
    return status;
}

kf_status kf_transform_create(const kf_grid *grid, bool distributed, kf_transform **transform,
                              kf_error *error) {
    KF_NEW(*transform, 1);
    kf_transform *self = *transform;
    lay_out(self, grid, distributed);
    for (int k = 0, stride = 1; k < self->dim; stride *= grid->parts[k++]) {
        kf_pencils *pencils = &self->axes[k].pencils;
        if (pencils->ranks > 1) {
            int first = grid->rank - pencils->place * stride;
            KF_CALL(MPI_Comm_split(grid->team, first, pencils->place, &pencils->comm));
        }
    }
    return kf_error_agree(grid->team, plan_without_wisdom(self, error), error);
}

static void swap(kf_transform *self) {
    double *values = self->values;
    self->values = self->spare;
    self->spare = values;
}

static kf_status exchange(kf_transform *self, const kf_pencils *pencils, kf_stretch stretch,
                          bool back, kf_error *error) {
    if (pencils->ranks > 1) {
        KF_TRY(kf_pencils_exchange(pencils, stretch, back, self->values, self->spare, error));
        swap(self);
    }
    return KF_OK;
}

/* Transforms the line in space. A field is padded with zeros, and a kernel, whose `parity` is 1 or
 * -1, also continues to negative distances. */
static void forward_line(kf_transform *self, int k, int parity, double *modes) {
    const axis *along = &self->axes[k];
    size_t unit = (size_t)along->given.unit, size = (size_t)along->size;
    size_t filled = (size_t)(parity ? along->distances : along->given.count);
    double *line = self->lines;
    memset(line + filled * unit, 0, (size - filled) * unit * sizeof *line);
    for (size_t i = 1; parity && i < filled && i < size - i; i++) {
        for (size_t part = 0; part < unit; part++) {
            line[(size - i) * unit + part] = parity * line[i * unit + part];
        }
    }
    if (k == 0) {
        fftw_execute_dft_r2c(along->forward, line, (fftw_complex *)modes);
    } else {
        fftw_execute_dft(along->forward, (fftw_complex *)line, (fftw_complex *)modes);
    }
}

static void backward_line(kf_transform *self, int k, double *modes) {
    if (k == 0) {
        fftw_execute_dft_c2r(self->axes[k].backward, (fftw_complex *)modes, self->lines);
    } else {
        fftw_execute_dft(self->axes[k].backward, (fftw_complex *)modes,
                         (fftw_complex *)self->lines);
    }
}

/* Of complex numbers, from [rows][columns] to [columns][rows]. The pitches count numbers. */
static void transpose(size_t rows, size_t columns, const double *restrict from, size_t from_pitch,
                      double *restrict to, size_t to_pitch) {
    enum { TILE = 32 };
    for (size_t first = 0; first < rows; first += TILE) {
        size_t end = first + TILE < rows ? first + TILE : rows;
        for (size_t column = 0; column < columns; column++) {
            for (size_t row = first; row < end; row++) {
                memcpy(to + 2 * (column * to_pitch + row), from + 2 * (row * from_pitch + column),
                       sizeof(fftw_complex));
            }
        }
    }
}

/* From [rest][cell of axis k + 1][field][mode of axis k] to [mode][rest][field][cell], or back. */
static void turn(kf_transform *self, int k, int fields, bool back) {
    const axis *next = &self->axes[k + 1];
    size_t modes = own_part(&self->axes[k], self->axes[k].modes);
    size_t cells = own_part(next, back ? next->kept : next->given);
    size_t rows = pencils_along(self, k, back).lines / cells * fields;
    for (size_t row = 0; row < rows; row++) {
        size_t before = 2 * (row / fields * cells * fields + row % fields) * modes;
        size_t after = 2 * row * cells;
        if (back) {
            transpose(modes, cells, self->values + after, rows * cells, self->spare + before,
                      fields * modes);
        } else {
            transpose(cells, modes, self->values + before, fields * modes, self->spare + after,
                      rows * cells);
        }
    }
    swap(self);
}

/* Transforms an axis before the last, or transforms it back. */
static kf_status transform_axis(kf_transform *self, int k, int fields, int parity, bool back,
                                kf_error *error) {
    const axis *along = &self->axes[k];
    kf_pencils pencils = pencils_along(self, k, back);
    kf_stretch from = with_fields(back ? along->modes : along->given, fields);
    kf_stretch to = with_fields(back ? along->kept : along->modes, fields);
    double *modes = modes_of(self, 0);
    if (back) {
        turn(self, k, fields, true);
    }
    KF_TRY(exchange(self, &pencils, from, false, error));
    for (size_t line = 0, share = kf_pencils_share(&pencils); line < share; line++) {
        for (int field = 0; field < fields; field++) {
            kf_pencils_read(&pencils, from, self->values, line, field, back ? modes : self->lines);
            if (back) {
                backward_line(self, k, modes);
            } else {
                forward_line(self, k, parity, modes);
            }
            kf_pencils_write(&pencils, to, self->spare, line, field, back ? self->lines : modes);
        }
    }
    swap(self);
    KF_TRY(exchange(self, &pencils, to, true, error));
    if (!back) {
        turn(self, k, fields, false);
    }
    return KF_OK;
}

static void add_product(double *restrict sum, const double *restrict modes,
                        const kf_weights *weights, size_t line, size_t count) {
    const double *spectrum = weights->spectrum + line * count;
    for (size_t n = 0; !weights->odd && n < count; n++) {
        sum[2 * n] += spectrum[n] * modes[2 * n];
        sum[2 * n + 1] += spectrum[n] * modes[2 * n + 1];
    }
    for (size_t n = 0; weights->odd && n < count; n++) {
        sum[2 * n] -= spectrum[n] * modes[2 * n + 1];
        sum[2 * n + 1] += spectrum[n] * modes[2 * n];
    }
}

/* Along the last axis a line is transformed, multiplied and transformed back in one visit. */
static kf_status convolve_lines(kf_transform *self, const kf_numbered_batch *batch,
                                kf_error *error) {
    int k = self->dim - 1;
    kf_pencils pencils = pencils_along(self, k, false);
    kf_stretch from = with_fields(self->axes[k].given, batch->inputs);
    kf_stretch to = with_fields(self->axes[k].kept, batch->outputs);
    KF_TRY(exchange(self, &pencils, from, false, error));
    for (size_t line = 0, share = kf_pencils_share(&pencils); line < share; line++) {
        for (int field = 0; field < batch->inputs; field++) {
            kf_pencils_read(&pencils, from, self->values, line, field, self->lines);
            forward_line(self, k, 0, modes_of(self, field));
        }
        memset(modes_of(self, batch->inputs), 0, batch->outputs * self->pitch * sizeof(double));
        for (int n = 0; n < batch->count; n++) {
            const kf_numbered_product *each = &batch->products[n];
            add_product(modes_of(self, batch->inputs + each->output), modes_of(self, each->input),
                        each->weights, line, (size_t)self->axes[k].modes.count);
        }
        for (int field = 0; field < batch->outputs; field++) {
            backward_line(self, k, modes_of(self, batch->inputs + field));
            kf_pencils_write(&pencils, to, self->spare, line, field, self->lines);
        }
    }
    swap(self);
    return exchange(self, &pencils, to, true, error);
}

kf_status kf_transform_convolve(kf_transform *self, const kf_numbered_batch *batch,
                                const double **values, kf_error *error) {
    for (int k = 0; k < self->dim - 1; k++) {
        KF_TRY(transform_axis(self, k, batch->inputs, 0, false, error));
    }
    KF_TRY(convolve_lines(self, batch, error));
    for (int k = self->dim - 2; k >= 0; k--) {
        KF_TRY(transform_axis(self, k, batch->outputs, 0, true, error));
    }
    *values = self->values;
    return KF_OK;
}

kf_status kf_transform_kernel(kf_transform *self, int odd_axis, kf_weights **weights,
                              kf_error *error) {
    int last = self->dim - 1;
    for (int k = 0; k < last; k++) {
        KF_TRY(transform_axis(self, k, 1, k == odd_axis ? -1 : 1, false, error));
    }
    const axis *along = &self->axes[last];
    kf_pencils pencils = pencils_along(self, last, false);
    KF_TRY(exchange(self, &pencils, along->given, false, error));
    *weights = kf_allocate(1, sizeof **weights + self->spectrum_size * sizeof(double), error);
    if (!*weights) {
        return KF_FAILED;
    }
    bool odd = (*weights)->odd = odd_axis >= 0;
    double *spectrum = (*weights)->spectrum, *modes = modes_of(self, 0);
    for (size_t line = 0; line < kf_pencils_share(&pencils); line++) {
        kf_pencils_read(&pencils, along->given, self->values, line, 0, self->lines);
        forward_line(self, last, last == odd_axis ? -1 : 1, modes);
        for (size_t n = 0; n < (size_t)along->modes.count; n++) {
            *spectrum++ = modes[2 * n + odd] / self->points;
        }
    }
    return KF_OK;
}

double kf_transform_bytes(const kf_grid *grid, bool distributed, int fields, int kernels) {
    kf_transform self;
    lay_out(&self, grid, distributed);
    return sizeof(double) * (2.0 * fields * (double)(room_for_one_field(&self) + self.pitch) +
                             (double)kernels * (double)self.spectrum_size);
}

void kf_transform_destroy(kf_transform *self) {
    if (!self) {
        return;
    }
    for (axis *along = self->axes; along < self->axes + self->dim; along++) {
        fftw_destroy_plan(along->forward);
        fftw_destroy_plan(along->backward);
        if (along->pencils.comm != MPI_COMM_NULL) {
            MPI_Comm_free(&along->pencils.comm);
        }
        free(along->pencils.counts);
    }
    free(self->values);
    free(self->spare);
    free(self->lines);
    free(self);
}
