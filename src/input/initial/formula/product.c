/* An initial.f of the form a(x) b(v). Cell i gets a_i b(v), where a_i is a's value or average; see
 * probe.c. One table of b serves every cell, so it can be a fine one. */
#include "base/memory.h"
#include "input/expression/expression.h"
#include "input/initial/formula/shape.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const kf_effort EFFORT[KF_MAX_DIM] = {
    {.scan = 32768, .points = 16384}, {1000, 400, KF_HUNDREDS}, {100, 64, KF_HUNDREDS}};

typedef struct {
    kf_input *input;
    kf_expression *factor[2]; /* a and b */
    kf_shaper shaper;
    kf_shape shape;
    double *density;
    bool *averaged;
    double *unit; /* b on the nodes of `layout`, with density 1 */
    kf_node_layout layout;
} product;

/* The operators that join factors, and those that bind more loosely and so must not appear. */
typedef struct {
    const char *first, *joining, *looser;
} junction;

/* A lone factor is tried first, since && would turn it into 0 or 1. */
static const junction JUNCTIONS[] = {{"*", "", ""}, {"*", "*/", "+-<>=!&|?"}, {"&&", "&", "|?"}};

/* The length of the factor that a respelt expression starts with, or 0 if it is not a product. */
static size_t factor_length(const char *text, const junction *by) {
    size_t length = 0;
    for (int depth = 0; text[length] && (depth > 0 || !strchr(by->joining, text[length]));
         length++) {
        char sign = text[length];
        depth += (sign == '(') - (sign == ')');
        bool unary = strchr("+-", sign) && (length == 0 || strchr("e^", text[length - 1]));
        if (depth == 0 && !unary && strchr(by->looser, sign)) {
            return 0;
        }
    }
    return length;
}

/* 0 if the text is free of v, 1 if it depends on v alone, and -1 otherwise. */
static int classify(const char *text, size_t length, int dim) {
    kf_formula formula = {.text = strndup(text, length), .where = ""};
    kf_expression *expression = NULL;
    kf_error unused;
    if (formula.text) {
        kf_expression_create(&formula, KF_OF_PHASE, dim, &expression, &unused);
    }
    bool uses[2] = {!expression, !expression};
    for (int i = 0; i < 2 * dim && expression; i++) {
        uses[i / dim] |= kf_expression_uses(expression, i);
    }
    kf_expression_destroy(expression);
    free(formula.text);
    return uses[0] && uses[1] ? -1 : uses[1];
}

/* Sorts the factors into two texts, which have room for the whole. */
static bool sort_factors(const char *text, const junction *by, int dim, char *parts[2]) {
    char *ends[2] = {stpcpy(parts[0], "1"), stpcpy(parts[1], "1")};
    int width = (int)strlen(by->first);
    for (const char *sign = by->first; *sign; text = *sign ? sign + width : sign) {
        size_t length = factor_length(text, by);
        int part = length > 0 ? classify(text, length, dim) : -1;
        if (part < 0) {
            return false;
        }
        ends[part] += sprintf(ends[part], "%.*s%.*s", width, sign, (int)length, text);
        sign = text + length;
    }
    return true;
}

/* Returns whether f splits. The caller destroys the factors either way. */
static bool split(const kf_deck *deck, kf_expression *factor[2]) {
    kf_expression *whole = NULL;
    kf_error unused;
    if (kf_expression_create(&deck->initial.f, KF_OF_PHASE, deck->dim, &whole, &unused) != KF_OK) {
        return false;
    }
    const char *text = kf_expression_spelling(whole);
    size_t room = strlen(text) + 8;
    char *parts[2] = {malloc(room), malloc(room)};
    bool splits = false;
    for (size_t i = 0; i < KF_COUNT(JUNCTIONS) && parts[0] && parts[1] && !splits; i++) {
        splits = sort_factors(text, &JUNCTIONS[i], deck->dim, parts);
    }
    for (int i = 0; i < 2; i++) {
        kf_formula formula = {.text = parts[i], .where = ""};
        splits = splits && kf_expression_create(&formula, i ? KF_OF_PHASE : KF_OF_POSITION,
                                                deck->dim, &factor[i], &unused) == KF_OK;
        free(parts[i]);
    }
    kf_expression_destroy(whole);
    return splits;
}

bool kf_is_product(const kf_deck *deck) {
    kf_expression *factor[2] = {NULL, NULL};
    bool splits = split(deck, factor);
    kf_expression_destroy(factor[0]);
    kf_expression_destroy(factor[1]);
    return splits;
}

static void evaluate_space(void *context, const double *x, double *values) {
    product *f = context;
    values[0] = kf_input_amount(f->input, f->input->deck->initial.f.where,
                                kf_expression_evaluate(f->factor[0], x), x, NULL);
}

static double evaluate_velocity(void *context, const double *v) {
    product *f = context;
    const kf_deck *deck = f->input->deck;
    double phase[2 * KF_MAX_DIM] = {0};
    memcpy(phase + deck->dim, v, (size_t)deck->dim * sizeof *v);
    return kf_input_amount(f->input, deck->initial.f.where,
                           kf_expression_evaluate(f->factor[1], phase), deck->space.lower, v);
}

static kf_status open_product(void *state, kf_input *input, kf_error *error) {
    product *f = state;
    f->input = input;
    f->shaper = (kf_shaper){input, evaluate_velocity, f, .effort = EFFORT[input->deck->dim - 1]};
    KF_TRY(kf_shaper_open(&f->shaper, error));
    KF_NEW(f->density, input->grid->local_cells);
    KF_NEW(f->averaged, input->grid->local_cells);
    KF_NEW(f->unit, input->grid->block);
    return split(input->deck, f->factor) ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

static void prepare(void *state) {
    product *f = state;
    const kf_grid *grid = f->input->grid;
    kf_sample *samples = f->shaper.samples;
    kf_shape_find(&f->shaper, &f->shape);
    kf_probe probe = {grid->dim, 1, evaluate_space, f, .noise = 1e-10, .lattice = KF_THOUSANDS};
    kf_probe_find_peak(&probe, grid);
    for (size_t cell = 0; cell < grid->local_cells && f->input->status == KF_OK; cell++) {
        int count = kf_probe_cell(&probe, grid, cell, samples);
        f->averaged[cell] = count > 1;
        f->density[cell] = kf_samples_density(samples, count);
    }
    double correction = kf_probe_correction(&probe, grid, f->density, f->averaged, samples);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        f->density[cell] *= correction * f->shape.summary.moments.density;
    }
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    const product *f = state;
    kf_patch_describe(&f->shape.summary, f->density[cell], log_floor, outline);
}

static void fill(void *state, size_t cell, const kf_node_layout *layout, double *block) {
    product *f = state;
    bool same = true;
    for (int k = 0; k < f->input->deck->dim; k++) {
        same &= layout->centre[k] == f->layout.centre[k] && layout->step[k] == f->layout.step[k];
    }
    if (!same) {
        f->layout = *layout;
        kf_shape_fill(&f->shaper, &f->shape, true, 1, layout, f->unit);
    }
    for (size_t node = 0; node < f->input->grid->block; node++) {
        block[node] = f->density[cell] * f->unit[node];
    }
}

static void close_product(void *state) {
    product *f = state;
    kf_expression_destroy(f->factor[0]);
    kf_expression_destroy(f->factor[1]);
    kf_shaper_close(&f->shaper);
    free(f->density);
    free(f->averaged);
    free(f->unit);
}

const kf_initial_source kf_product_source = {.key = "initial.f",
                                             .size = sizeof(product),
                                             .check_cells = 40000,
                                             .open = open_product,
                                             .prepare = prepare,
                                             .describe = describe,
                                             .fill = fill,
                                             .close = close_product};
