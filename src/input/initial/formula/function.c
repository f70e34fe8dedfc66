/* Any initial.f, or the caller's own function. Each cell has a table over velocity of
 *
 *   sum over s of w_s f(x_s, v).
 *
 * Where f is smooth in x, the one site x_s is the centre. Where it jumps, the sites and their
 * weights are a short rule for the cell's average; see sampling.c. */
#include "base/memory.h"
#include "input/expression/expression.h"
#include "input/initial/formula/sampling.h"
#include "input/initial/formula/shape.h"

#include <stdlib.h>
#include <string.h>

static const kf_effort EFFORT[KF_MAX_DIM] = {
    {.scan = 256, .points = 512}, {24, 40, KF_TENS}, {12, 20, KF_TENS}};
static const int FINEST_SCAN[KF_MAX_DIM] = {32768, 384, 48};

typedef struct {
    kf_shape shape;
    kf_sites *sites; /* NULL for the centre alone */
} cell_data;

typedef struct {
    kf_input *input;
    kf_expression *expression; /* NULL for a callback */
    kf_shaper shaper;
    kf_sites sites; /* those that the shaper sums over */
    kf_tracers tracers;
    cell_data *cells;
    double *density;
    bool *averaged;
    kf_sample *samples;
} function;

/* A formula may not name an axis that has one cell, but a callback can only be tried. */
static double call_back(kf_input *input, const double *x, const double *v) {
    const kf_deck *deck = input->deck;
    double value = input->callbacks.initial(x, v, input->callbacks.context);
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM && input->status == KF_OK; k++) {
        double beside[] = {x[0], x[1], x[2]};
        beside[k] = deck->space.lower[k] + 0.382 * (deck->space.upper[k] - deck->space.lower[k]);
        if (deck->space.cells[k] == 1 &&
            fabs(input->callbacks.initial(beside, v, input->callbacks.context) - value) >
                1e-9 * fabs(value)) {
            input->status = kf_deck_fail(
                deck, "space.cells", &input->error,
                "is 1 along %c, but the callback for initial.f varies along it", "xyz"[k]);
        }
    }
    return kf_input_amount(input, "the callback for initial.f", value, x, v);
}

static double evaluate(void *context, const double *x, const double *v) {
    function *f = context;
    kf_input *input = f->input;
    if (!f->expression) {
        return call_back(input, x, v);
    }
    double phase[2 * KF_MAX_DIM];
    for (int k = 0, dim = input->deck->dim; k < dim; k++) {
        phase[k] = x[k];
        phase[dim + k] = v[k];
    }
    return kf_input_amount(input, input->deck->initial.f.where,
                           kf_expression_evaluate(f->expression, phase), x, v);
}

static double sum_over_sites(void *context, const double *v) {
    function *f = context;
    double sum = 0;
    for (int i = 0; i < f->sites.count; i++) {
        sum += f->sites.weight[i] * evaluate(f, f->sites.x[i], v);
    }
    return sum;
}

static void find_shape_at(function *f, const double *x, kf_shape *shape) {
    f->sites = (kf_sites){.count = 1, .weight = {1}, .x = {{x[0], x[1], x[2]}}};
    kf_shape_find(&f->shaper, shape);
}

/* The density, and the first two moments in vx in units of the velocity box. In 1D these are
 * cheap enough to show the jumps in x. */
static void probe_moments(void *context, const double *x, double *values) {
    function *f = context;
    const kf_deck *deck = f->input->deck;
    kf_shape shape;
    find_shape_at(f, x, &shape);
    const kf_gaussian *moments = &shape.summary.moments;
    double lower = deck->initial.velocity_lower[0], width = deck->initial.velocity_upper[0] - lower;
    values[0] = moments->density;
    values[1] = moments->density * (moments->mean[0] - lower) / width;
    values[2] = moments->density * sqrt(moments->variance[0]) / width;
}

/* In 2D and 3D f at a few velocities must do. Their weights differ, or two streams that mirror
 * each other would look alike. */
static void probe_tracers(void *context, const double *x, double *values) {
    function *f = context;
    values[0] = 0;
    for (int i = 0; i < f->tracers.count; i++) {
        values[0] += sqrt(2 + i) * evaluate(f, x, f->tracers.v[i]);
    }
}

static kf_status open_function(void *state, kf_input *input, kf_error *error) {
    function *f = state;
    const kf_deck *deck = input->deck;
    f->input = input;
    f->shaper = (kf_shaper){input, sum_over_sites, f, .effort = EFFORT[deck->dim - 1]};
    KF_TRY(kf_shaper_open(&f->shaper, error));
    KF_NEW(f->cells, input->grid->local_cells);
    KF_NEW(f->density, input->grid->local_cells);
    KF_NEW(f->averaged, input->grid->local_cells);
    KF_NEW(f->samples, KF_MAX_SAMPLES);
    return input->callbacks.initial ? KF_OK
                                    : kf_expression_create(&deck->initial.f, KF_OF_PHASE, deck->dim,
                                                           &f->expression, error);
}

/* Collective. Tabulates f at every centre, and returns whether that found all of it. *mass is the
 * sum of the densities, and starts as that of the scan before. */
static bool tabulate_centres(function *f, double *mass) {
    const kf_grid *grid = f->input->grid;
    kf_sum found = {0}, missed = {0}, narrow = {0};
    for (size_t cell = 0; cell < grid->local_cells && f->input->status == KF_OK; cell++) {
        double x[KF_MAX_DIM];
        kf_shape *shape = &f->cells[cell].shape;
        kf_grid_position(grid, cell, x);
        find_shape_at(f, x, shape);
        f->density[cell] = shape->summary.moments.density;
        kf_sum_add(&found, f->density[cell]);
        kf_sum_add(&narrow, shape->narrow ? f->density[cell] : 0);
        kf_sum_add(&missed, kf_sampling_missed(&f->shaper, f->density[cell] > 0, cell));
    }
    double before = *mass;
    *mass = kf_total(&found, grid);
    bool doubtful = kf_total(&narrow, grid) > 1e-2 * *mass && fabs(*mass - before) > 1e-3 * *mass;
    return !(kf_total(&missed, grid) > 1e-4 * *mass) && !doubtful;
}

static void average_cell(function *f, const kf_probe *probe, size_t cell) {
    cell_data *data = &f->cells[cell];
    int shared = f->tracers.count;
    if (f->density[cell] > 0) {
        memcpy(f->tracers.v[f->tracers.count++], data->shape.summary.moments.mean,
               sizeof *f->tracers.v);
    }
    int count = kf_probe_cell(probe, f->input->grid, cell, f->samples);
    if (count > 1) {
        kf_error error;
        data->sites = kf_allocate(1, sizeof *data->sites, &error);
        if (kf_input_note(f->input, data->sites ? KF_OK : KF_FAILED, &error) && data->sites) {
            kf_sampling_condense(probe, f->samples, count, data->sites);
            f->sites = *data->sites;
            kf_shape_find(&f->shaper, &data->shape);
            double density = data->shape.summary.moments.density;
            /* In 1D the samples hold true densities, and are many more than the sites. */
            f->density[cell] =
                probe->dim == 1 && density > 0 ? kf_samples_density(f->samples, count) : density;
            f->averaged[cell] = true;
        }
    }
    f->tracers.count = shared;
}

static void prepare(void *state) {
    function *f = state;
    kf_input *input = f->input;
    const kf_grid *grid = input->grid;
    for (double mass = 0; !tabulate_centres(f, &mass);) {
        if (f->shaper.effort.scan >= FINEST_SCAN[grid->dim - 1]) {
            kf_error error;
            kf_input_note(
                input,
                kf_deck_fail(
                    input->deck, "initial.f", &error,
                    "has parts that are too narrow in v to find; bring initial.velocity_lower "
                    "and initial.velocity_upper closer to them, or use initial.maxwellians"),
                &error);
            return;
        }
        f->shaper.effort.scan *= 2;
    }
    kf_probe tracers = {grid->dim, 1, probe_tracers, f, .noise = 1e-8, .lattice = KF_THOUSAND};
    kf_probe moments = {grid->dim, 3, probe_moments, f, .noise = 1e-6, .costly = true};
    if (grid->dim == 1) {
        kf_probe_find_peak(&moments, grid);
    } else {
        kf_sampling_tracers(input, evaluate, f, &f->tracers);
    }
    for (size_t cell = 0; cell < grid->local_cells && input->status == KF_OK; cell++) {
        average_cell(f, grid->dim == 1 ? &moments : &tracers, cell);
    }
    double correction = kf_probe_correction(&moments, grid, f->density, f->averaged, f->samples);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        f->density[cell] *= correction;
    }
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    const function *f = state;
    kf_patch_describe(&f->cells[cell].shape.summary, f->density[cell], log_floor, outline);
}

static void fill(void *state, size_t cell, const kf_node_layout *layout, double *block) {
    function *f = state;
    const cell_data *data = &f->cells[cell];
    kf_sites centre = {.count = 1, .weight = {1}};
    kf_grid_position(f->input->grid, cell, centre.x[0]);
    f->sites = data->sites ? *data->sites : centre;
    kf_shape_fill(&f->shaper, &data->shape, false, f->density[cell], layout, block);
}

static void close_function(void *state) {
    function *f = state;
    for (size_t cell = 0; f->cells && cell < f->input->grid->local_cells; cell++) {
        free(f->cells[cell].sites);
    }
    kf_expression_destroy(f->expression);
    kf_shaper_close(&f->shaper);
    free(f->cells);
    free(f->density);
    free(f->averaged);
    free(f->samples);
}

const kf_initial_source kf_function_source = {.key = "initial.f",
                                              .size = sizeof(function),
                                              .check_cells = 700,
                                              .open = open_function,
                                              .prepare = prepare,
                                              .describe = describe,
                                              .fill = fill,
                                              .close = close_function};
