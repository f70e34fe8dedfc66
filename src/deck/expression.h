/* Users' expressions, through muParser. */
#ifndef KF_DECK_EXPRESSION_H
#define KF_DECK_EXPRESSION_H

#include "deck/deck.h"

typedef enum {
    KF_OF_DISTANCE, /* r */
    KF_OF_POSITION, /* x, y, z, as far as the dimension goes */
    KF_OF_PHASE     /* those, then vx, vy, vz: 2 dim values in all */
} kf_variables;

typedef struct kf_expression kf_expression;

kf_status kf_expression_create(const kf_formula *formula, kf_variables variables, int dim,
                               kf_expression **expression, kf_error *error);

/* The value may be non-finite: callers check it. */
double kf_expression_evaluate(kf_expression *expression, const double *values);

/* Accepts NULL. */
void kf_expression_destroy(kf_expression *expression);

#endif
