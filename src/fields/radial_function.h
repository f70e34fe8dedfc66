/* phi(r) or W(r): an expression, a table or the caller's own function. Nothing is collective. */
#ifndef KF_FIELDS_RADIAL_FUNCTION_H
#define KF_FIELDS_RADIAL_FUNCTION_H

#include "deck/expression.h"
#include "deck/table.h"

#include <kinflock/callbacks.h>

/* The callbacks if there are any, or else the table, or else the formula. */
typedef struct {
    const kf_formula *formula;
    const char *table;
    const kf_callbacks *callbacks;
    bool potential; /* W, which may be negative */
} kf_radial_source;

typedef struct {
    const kf_deck *deck;
    double reach; /* the greatest distance between two cells */
    kf_radial_source source;
    kf_expression *expression;
    kf_table table; /* r and phi */
    bool faulty;    /* whether a value has been negative or not finite, and the first such value */
    double faulty_r, faulty_phi;
} kf_radial_function;

/* Destroy the function afterwards, whether or not this succeeds. */
kf_status kf_radial_function_create(kf_radial_function *function, const kf_deck *deck,
                                    const kf_radial_source *source, kf_error *error);

/* Whether the two are the same table, callback or expression, in the same role. */
bool kf_radial_function_equal(const kf_radial_function *one, const kf_radial_function *other);

/* phi at r, or at the reach if r is past it. A bad value is noted, and reads as 0. */
double kf_radial_function_at(kf_radial_function *function, double r);

/* Fails if any value so far was bad. */
kf_status kf_radial_function_verdict(const kf_radial_function *function, kf_error *error);

void kf_radial_function_destroy(kf_radial_function *function);

#endif
