#include "input/expression/expression.h"

#include "base/memory.h"
#include "input/text/text.h"

#include <math.h>
#include <muParserDLL.h>
#include <stdlib.h>
#include <string.h>

struct kf_expression {
    muParserHandle_t parser; /* NULL for a constant */
    double constant;
    double values[2 * KF_MAX_DIM];
    unsigned used; /* a bit for each variable */
    char *spelling;
};

static double sign(double x) {
    return isnan(x) ? x : (x > 0) - (x < 0);
}

static double sech(double x) {
    return 1 / cosh(x);
}

static double modulo(double x, double period) {
    return x - period * floor(x / period);
}

static double both(double a, double b) {
    return a != 0 && b != 0;
}

static double either(double a, double b) {
    return a != 0 || b != 0;
}

/* Unlike fmin and fmax, these do not hide a NaN. */
static double extreme(const double *values, int count, double direction) {
    double best = values[0];
    for (int i = 1; i < count; i++) {
        best = isnan(values[i]) || direction * values[i] > direction * best ? values[i] : best;
    }
    return best;
}

static double least(const double *values, int count) {
    return extreme(values, count, -1);
}

static double greatest(const double *values, int count) {
    return extreme(values, count, 1);
}

/* Our own list, since muParser's differs between versions and has a random function in some. */
static const struct {
    const char *name;
    muFun1_t one;
    muFun2_t two;
    muMultFun_t many;
} FUNCTIONS[] = {{"abs", .one = fabs},    {"sign", .one = sign},   {"sqrt", .one = sqrt},
                 {"cbrt", .one = cbrt},   {"exp", .one = exp},     {"log", .one = log},
                 {"ln", .one = log},      {"log2", .one = log2},   {"log10", .one = log10},
                 {"sin", .one = sin},     {"cos", .one = cos},     {"tan", .one = tan},
                 {"asin", .one = asin},   {"acos", .one = acos},   {"atan", .one = atan},
                 {"sinh", .one = sinh},   {"cosh", .one = cosh},   {"tanh", .one = tanh},
                 {"sech", .one = sech},   {"asinh", .one = asinh}, {"acosh", .one = acosh},
                 {"atanh", .one = atanh}, {"erf", .one = erf},     {"erfc", .one = erfc},
                 {"floor", .one = floor}, {"ceil", .one = ceil},   {"round", .one = round},
                 {"atan2", .two = atan2}, {"hypot", .two = hypot}, {"pow", .two = pow},
                 {"mod", .two = modulo},  {"min", .many = least},  {"max", .many = greatest}};

static kf_vocabulary list_names(kf_variables variables, int dim) {
    static const char *const COORDINATES[2][KF_MAX_DIM] = {{"x", "y", "z"}, {"vx", "vy", "vz"}};
    kf_vocabulary names = {.variables = {"r"}, .variable_count = variables == KF_OF_DISTANCE};
    int groups =
        variables == KF_OF_PHASE ? 2 : variables != KF_OF_DISTANCE && variables != KF_OF_NOTHING;
    for (int i = 0; i < groups * dim; i++) {
        names.variables[names.variable_count++] = COORDINATES[i / dim][i % dim];
    }
    if (variables == KF_OF_HEADING) {
        names.variables[names.variable_count++] = "theta";
    }
    static const char *const FURTHER[] = {"t", "rho", "rate"};
    for (int i = 0; variables <= KF_OF_NOISE && i <= (int)variables - KF_OF_PLACE_AND_TIME; i++) {
        names.variables[names.variable_count++] = FURTHER[i];
    }
    for (size_t i = 0; i < KF_COUNT(FUNCTIONS); i++) {
        names.functions[names.function_count++] = FUNCTIONS[i].name;
        names.unary_count += FUNCTIONS[i].one != NULL;
    }
    return names;
}

static void define_names(kf_expression *expression, const kf_vocabulary *names) {
    muParserHandle_t parser = expression->parser;
    mupClearFun(parser);
    mupDefineConst(parser, "pi", M_PI);
    /* muParser folds its own && and || through int, so that 0.5 is false. These have its ranks. */
    mupDefineOprt(parser, "|", either, 1, 0, true);
    mupDefineOprt(parser, "&", both, 2, 0, true);
    for (size_t i = 0; i < KF_COUNT(FUNCTIONS); i++) {
        if (FUNCTIONS[i].one) {
            mupDefineFun1(parser, FUNCTIONS[i].name, FUNCTIONS[i].one, true);
        } else if (FUNCTIONS[i].two) {
            mupDefineFun2(parser, FUNCTIONS[i].name, FUNCTIONS[i].two, true);
        } else {
            mupDefineMultFun(parser, FUNCTIONS[i].name, FUNCTIONS[i].many, true);
        }
    }
    for (int i = 0; i < names->variable_count; i++) {
        mupDefineVar(parser, names->variables[i], &expression->values[i]);
    }
}

static kf_status compile(kf_expression *expression, const kf_formula *formula,
                         const kf_vocabulary *names, kf_error *error) {
    KF_TRY(kf_respell(formula, names, &expression->spelling, &expression->used, error));
    const char *spelling = expression->spelling;
    if (*spelling && kf_text_scan_number(spelling, &expression->constant) == strlen(spelling)) {
        kf_text_format_number(expression->constant, expression->spelling);
        return KF_OK;
    }
    muParserHandle_t parser = expression->parser = mupCreate(muBASETYPE_FLOAT);
    define_names(expression, names);
    char *text = NULL;
    KF_NEW(text, strlen(spelling) + 1);
    for (size_t i = 0; spelling[i]; i++) {
        text[i] =
            (char)(strchr("&|", spelling[i]) && spelling[i + 1] == spelling[i] ? ' ' : spelling[i]);
    }
    mupSetExpr(parser, text);
    free(text);
    /* Syntax errors show only at the first evaluation. */
    expression->constant = mupEval(parser);
    if (mupError(parser)) {
        /* muParser's positions count in our spelling, not in the user's. */
        const char *cause = mupGetErrorMsg(parser), *position = strstr(cause, " at ");
        int length = (int)(position ? (size_t)(position - cause) : strlen(cause));
        return KF_FAIL(error, KF_BAD_INPUT, "%s: in '%.200s': %.*s", formula->where, formula->text,
                       length, cause);
    }
    if (!expression->used) {
        mupRelease(parser);
        expression->parser = NULL;
        kf_text_format_number(expression->constant, expression->spelling);
    }
    return KF_OK;
}

kf_status kf_expression_create(const kf_formula *formula, kf_variables variables, int dim,
                               kf_expression **expression, kf_error *error) {
    return kf_expression_create_with(formula, variables, dim, NULL, expression, error);
}

kf_status kf_expression_create_with(const kf_formula *formula, kf_variables variables, int dim,
                                    kf_parameters *parameters, kf_expression **expression,
                                    kf_error *error) {
    KF_NEW(*expression, 1);
    kf_vocabulary names = list_names(variables, dim);
    names.parameters = parameters;
    kf_status status = compile(*expression, formula, &names, error);
    if (status != KF_OK) {
        kf_expression_destroy(*expression);
        *expression = NULL;
    }
    return status;
}

/* rho and theta are not among these: a deck's parameter of either name comes first. */
const char *kf_expression_meaning(const char *name) {
    static const char *const VARIABLES[] = {"x", "y", "z", "v", "vx", "vy", "vz", "r", "t", "rate"};
    for (size_t i = 0; i < KF_COUNT(VARIABLES); i++) {
        if (strcmp(name, VARIABLES[i]) == 0) {
            return "variable";
        }
    }
    for (size_t i = 0; i < KF_COUNT(FUNCTIONS); i++) {
        if (strcmp(name, FUNCTIONS[i].name) == 0) {
            return "function";
        }
    }
    return strcmp(name, "pi") == 0 || strcmp(name, "null") == 0 ? "constant" : NULL;
}

double kf_expression_evaluate(kf_expression *expression, const double *values) {
    if (!expression->parser) {
        return expression->constant;
    }
    /* One by one: a wide load of values that have just been stored would stall. */
    for (unsigned left = expression->used; left; left &= left - 1) {
        expression->values[__builtin_ctz(left)] = values[__builtin_ctz(left)];
    }
    return mupEval(expression->parser);
}

bool kf_expression_is_constant(const kf_expression *expression, double *value) {
    if (!expression->parser) {
        *value = expression->constant;
    }
    return !expression->parser;
}

bool kf_expression_uses(const kf_expression *expression, int index) {
    return expression->used >> index & 1;
}

const char *kf_expression_spelling(const kf_expression *expression) {
    return expression->spelling;
}

void kf_expression_destroy(kf_expression *expression) {
    if (expression) {
        if (expression->parser) {
            mupRelease(expression->parser);
        }
        free(expression->spelling);
        free(expression);
    }
}
