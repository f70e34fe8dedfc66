#include "terms/formula.h"

#include "base/jump.h"
#include "base/numbers.h"

#include <stdio.h>

/* The cells that `check` tries, and the samples that it takes of each in search of a jump. */
enum { CHECKS = 4096, SAMPLES_IN_CELL = 16, LINES = 32, MOST_SAMPLES = 1 << 16 };

/* A jump in a potential that is below this share of its range is left to the run's watch. */
static const double SLIGHT_JUMP = 0.01;

kf_status kf_term_formula_open(kf_term_formula *formula, const kf_formula *given, int dim,
                               kf_error *error) {
    *formula = (kf_term_formula){.where = given->where, .dim = dim, .sign = given->sign};
    if (!given->text) {
        return KF_OK;
    }
    KF_TRY(kf_expression_create(given, KF_OF_NOISE, dim, &formula->expression, error));
    for (int k = 0; k < dim; k++) {
        formula->uses_axis[k] = kf_expression_uses(formula->expression, k);
        formula->uses_place |= formula->uses_axis[k];
    }
    formula->uses_time = kf_expression_uses(formula->expression, dim);
    formula->uses_density = kf_expression_uses(formula->expression, dim + 1);
    formula->uses_rate = kf_expression_uses(formula->expression, dim + 2);
    return KF_OK;
}

void kf_term_formula_close(kf_term_formula *formula) {
    kf_expression_destroy(formula->expression);
    formula->expression = NULL;
}

static void close_kept(void *formula) {
    kf_term_formula_close(formula);
}

kf_status kf_term_formula_keep(kf_term_formula *formula, const kf_formula *given, int dim,
                               kf_pool *pool, kf_error *error) {
    KF_TRY(kf_pool_defer(pool, close_kept, formula, error));
    return kf_term_formula_open(formula, given, dim, error);
}

double kf_event_wrap(const kf_grid *grid, int axis, double x) {
    double length = grid->spacing[axis] * grid->cells[axis];
    return kf_grid_is_periodic(grid, axis) ? x - length * floor((x - grid->lower[axis]) / length)
                                           : x;
}

kf_event kf_event_of(const kf_grid *grid, const kf_state *state, const int index[KF_MAX_DIM],
                     double time) {
    kf_event at = {.time = time};
    memcpy(at.index, index, sizeof at.index);
    for (int k = 0; k < grid->dim; k++) {
        at.x[k] = kf_event_wrap(grid, k, kf_grid_centre(grid, k, index[k]) + state->offset[k]);
    }
    return at;
}

kf_event kf_event_at(const kf_grid *grid, const kf_state *state, size_t cell, double time) {
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    return kf_event_of(grid, state, index, time);
}

double kf_term_formula_value(const kf_term_formula *formula, const kf_event *at) {
    double values[KF_MAX_DIM + 3] = {at->x[0], at->x[1], at->x[2]};
    values[formula->dim] = at->time;
    values[formula->dim + 1] = at->density;
    values[formula->dim + 2] = at->rate;
    return formula->expression ? kf_expression_evaluate(formula->expression, values) : 0;
}

double kf_term_formula_beside(const kf_term_formula *formula, kf_event at, int axis,
                              double distance) {
    at.x[axis] += distance;
    return kf_term_formula_value(formula, &at);
}

typedef struct {
    const kf_term_formula *formula;
    const kf_event *centre;
    double x[KF_MAX_DIM]; /* of that centre on the grid, which may have moved */
} probed_cell;

static void evaluate(void *context, const double *x, double *values) {
    const probed_cell *cell = context;
    kf_event at = *cell->centre;
    for (int k = 0; k < cell->formula->dim; k++) {
        at.x[k] += x[k] - cell->x[k];
    }
    values[0] = kf_term_formula_value(cell->formula, &at);
}

double kf_term_formula_mean(const kf_term_formula *formula, const kf_grid *grid, const kf_event *at,
                            kf_sample *samples, double tilt[KF_MAX_DIM]) {
    /* The cell may be another rank's, so it is made the first of a grid. */
    kf_grid from_there = *grid;
    memcpy(from_there.start, at->index, sizeof at->index);
    probed_cell cell = {.formula = formula, .centre = at};
    kf_grid_position(&from_there, 0, cell.x);
    kf_probe probe = {grid->dim, 1, evaluate, &cell, .noise = 1e-7, .lattice = KF_HUNDREDS};
    int count = kf_probe_cell(&probe, &from_there, 0, samples);
    double mean = kf_samples_density(samples, count);
    if (!kf_term_formula_allows(formula, mean)) {
        return kf_term_formula_value(formula, at);
    }
    for (const kf_sample *each = samples; count > 1 && each < samples + count; each++) {
        for (int k = 0; k < grid->dim; k++) {
            tilt[k] += each->weight * (each->values[0] - mean) * (each->x[k] - cell.x[k]) /
                       grid->spacing[k];
        }
    }
    return mean;
}

enum { PLACE_LENGTH = 128 };

static void describe_place(const kf_term_formula *formula, const kf_event *at,
                           char place[PLACE_LENGTH]) {
    static const char NAMES[] = "xyz";
    for (int k = 0, used = 0; k < formula->dim && k < KF_MAX_DIM; k++) {
        used +=
            snprintf(place + used, PLACE_LENGTH - (size_t)used, "%c = %.6g, ", NAMES[k], at->x[k]);
    }
}

kf_status kf_term_formula_judge(const kf_term_formula *formula, const kf_event *at, double value,
                                kf_error *error) {
    if (kf_term_formula_allows(formula, value)) {
        return KF_OK;
    }
    char place[PLACE_LENGTH], density[48] = "", rate[48] = "";
    describe_place(formula, at, place);
    if (formula->uses_density) {
        snprintf(density, sizeof density, ", rho = %.6g", at->density);
    }
    if (formula->uses_rate) {
        snprintf(rate, sizeof rate, ", rate = %.6g", at->rate);
    }
    return KF_FAIL(error, at->time > kf_just_after(0) ? KF_FAILED : KF_BAD_INPUT,
                   "%s: is %s (%g) at %st = %.6g%s%s", formula->where,
                   kf_bound_fault(formula->sign, value), isnan(value) ? NAN : value, place,
                   at->time, density, rate);
}

double kf_term_formula_admit(const kf_term_formula *formula, const kf_event *at, double value,
                             kf_reduction *reduction) {
    if (kf_term_formula_allows(formula, value)) {
        return value;
    }
    kf_error fault;
    kf_term_formula_judge(formula, at, value, &fault);
    kf_reduction_fail(reduction, &fault);
    return 0;
}

/* The index along an axis of the n-th of some cells that are spread evenly over the grid. */
static int scattered(int n, int axis, int cells) {
    static const double turn[] = {0.6180339887498949, 0.4142135623730951, 0.7320508075688772};
    double part = 0.5 + n * turn[axis % KF_MAX_DIM];
    return (int)((part - floor(part)) * cells);
}

kf_status kf_term_formula_check(const kf_deck *deck, const kf_formula *given, kf_error *error) {
    kf_term_formula formula;
    kf_status status = kf_term_formula_open(&formula, given, deck->dim, error);
    int count = formula.uses_density || formula.uses_rate ? 0 : formula.uses_place ? CHECKS : 1;
    for (int n = 0; n < count && status == KF_OK; n++) {
        kf_event at = {0};
        for (int k = 0; k < deck->dim; k++) {
            double spacing = (deck->space.upper[k] - deck->space.lower[k]) / deck->space.cells[k];
            at.x[k] =
                deck->space.lower[k] + (scattered(n, k, deck->space.cells[k]) + 0.5) * spacing;
        }
        status = kf_term_formula_judge(&formula, &at, kf_term_formula_value(&formula, &at), error);
    }
    kf_term_formula_close(&formula);
    return status;
}

/* A line through the box along an axis, and the highest jump found on any. */
typedef struct {
    const kf_term_formula *formula;
    kf_event at, highest;
    int axis;
    double jump, least, most;
} line_scan;

static double value_on(const line_scan *line, double x) {
    kf_event at = line->at;
    at.x[line->axis] = x;
    return kf_term_formula_value(line->formula, &at);
}

static double change_on(void *line, double from, double to) {
    return fabs(value_on(line, to) - value_on(line, from));
}

static void scan_line(line_scan *line, double lower, double upper, int samples) {
    double gap = (upper - lower) / samples;
    for (int i = 1; i < samples; i++) {
        double from = lower + (i - 0.382) * gap - gap / 2, to = from + gap;
        double value = value_on(line, from), change = change_on(line, from, to);
        line->least = kf_min(line->least, isfinite(value) ? value : INFINITY);
        line->most = kf_max(line->most, isfinite(value) ? value : -INFINITY);
        /* At a pole the change grows without bound, and the run copes as it can. */
        if (change > kf_max(line->jump, 1e-12 * fabs(value)) &&
            kf_find_jump(change_on, line, &from, &to) && change_on(line, from, to) < 2 * change) {
            line->jump = change_on(line, from, to);
            line->highest = line->at;
            line->highest.x[line->axis] = fabs(to) < 1e-9 * gap ? 0 : to;
        }
    }
}

kf_status kf_term_formula_check_continuous(const kf_deck *deck, const kf_formula *given,
                                           kf_error *error) {
    kf_term_formula formula;
    kf_status status = kf_term_formula_open(&formula, given, deck->dim, error);
    const double *lower = deck->space.lower, *upper = deck->space.upper;
    line_scan line = {.formula = &formula, .least = INFINITY, .most = -INFINITY};
    for (int n = 0; formula.uses_place && n < (deck->dim > 1 ? LINES * deck->dim : 1); n++) {
        for (int k = 0; k < deck->dim; k++) {
            line.at.x[k] =
                lower[k] + (upper[k] - lower[k]) * (scattered(n, k, CHECKS) + 0.5) / CHECKS;
        }
        int k = line.axis = n % deck->dim;
        scan_line(&line, lower[k], upper[k],
                  (int)kf_min(1.0 * SAMPLES_IN_CELL * deck->space.cells[k], MOST_SAMPLES));
    }
    if (status == KF_OK && line.jump > SLIGHT_JUMP * kf_max(line.most - line.least, 0)) {
        char place[PLACE_LENGTH];
        describe_place(&formula, &line.highest, place);
        status = KF_FAIL(error, KF_BAD_INPUT,
                         "%s: jumps by %.3g at %st = 0, and no grid reflects a flock rightly from "
                         "a jump in a potential. Make it smooth over several cells, as "
                         "tanh(x/%.2g) is, make the region a solid with space.solid, or end the "
                         "box there with a wall",
                         formula.where, line.jump, place,
                         8 * (upper[0] - lower[0]) / deck->space.cells[0]);
    }
    kf_term_formula_close(&formula);
    return status;
}
