/* A function with no finite value at r = 0 is taken to grow like r^-p there, where
 *
 *   p = log2(|f(r)| / |f(16 r)|) / 4   at r = a cell's width / 2^KF_SINGULAR_DEPTH.
 *
 * It is integrable in d dimensions if p < d. */
#include "fields/weights/radial_function.h"

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { R, VALUE };

/* A table may end short of the reach by this fraction, as when its last r was rounded. */
static const double SHORTFALL = 1e-3;

static double greatest_distance(const kf_deck *deck) {
    double reach = 0;
    for (int k = 0; k < deck->dim; k++) {
        double share =
            deck->space.boundary[k] == KF_PERIODIC ? 0.5 : 1 - 1.0 / deck->space.cells[k];
        reach = hypot(reach, share * (deck->space.upper[k] - deck->space.lower[k]));
    }
    /* Round-off must not carry r past a zero of phi at the very end, as in 1 - 2 r. */
    return reach * (1 - 16 * DBL_EPSILON);
}

/* Slices are about as wide as the other cells. A kernel that reaches round the axis has a kink half
 * way, whose error the fewest keep to about 1e-4. */
static void slice_cells(kf_radial_function *function) {
    static const double FEWEST = 64, MOST_IN_ALL = 1 << 14;
    const kf_deck *deck = function->deck;
    double width[KF_MAX_DIM] = {0}, widest = 0, sliced = 0;
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        width[k] = (deck->space.upper[k] - deck->space.lower[k]) / deck->space.cells[k];
        widest = fmax(widest, deck->space.cells[k] > 1 ? width[k] : 0);
        sliced += deck->space.cells[k] == 1;
    }
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        double wanted = widest > 0 ? fmin(width[k] / widest, pow(MOST_IN_ALL, 1 / sliced)) : 0;
        function->slices[k] =
            deck->space.cells[k] > 1 ? 1 : (int)ceil(fmax(wanted, FEWEST / sliced));
        function->width = fmax(function->width, width[k] / function->slices[k]);
    }
}

static const char *symbol(const kf_radial_function *function) {
    return function->source.potential ? "W" : "phi";
}

/* Nothing is guessed: the table must start at 0, and end at the reach or with the value 0. */
static kf_status check_row(const kf_radial_function *function, size_t row, kf_error *error) {
    const double *r = function->table.values[R], *value = function->table.values[VALUE];
    if (row == 0 && r[row] != 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "the table must start at r = 0, not at %g", r[row]);
    }
    if (row > 0 && r[row] <= r[row - 1]) {
        return KF_FAIL(error, KF_BAD_INPUT, "r must increase, but %g follows %g", r[row],
                       r[row - 1]);
    }
    if (value[row] < 0 && !function->source.potential) {
        return KF_FAIL(error, KF_BAD_INPUT, "phi is negative (%g) at r = %g", value[row], r[row]);
    }
    if (row + 1 == function->table.rows && value[row] != 0 &&
        r[row] < (1 - SHORTFALL) * function->reach) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "the table ends at r = %g, but cells lie up to %g apart. Extend it, or end "
                       "it with a row where %s is 0",
                       r[row], function->reach, symbol(function));
    }
    return KF_OK;
}

static kf_status read_table(kf_radial_function *function, kf_error *error) {
    bool potential = function->source.potential;
    const kf_column columns[] = {[R] = {.name = "r"}, [VALUE] = {.name = potential ? "w" : "phi"}};
    const char *path = function->source.formula->text;
    KF_TRY(kf_table_read(&function->table, path, columns, 2, error));
    for (size_t row = 0; row < function->table.rows; row++) {
        if (check_row(function, row, error) != KF_OK) {
            char cause[sizeof error->message];
            memcpy(cause, error->message, sizeof cause);
            const kf_deck *deck = function->deck;
            const char *own = potential ? deck->forces.pair_potential_table : deck->influence_table;
            int line = function->table.lines[row];
            return own && strcmp(own, path) == 0
                       ? kf_deck_fail(deck,
                                      potential ? "forces.pair_potential_table" : "influence_table",
                                      error, "%s:%d: %s", path, line, cause)
                       : KF_FAIL(error, KF_BAD_INPUT, "%s:%d: %s", path, line, cause);
        }
    }
    return KF_OK;
}

static double chord(const kf_table *table, size_t row) {
    const double *r = table->values[R], *value = table->values[VALUE];
    return (value[row + 1] - value[row]) / (r[row + 1] - r[row]);
}

/* That of the parabola through three rows. Where they are monotone, Hyman's bound keeps the cubics
 * so too. */
static double slope_at(const kf_table *table, size_t row) {
    if (table->rows < 3) {
        return chord(table, 0);
    }
    const double *r = table->values[R];
    size_t i = row == 0 ? 0 : row + 1 == table->rows ? row - 2 : row - 1;
    double before = chord(table, i), after = chord(table, i + 1);
    double slope = before + (after - before) * (2 * r[row] - r[i] - r[i + 1]) / (r[i + 2] - r[i]);
    before = row == i + 2 ? after : before;
    after = row == i ? before : after;
    double most = 3 * (fabs(before) < fabs(after) ? before : after);
    return before * after < 0 ? slope : fmin(fmax(slope, fmin(most, 0)), fmax(most, 0));
}

/* phi is linear between the rows, and keeps its last value. W needs a `smooth` slope: it is a
 * cubic, and goes on straight unless it has ended at 0. */
static double interpolate(const kf_table *table, double at, bool smooth) {
    const double *r = table->values[R], *value = table->values[VALUE];
    size_t below = 0, above = table->rows - 1;
    if (at >= r[above]) {
        bool goes_on = smooth && above > 0 && value[above] != 0;
        return value[above] + (goes_on ? (at - r[above]) * slope_at(table, above) : 0);
    }
    while (above - below > 1) {
        size_t middle = (below + above) / 2;
        *(r[middle] <= at ? &below : &above) = middle;
    }
    double width = r[above] - r[below], share = (at - r[below]) / width;
    double bulge = smooth ? (1 - share) * (slope_at(table, below) - chord(table, below)) -
                                share * (slope_at(table, above) - chord(table, below))
                          : 0;
    return (1 - share) * value[below] + share * value[above] + width * share * (1 - share) * bulge;
}

static double evaluate(kf_radial_function *function, double r) {
    if (function->table.rows > 0) {
        return interpolate(&function->table, r, function->source.potential);
    }
    const kf_callbacks *callbacks = function->source.callbacks;
    return callbacks ? callbacks->influence(r, callbacks->context)
                     : kf_expression_evaluate(function->expression, &r);
}

/* At a cell's width over 2^depth. */
static double size_at(kf_radial_function *function, int depth) {
    return fabs(evaluate(function, ldexp(fmin(function->width, function->reach), -depth)));
}

static double power_at(kf_radial_function *function, int depth) {
    return log2(size_at(function, depth) / size_at(function, depth - 4)) / 4;
}

static kf_status measure_singularity(kf_radial_function *function, kf_error *error) {
    enum { DEEP = KF_SINGULAR_DEPTH };
    /* Closer to the limit, or with more doubt in its integral, a singularity is refused. */
    static const double MARGIN = 1e-3;
    int dim = function->deck->dim;
    double outer = 0, total = 0;
    for (int depth = 0; depth <= DEEP; depth++) {
        double size = size_at(function, depth);
        outer = depth <= DEEP / 3 ? fmax(outer, size) : outer;
        total += M_LN2 * ldexp(size, -depth * dim);
    }
    /* A quotient such as (1 - cos r)/r^2 is mostly round-off down there, but it stays bounded. */
    if (!isfinite(size_at(function, 0)) ||
        (isfinite(total) && size_at(function, DEEP) <= 4 * outer)) {
        return KF_OK;
    }
    if (isnan(total)) {
        return KF_OK; /* the survey will say where */
    }
    double power = power_at(function, DEEP), earlier = power_at(function, DEEP - 4);
    if (!isfinite(power)) {
        return kf_radial_function_fail(function, error,
                                       "is not integrable: it grows without bound as r falls to 0");
    }
    if (power > dim - MARGIN) {
        return kf_radial_function_fail(
            function, error,
            "is not integrable: it grows like r^-%.3g near r = 0, and in %dD the power must stay "
            "below %d. Soften it, as by writing sqrt(r^2 + a^2) for r",
            power, dim, dim);
    }
    double tail = ldexp(size_at(function, DEEP), -DEEP * dim) / (dim - power);
    if (tail * fabs(power - earlier) / (dim - power) > MARGIN * (total + tail)) {
        return kf_radial_function_fail(
            function, error,
            "is not integrable, or only just: it grows almost like r^-%d near r = 0", dim);
    }
    function->power = power;
    return KF_OK;
}

kf_status kf_radial_function_create(kf_radial_function *function, const kf_deck *deck,
                                    const kf_radial_source *source, kf_error *error) {
    *function =
        (kf_radial_function){.deck = deck, .reach = greatest_distance(deck), .source = *source};
    slice_cells(function);
    if (!source->callbacks && source->formula->is_table) {
        return read_table(function, error);
    }
    if (!source->callbacks) {
        KF_TRY(kf_expression_create(source->formula, KF_OF_DISTANCE, deck->dim,
                                    &function->expression, error));
    }
    function->singular = !isfinite(evaluate(function, 0));
    return function->singular ? measure_singularity(function, error) : KF_OK;
}

static const char *spelling(const kf_radial_function *function) {
    return function->expression       ? kf_expression_spelling(function->expression)
           : function->table.rows > 0 ? function->source.formula->text
                                      : "";
}

bool kf_radial_function_equal(const kf_radial_function *one, const kf_radial_function *other) {
    return one->source.potential == other->source.potential &&
           !one->expression == !other->expression && strcmp(spelling(one), spelling(other)) == 0;
}

double kf_radial_function_at(kf_radial_function *function, double r) {
    bool potential = function->source.potential;
    r = potential || function->singular ? r : fmin(r, function->reach);
    double value = evaluate(function, r);
    if (isfinite(value) && (potential || value >= 0)) {
        return value;
    }
    if (r > function->reach) {
        return kf_radial_function_at(function, function->reach);
    }
    if (!function->faulty) {
        function->faulty = true;
        function->faulty_r = r;
        function->faulty_value = value;
    }
    return 0;
}

/* Of sixth order: (45 D_1 - 9 D_2 + D_3) / 60 h, where D_n = f(r + n h) - f(r - n h). */
double kf_radial_function_slope(kf_radial_function *function, double r) {
    static const double share[] = {45.0 / 60, -9.0 / 60, 1.0 / 60};
    double step = function->width / 64, sum = 0;
    for (int n = 1; n <= 3; n++) {
        sum += share[n - 1] * (kf_radial_function_at(function, r + n * step) -
                               kf_radial_function_at(function, fabs(r - n * step)));
    }
    return sum / step;
}

kf_status kf_radial_function_fail(const kf_radial_function *function, kf_error *error,
                                  const char *format, ...) {
    char cause[256];
    va_list values;
    va_start(values, format);
    vsnprintf(cause, sizeof cause, format, values);
    va_end(values);
    const kf_radial_source *source = &function->source;
    return KF_FAIL(error, KF_BAD_INPUT, "%s: %s %s",
                   source->callbacks ? "the influence callback" : source->formula->where,
                   symbol(function), cause);
}

kf_status kf_radial_function_verdict(const kf_radial_function *function, kf_error *error) {
    double value = function->faulty_value;
    return !function->faulty
               ? KF_OK
               : kf_radial_function_fail(
                     function, error, "is %s (%g) at r = %g, but must be finite%s for 0 < r <= %g",
                     isfinite(value) ? "negative" : "not finite", isnan(value) ? NAN : value,
                     function->faulty_r, function->source.potential ? "" : " and at least 0",
                     function->reach);
}

void kf_radial_function_destroy(kf_radial_function *function) {
    kf_expression_destroy(function->expression);
    kf_table_destroy(&function->table);
}
