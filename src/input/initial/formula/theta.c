/* initial.f at constant speed, in x, y and theta from -pi to pi. A cell takes its values at the
 * headings, unless those are rough. Where it jumps in x, it is first averaged over the cell. */
#include "base/memory.h"
#include "base/numbers.h"
#include "input/expression/expression.h"
#include "input/initial/directions.h"
#include "input/initial/probe.h"

#include <stdlib.h>

/* Fourth differences, over the peak. The first is that of a Gaussian with 0.8 headings to its
 * standard deviation. Below the second, even a jump does no harm. */
static const double NARROW = 2.5, SLIGHT = 0.01;

/* A kink takes a few rays for each heading, and a jump the most. */
static const double RAYS_BY_ROUGHNESS = 16;

/* Of the mean of f: a jump at the ends of theta that is worth a warning. */
static const double SEAM = 0.1;

/* The angles at which jumps in x are sought. */
enum { TRACERS = 5 };

typedef struct {
    kf_input *input;
    kf_expression *expression;
    kf_probe probe;
    kf_gaussian *cells; /* the moments of e */
    double *density, *masses;
    bool *averaged;
    kf_sample *samples; /* of the cell in hand */
    int count;
} formula;

static double evaluate(const formula *f, const double *x, double angle) {
    double value = kf_expression_evaluate(f->expression, (double[]){x[0], x[1], angle});
    if (!(value >= 0 && value < INFINITY) && f->input->status == KF_OK) {
        f->input->status = KF_FAIL(
            &f->input->error, KF_BAD_INPUT, "%s: is %s (%g) at x = %.6g, y = %.6g, theta = %.6g",
            f->input->deck->initial.f.where, kf_bound_fault(KF_NOT_NEGATIVE, value),
            isnan(value) ? NAN : value, x[0], x[1], angle);
    }
    return f->input->status == KF_OK ? value : 0;
}

/* Their weights differ, or two streams that mirror each other would look alike. */
static void probe_tracers(void *context, const double *x, double *values) {
    values[0] = 0;
    for (int i = 0; i < TRACERS; i++) {
        values[0] += sqrt(2 + i) * evaluate(context, x, kf_heading_angle(2 * TRACERS, 2 * i + 1));
    }
}

static double average_at(const void *context, double angle) {
    const formula *f = context;
    double sum = 0;
    for (const kf_sample *each = f->samples; each < f->samples + f->count; each++) {
        sum += each->weight * evaluate(f, each->x, angle);
    }
    return sum;
}

/* The largest fourth difference over the peak; but 0 if the values are smooth. Halving the spacing
 * then divides it by 16, and does not at a jump. */
static double find_roughness(const formula *f, int count, const double *masses) {
    double spacing = 2 * M_PI / count, peak = 0, most = 0;
    int worst = 0;
    for (int j = 0; j < count; j++) {
        double outer = masses[(j + count - 2) % count] + masses[(j + 2) % count];
        double inner = masses[(j + count - 1) % count] + masses[(j + 1) % count];
        double fourth = fabs(outer - 4 * inner + 6 * masses[j]);
        worst = fourth > most ? j : worst;
        most = kf_max(most, fourth), peak = kf_max(peak, masses[j]);
    }
    if (!(most > SLIGHT * peak)) {
        return 0;
    }
    double between = 0;
    for (int side = -1; side <= 1; side += 2) {
        double angle = kf_heading_angle(2 * count, (2 * (worst + count) + side) % (2 * count));
        between += masses[(worst + count + side) % count] - 4 * spacing * average_at(f, angle);
    }
    return most > NARROW * peak || fabs(between + 6 * masses[worst]) > most / 4 ? most / peak : 0;
}

static void find_masses(formula *f, size_t cell, int count, double *masses) {
    f->count = kf_probe_cell(&f->probe, f->input->grid, cell, f->samples);
    kf_fan fan = {average_at, f, .reach = M_PI, .width = INFINITY};
    kf_directions_of_fan(&fan, count, masses);
    double roughness = find_roughness(f, count, masses);
    if (roughness > 0) {
        fan.width = 2 * M_PI / count / (1 + RAYS_BY_ROUGHNESS * roughness);
        kf_directions_of_fan(&fan, count, masses);
    }
}

static kf_status open_formula(void *state, kf_input *input, kf_error *error) {
    formula *f = state;
    int count = kf_deck_headings(input->deck);
    f->input = input;
    f->probe = (kf_probe){2, 1, probe_tracers, f, .noise = 1e-8, .lattice = KF_HUNDREDS};
    KF_NEW(f->cells, input->grid->local_cells);
    KF_NEW(f->density, input->grid->local_cells);
    KF_NEW(f->averaged, input->grid->local_cells);
    KF_NEW(f->masses, (size_t)count);
    KF_NEW(f->samples, KF_MAX_SAMPLES);
    return kf_expression_create(&input->deck->initial.f, KF_OF_HEADING, 2, &f->expression, error);
}

/* A smooth formula that jumps where theta wraps is likely to have a peak that is cut in two. */
static void check_seam(const formula *f) {
    const kf_grid *grid = f->input->grid;
    const kf_formula *given = &f->input->deck->initial.f;
    kf_sum gaps = {0}, mass = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double x[KF_MAX_DIM];
        kf_grid_position(grid, cell, x);
        kf_sum_add(&gaps, fabs(evaluate(f, x, M_PI) - evaluate(f, x, -M_PI)));
        kf_sum_add(&mass, f->cells[cell].density);
    }
    double gap = kf_total(&gaps, grid), mean = kf_total(&mass, grid) / (2 * M_PI);
    if (gap > SEAM * mean && !strpbrk(given->text, "<>")) {
        kf_deck_remark(
            f->input->deck, KF_REMARK_WARNING,
            "%s: differs between theta = -pi and pi, where theta ends, so f jumps there. "
            "For a peak that wraps round, write exp(k*cos(theta - a))",
            given->where);
    }
}

static void prepare(void *state) {
    formula *f = state;
    const kf_grid *grid = f->input->grid;
    int count = kf_deck_headings(f->input->deck);
    kf_probe_find_peak(&f->probe, grid);
    for (size_t cell = 0; cell < grid->local_cells && f->input->status == KF_OK; cell++) {
        find_masses(f, cell, count, f->masses);
        f->cells[cell] = kf_directions_moments(count, f->masses);
        f->averaged[cell] = f->count > 1;
        f->density[cell] = kf_samples_density(f->samples, f->count);
    }
    double correction = kf_probe_correction(&f->probe, grid, f->density, f->averaged, f->samples);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        f->cells[cell].density *= correction;
    }
    check_seam(f);
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    kf_outline_add_gaussian(outline, &((const formula *)state)->cells[cell], 2, log_floor);
}

static void directions(void *state, size_t cell, int count, double *masses) {
    formula *f = state;
    find_masses(f, cell, count, masses);
    kf_directions_scale(count, f->cells[cell].density, masses);
}

static void close_formula(void *state) {
    formula *f = state;
    kf_expression_destroy(f->expression);
    free(f->cells);
    free(f->density);
    free(f->averaged);
    free(f->masses);
    free(f->samples);
}

const kf_initial_source kf_theta_source = {.key = "initial.f",
                                           .size = sizeof(formula),
                                           .check_cells = 2000,
                                           .open = open_formula,
                                           .prepare = prepare,
                                           .describe = describe,
                                           .directions = directions,
                                           .close = close_formula};
