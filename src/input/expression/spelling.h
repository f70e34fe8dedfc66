/* Respells an expression for muParser, and refuses what muParser would silently misread. */
#ifndef KF_EXPRESSION_SPELLING_H
#define KF_EXPRESSION_SPELLING_H

#include "input/expression/formula.h"

#define KF_LONGEST_NAME 40

typedef struct {
    const char *name;
    double value;
    bool used;
} kf_parameter;

typedef struct {
    kf_parameter *list;
    int count;
    long uses; /* of any of them, so far */
} kf_parameters;

/* The names that an expression may use. */
typedef struct {
    const char *variables[2 * KF_MAX_DIM], *functions[64];
    int variable_count, function_count;
    int unary_count;           /* the first functions take one argument, the rest more */
    kf_parameters *parameters; /* may be NULL */
} kf_vocabulary;

/* Puts values for parameters. Sets bit i of *used if variable i appears. The caller frees
 * *spelling, even after a failure. */
kf_status kf_respell(const kf_formula *formula, const kf_vocabulary *vocabulary, char **spelling,
                     unsigned *used, kf_error *error);

#endif
