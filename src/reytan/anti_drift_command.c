#include "base/memory.h"
#include "input/expression/expression.h"
#include "reytan/anti_drift.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { FLUX, THETA, C, NODES, HALF_WIDTH, INITIAL, END, STEP, PRINT, KEYS };

static const double MOST_NODES = 1e7, MOST_STEPS = 1e9;

static const struct {
    const char *name, *fallback, *meaning;
} keys[KEYS] = {
    [FLUX] = {"flux", "mcu", "mcu, upwind, or limited (second order, with van Leer's limiter)"},
    [THETA] = {"theta", "0", "of the MCU flux, from -1 to 1; g stays positive if c theta >= 0"},
    [C] = {"c", "1", "the rate: g spreads if it is positive, and concentrates if negative"},
    [NODES] = {"nodes", "101", "how many nodes span the box, ends included"},
    [HALF_WIDTH] = {"half_width", "3.5", "of the box; g is 0 outside it"},
    [INITIAL] = {"initial",
                 "(exp(-(x - 0.9375)^2/0.02) + 3*exp(-(x + 0.3125)^2/0.02))/sqrt(0.08*pi)",
                 "g at t = 0, as an expression in which x stands for xi"},
    [END] = {"end", "0.3", "the final time"},
    [STEP] = {"step", "auto", "the time step, such as 1/300; auto is a third of the CFL bound"},
    [PRINT] = {"print", "solution",
               "solution (xi, g and the exact g at the end) or moments (one row per step)"},
};

typedef struct {
    kf_anti_drift problem;
    double end, step;
    int print_moments;
    kf_expression *initial;
} request;

static void print_help(FILE *out) {
    fputs("usage: kinflock anti-drift [key=value ...]\n\n"
          "Solves g_t + c (xi g)_xi = 0 and prints CSV. The defaults are Rey and Tan's Test 1.\n\n",
          out);
    for (int key = 0; key < KEYS; key++) {
        fprintf(out, "  %s=%s\n      %s\n", keys[key].name, keys[key].fallback, keys[key].meaning);
    }
}

static kf_status split_arguments(int count, const char *const *arguments, const char *text[KEYS],
                                 kf_error *error) {
    for (int key = 0; key < KEYS; key++) {
        text[key] = keys[key].fallback;
    }
    for (int n = 0; n < count; n++) {
        size_t length = strcspn(arguments[n], "=");
        int key = 0;
        while (key < KEYS && (strlen(keys[key].name) != length ||
                              strncasecmp(keys[key].name, arguments[n], length) != 0)) {
            key++;
        }
        if (key == KEYS || !arguments[n][length]) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "anti-drift: '%.80s' is not one of the key=value pairs that "
                           "'kinflock anti-drift --help' lists",
                           arguments[n]);
        }
        if (text[key] != keys[key].fallback) {
            return KF_FAIL(error, KF_BAD_INPUT, "anti-drift: %s is given twice", keys[key].name);
        }
        text[key] = arguments[n] + length + 1;
    }
    return KF_OK;
}

static kf_status refuse(const char *const *text, int key, const char *wanted, kf_error *error) {
    return KF_FAIL(error, KF_BAD_INPUT, "anti-drift: %s: must be %s, not '%.80s'", keys[key].name,
                   wanted, text[key]);
}

/* A number or a fraction, or else NaN. */
static double number(const char *text) {
    char *rest = NULL;
    double value = strtod(text, &rest);
    if (rest != text && *rest == '/') {
        value /= strtod(rest + 1, &rest);
    }
    return rest != text && !*rest && isfinite(value) ? value : NAN;
}

/* The place of the text among the words, or else -1. */
static int choice(const char *text, const char *const *words, int count) {
    while (--count >= 0 && strcasecmp(text, words[count]) != 0) {
    }
    return count;
}

static kf_status read_problem(const char *const *text, kf_anti_drift *problem, kf_error *error) {
    static const char *const fluxes[] = {
        [KF_TOY_MCU] = "mcu", [KF_TOY_UPWIND] = "upwind", [KF_TOY_LIMITED] = "limited"};
    int flux = choice(text[FLUX], fluxes, KF_COUNT(fluxes));
    double nodes = number(text[NODES]);
    if (flux < 0) {
        return refuse(text, FLUX, "mcu, upwind or limited", error);
    }
    if (!(nodes >= 3 && nodes <= MOST_NODES && nodes == floor(nodes))) {
        return refuse(text, NODES, "a whole number from 3 to 10000000", error);
    }
    *problem = (kf_anti_drift){.flux = (kf_toy_flux)flux,
                               .c = number(text[C]),
                               .theta = number(text[THETA]),
                               .half_width = number(text[HALF_WIDTH]),
                               .nodes = (int)nodes};
    if (!(fabs(problem->theta) <= 1)) {
        return refuse(text, THETA, "a number from -1 to 1", error);
    }
    if (problem->theta != 0 && flux != KF_TOY_MCU) {
        return refuse(text, THETA, "left out unless flux=mcu", error);
    }
    if (isnan(problem->c)) {
        return refuse(text, C, "a number", error);
    }
    if (!(problem->half_width > 0 && isnormal(kf_anti_drift_spacing(problem)))) {
        return refuse(text, HALF_WIDTH, "a positive number", error);
    }
    return KF_OK;
}

static kf_status read_times(const char *const *text, request *asked, kf_error *error) {
    double longest = kf_anti_drift_longest_step(&asked->problem);
    asked->end = number(text[END]);
    asked->step = strcasecmp(text[STEP], "auto") == 0 ? longest / 3 : number(text[STEP]);
    if (!(asked->end >= 0)) {
        return refuse(text, END, "a number, at least 0", error);
    }
    if (!(asked->step > 0)) {
        return refuse(text, STEP, "auto or a positive number", error);
    }
    if (asked->step > longest * (1 + 1e-12)) {
        return KF_FAIL(error, KF_BAD_INPUT, "anti-drift: step: %g breaks the CFL bound of %g",
                       asked->step, longest);
    }
    if (asked->end > MOST_STEPS * asked->step) {
        return KF_FAIL(error, KF_BAD_INPUT, "anti-drift: end: %g takes more than %g steps of %g",
                       asked->end, MOST_STEPS, asked->step);
    }
    return KF_OK;
}

static kf_status read_request(const char *const *text, request *asked, kf_error *error) {
    static const char *const tables[] = {"solution", "moments"};
    KF_TRY(read_problem(text, &asked->problem, error));
    KF_TRY(read_times(text, asked, error));
    asked->print_moments = choice(text[PRINT], tables, KF_COUNT(tables));
    if (asked->print_moments < 0) {
        return refuse(text, PRINT, "solution or moments", error);
    }
    kf_formula formula = {.text = (char *)text[INITIAL], .where = "anti-drift: initial"};
    return kf_expression_create(&formula, KF_OF_POSITION, 1, &asked->initial, error);
}

/* g(t, xi) = e^(-ct) g(0, xi e^(-ct)), where g(0) is 0 outside the box. */
static double exact(const request *asked, double time, int node) {
    double scale = exp(-asked->problem.c * time);
    double xi = kf_anti_drift_node(&asked->problem, node) * scale;
    bool inside = fabs(xi) <= asked->problem.half_width * (1 + 1e-12);
    return inside ? scale * kf_expression_evaluate(asked->initial, &xi) : 0;
}

static kf_status sample_initial(const request *asked, double *g, kf_error *error) {
    for (int j = 0; j < asked->problem.nodes; j++) {
        g[j] = exact(asked, 0, j);
        if (!(g[j] >= 0 && isfinite(g[j]))) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "anti-drift: initial: g is %g at x = %g, but must be finite and at "
                           "least 0",
                           g[j], kf_anti_drift_node(&asked->problem, j));
        }
    }
    return KF_OK;
}

/* The sums are long, so that their round-off stays below the scheme's. */
static void print_moments(const kf_anti_drift *problem, double time, const double *g, FILE *out) {
    long double mass = 0, momentum = 0, spacing = kf_anti_drift_spacing(problem);
    double least = INFINITY;
    for (int j = 0; j < problem->nodes; j++) {
        mass += g[j] * spacing;
        momentum += g[j] * spacing * kf_anti_drift_node(problem, j);
        least = fmin(least, g[j]);
    }
    fprintf(out, "%.17g,%.17g,%.17g,%.17g\n", time, (double)mass, (double)momentum, least);
}

static void solve(const request *asked, double *g, double *work, FILE *out) {
    const kf_anti_drift *problem = &asked->problem;
    fputs(asked->print_moments ? "time,mass,momentum,min_g\n" : "xi,g,exact\n", out);
    double time = 0;
    for (long n = 1;; n++) {
        if (asked->print_moments) {
            print_moments(problem, time, g, out);
        }
        if (time == asked->end) {
            break;
        }
        double next = n * asked->step < asked->end * (1 - 1e-12) ? n * asked->step : asked->end;
        kf_anti_drift_step(problem, next - time, g, work);
        time = next;
    }
    for (int j = 0; j < problem->nodes && !asked->print_moments; j++) {
        fprintf(out, "%.17g,%.17g,%.17g\n", kf_anti_drift_node(problem, j), g[j],
                exact(asked, time, j));
    }
}

static kf_status check_result(const kf_anti_drift *problem, const double *g, kf_error *error) {
    double least = 0, most = 0;
    for (int j = 0; j < problem->nodes; j++) {
        if (!isfinite(g[j])) {
            return KF_FAIL(error, KF_FAILED, "anti-drift: g is no longer finite");
        }
        least = fmin(least, g[j]);
        most = fmax(most, g[j]);
    }
    if (least < -1e-6 * most) {
        fprintf(stderr, "warning: g has fallen to %g; %s\n", least,
                problem->flux == KF_TOY_MCU ? "give theta the sign of c" : "halve the step");
    }
    return KF_OK;
}

static kf_status run(const request *asked, FILE *out, kf_error *error) {
    size_t nodes = (size_t)asked->problem.nodes;
    double *work = NULL;
    KF_NEW(work, 2 * (nodes + KF_ANTI_DRIFT_GHOSTS));
    double *g = work + nodes + KF_ANTI_DRIFT_GHOSTS;
    kf_status status = sample_initial(asked, g, error);
    if (status == KF_OK) {
        solve(asked, g, work, out);
        status = check_result(&asked->problem, g, error);
    }
    free(work);
    return status;
}

kf_status kf_anti_drift_command(int count, const char *const *arguments, FILE *out,
                                kf_error *error) {
    for (int n = 0; n < count; n++) {
        if (strcmp(arguments[n], "--help") == 0 || strcmp(arguments[n], "-h") == 0) {
            print_help(out);
            return KF_OK;
        }
    }
    const char *text[KEYS];
    request asked = {0};
    KF_TRY(split_arguments(count, arguments, text, error));
    KF_TRY(read_request(text, &asked, error));
    kf_status status = run(&asked, out, error);
    kf_expression_destroy(asked.initial);
    return status;
}
