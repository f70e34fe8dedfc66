/* Users' expressions, through muParser. */
#ifndef KF_EXPRESSION_EXPRESSION_H
#define KF_EXPRESSION_EXPRESSION_H

#include "input/expression/spelling.h"

typedef enum {
    KF_OF_DISTANCE,       /* r */
    KF_OF_POSITION,       /* x, y, z, as far as the dimension goes */
    KF_OF_PHASE,          /* those, then vx, vy, vz: 2 dim values in all */
    KF_OF_HEADING,        /* x, y, theta */
    KF_OF_PLACE_AND_TIME, /* dim coordinates, then t */
    KF_OF_COEFFICIENT,    /* those, then rho */
    KF_OF_NOISE,          /* those, then rate */
    KF_OF_NOTHING         /* a constant */
} kf_variables;

typedef struct kf_expression kf_expression;

kf_status kf_expression_create(const kf_formula *formula, kf_variables variables, int dim,
                               kf_expression **expression, kf_error *error);

/* The same for text that may name parameters. A deck's formulas do not: they hold the values. */
kf_status kf_expression_create_with(const kf_formula *formula, kf_variables variables, int dim,
                                    kf_parameters *parameters, kf_expression **expression,
                                    kf_error *error);

/* What a name means in expressions, as in "function"; NULL if it is free. */
const char *kf_expression_meaning(const char *name);

/* The value may be non-finite: callers check it. A constant costs a load, and anything else runs
 * as byte code. */
double kf_expression_evaluate(kf_expression *expression, const double *values);

/* Whether it names no variable. If so, sets *value. */
bool kf_expression_is_constant(const kf_expression *expression, double *value);

/* Whether the expression names the variable that is values[index]. */
bool kf_expression_uses(const kf_expression *expression, int index);

/* A form that is the same for expressions that differ only in blanks, letter case and the
 * spelling of numbers. It lasts as long as the expression. */
const char *kf_expression_spelling(const kf_expression *expression);

/* Accepts NULL. */
void kf_expression_destroy(kf_expression *expression);

#endif
