#include "fields/radial_function.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { R, PHI };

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

/* phi is never guessed: the table must start at 0, and end at the reach or with phi = 0. */
static kf_status check_row(const kf_radial_function *function, size_t row, kf_error *error) {
    const double *r = function->table.values[R], *phi = function->table.values[PHI];
    if (row == 0 && r[row] != 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "the table must start at r = 0, not at %g", r[row]);
    }
    if (row > 0 && r[row] <= r[row - 1]) {
        return KF_FAIL(error, KF_BAD_INPUT, "r must increase, but %g follows %g", r[row],
                       r[row - 1]);
    }
    if (phi[row] < 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "phi is negative (%g) at r = %g", phi[row], r[row]);
    }
    if (row + 1 == function->table.rows && phi[row] > 0 &&
        r[row] < (1 - SHORTFALL) * function->reach) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "the table ends at r = %g, but cells lie up to %g apart. Extend it, or end "
                       "it with a row where phi is 0",
                       r[row], function->reach);
    }
    return KF_OK;
}

static kf_status read_table(kf_radial_function *function, kf_error *error) {
    static const kf_column columns[] = {[R] = {.name = "r"}, [PHI] = {.name = "phi"}};
    const char *path = function->source.table;
    KF_TRY(kf_table_read(&function->table, path, columns, 2, error));
    for (size_t row = 0; row < function->table.rows; row++) {
        if (check_row(function, row, error) != KF_OK) {
            return kf_deck_fail(function->deck, "influence_table", error, "%s:%d: %s", path,
                                function->table.lines[row], error->message);
        }
    }
    return KF_OK;
}

/* Linear between the rows, and the last value beyond them. */
static double interpolate(const kf_table *table, double at) {
    const double *r = table->values[R], *phi = table->values[PHI];
    size_t below = 0, above = table->rows - 1;
    if (at >= r[above]) {
        return phi[above];
    }
    while (above - below > 1) {
        size_t middle = (below + above) / 2;
        *(r[middle] <= at ? &below : &above) = middle;
    }
    double share = (at - r[below]) / (r[above] - r[below]);
    return (1 - share) * phi[below] + share * phi[above];
}

kf_status kf_radial_function_create(kf_radial_function *function, const kf_deck *deck,
                                    const kf_radial_source *source, kf_error *error) {
    *function =
        (kf_radial_function){.deck = deck, .reach = greatest_distance(deck), .source = *source};
    if (source->callbacks) {
        return KF_OK;
    }
    if (source->table) {
        return read_table(function, error);
    }
    return kf_expression_create(source->formula, KF_OF_DISTANCE, deck->dim, &function->expression,
                                error);
}

static const char *spelling(const kf_radial_function *function) {
    return function->expression     ? kf_expression_spelling(function->expression)
           : function->source.table ? function->source.table
                                    : "";
}

bool kf_radial_function_equal(const kf_radial_function *one, const kf_radial_function *other) {
    return one->source.potential == other->source.potential &&
           !one->expression == !other->expression && strcmp(spelling(one), spelling(other)) == 0;
}

double kf_radial_function_at(kf_radial_function *function, double r) {
    const kf_radial_source *source = &function->source;
    r = source->potential ? r : fmin(r, function->reach);
    if (function->table.rows > 0) {
        return interpolate(&function->table, r);
    }
    double phi = function->expression ? kf_expression_evaluate(function->expression, &r)
                                      : source->callbacks->influence(r, source->callbacks->context);
    if ((phi >= 0 || source->potential) && isfinite(phi)) {
        return phi;
    }
    if (!function->faulty) {
        function->faulty = true;
        function->faulty_r = r;
        function->faulty_phi = phi;
    }
    return 0;
}

kf_status kf_radial_function_verdict(const kf_radial_function *function, kf_error *error) {
    if (!function->faulty) {
        return KF_OK;
    }
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s: %s is %s (%g) at r = %g, but must be finite%s for r from 0 "
                   "to %g",
                   function->expression ? function->source.formula->where
                                        : "the influence callback",
                   function->source.potential ? "W" : "phi",
                   isfinite(function->faulty_phi) ? "negative" : "not finite",
                   isnan(function->faulty_phi) ? NAN : function->faulty_phi, function->faulty_r,
                   function->source.potential ? "" : " and at least 0", function->reach);
}

void kf_radial_function_destroy(kf_radial_function *function) {
    kf_expression_destroy(function->expression);
    kf_table_destroy(&function->table);
}
