#include "terms/formula.h"

#include "base/numbers.h"

#include <stdio.h>

/* Places at which the course of a formula in time is probed, and those that `check` tries. */
enum { PROBES = 16, CHECKS = 4096 };

/* A jump in time is never linear. It is crossed by a step that was halved this often. */
enum { MOST_HALVINGS = 10 };

kf_status kf_term_formula_open(kf_term_formula *formula, const kf_formula *given, int dim,
                               bool is_noise, kf_error *error) {
    *formula = (kf_term_formula){.where = given->where, .dim = dim, .is_noise = is_noise};
    if (!given->text) {
        return KF_OK;
    }
    KF_TRY(kf_expression_create(given, is_noise ? KF_OF_NOISE : KF_OF_PLACE_AND_TIME, dim,
                                &formula->expression, error));
    for (int k = 0; k < dim; k++) {
        formula->uses_place |= kf_expression_uses(formula->expression, k);
    }
    formula->uses_time = kf_expression_uses(formula->expression, dim);
    formula->uses_rate = is_noise && kf_expression_uses(formula->expression, dim + 1);
    return KF_OK;
}

void kf_term_formula_close(kf_term_formula *formula) {
    kf_expression_destroy(formula->expression);
    formula->expression = NULL;
}

static double in_laboratory(const kf_grid *grid, const kf_state *state, int axis, int index) {
    double length = grid->spacing[axis] * grid->cells[axis];
    double x = kf_grid_centre(grid, axis, index) + state->offset[axis];
    return kf_grid_is_periodic(grid, axis) ? x - length * floor((x - grid->lower[axis]) / length)
                                           : x;
}

kf_event kf_event_at(const kf_grid *grid, const kf_state *state, size_t cell, double time) {
    kf_event at = {.time = time};
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    for (int k = 0; k < grid->dim; k++) {
        at.x[k] = in_laboratory(grid, state, k, index[k]);
    }
    return at;
}

double kf_term_formula_value(const kf_term_formula *formula, const kf_event *at) {
    double values[KF_MAX_DIM + 2] = {at->x[0], at->x[1], at->x[2]};
    values[formula->dim] = at->time;
    values[formula->dim + 1] = at->rate;
    return formula->expression ? kf_expression_evaluate(formula->expression, values) : 0;
}

static bool is_allowed(const kf_term_formula *formula, double value) {
    return isfinite(value) && (value >= 0 || !formula->is_noise);
}

kf_status kf_term_formula_judge(const kf_term_formula *formula, const kf_event *at, double value,
                                kf_error *error) {
    if (is_allowed(formula, value)) {
        return KF_OK;
    }
    char place[128] = "", rate[48] = "";
    for (int k = 0, used = 0; k < formula->dim; k++) {
        used += snprintf(place + used, sizeof place - (size_t)used, "%c = %.6g, ", "xyz"[k],
                         at -> x[k]);
    }
    if (formula->uses_rate) {
        snprintf(rate, sizeof rate, ", rate = %.6g", at->rate);
    }
    return KF_FAIL(error, at->time > 0 ? KF_FAILED : KF_BAD_INPUT, "%s: is %s (%g) at %st = %.6g%s",
                   formula->where, isfinite(value) ? "negative" : "not finite",
                   isnan(value) ? NAN : value, place, at->time, rate);
}

double kf_term_formula_admit(const kf_term_formula *formula, const kf_event *at, double value,
                             kf_reduction *reduction) {
    if (is_allowed(formula, value)) {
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

/* How far the formula departs from its chord over a step, as a share of its size. */
static double departure(const kf_term_formula *formula, const kf_instance *term,
                        const kf_state *state, double dt) {
    /* Unevenly spaced, so that no period can hide between them. */
    static const double parts[] = {0.13, 0.29, 0.47, 0.62, 0.83};
    const kf_grid *grid = term->context->grid;
    double size = 0, most = 0;
    for (int n = 0; n < (formula->uses_place ? PROBES : 1); n++) {
        kf_event at = {.time = state->time, .rate = term->own->fastest_rate};
        for (int k = 0; k < grid->dim; k++) {
            at.x[k] = in_laboratory(grid, state, k, scattered(n, k, grid->cells[k]));
        }
        double first = kf_term_formula_value(formula, &at);
        at.time = state->time + dt;
        double last = kf_term_formula_value(formula, &at);
        size = kf_max(size, kf_max(fabs(first), fabs(last)));
        for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
            at.time = state->time + parts[i] * dt;
            most = kf_max(most, fabs(kf_term_formula_value(formula, &at) - first -
                                     parts[i] * (last - first)));
        }
    }
    return most / (size + most + 1e-300);
}

double kf_term_formula_step(const kf_term_formula *formula, const kf_instance *term,
                            const kf_state *state, double dt) {
    /* A wave that turns by an angle departs from its chord by angle^2 / 8. */
    double allowed = kf_square(kf_step_angle(term->deck)) / 32;
    for (int n = 0; formula->uses_time && n < MOST_HALVINGS; n++, dt /= 2) {
        if (!(departure(formula, term, state, dt) > allowed)) {
            break;
        }
    }
    return dt;
}

kf_status kf_term_formula_check(const kf_deck *deck, const kf_formula *given, bool is_noise,
                                kf_error *error) {
    kf_term_formula formula;
    kf_status status = kf_term_formula_open(&formula, given, deck->dim, is_noise, error);
    for (int n = 0; n < (formula.uses_place ? CHECKS : !formula.uses_rate) && status == KF_OK;
         n++) {
        kf_event at = {0};
        for (int k = 0; k < deck->dim; k++) {
            double spacing = (deck->space.upper[k] - deck->space.lower[k]) / deck->space.cells[k];
            at.x[k] =
                deck->space.lower[k] + (scattered(n, k, deck->space.cells[k]) + 0.5) * spacing;
        }
        status =
            formula.uses_rate
                ? KF_OK
                : kf_term_formula_judge(&formula, &at, kf_term_formula_value(&formula, &at), error);
    }
    kf_term_formula_close(&formula);
    return status;
}
