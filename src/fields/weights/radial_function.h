/* phi(r) or W(r): an expression, a table or the caller's own function. Nothing is collective. */
#ifndef KF_FIELDS_WEIGHTS_RADIAL_FUNCTION_H
#define KF_FIELDS_WEIGHTS_RADIAL_FUNCTION_H

#include "input/deck/deck.h"
#include "input/expression/expression.h"
#include "input/table/table.h"

#include <kinflock/callbacks.h>

/* A singularity is followed down to a cell's width over 2 to this power. */
enum { KF_SINGULAR_DEPTH = 30 };

/* At most one of the first two is given. */
typedef struct {
    const kf_formula *formula;
    const kf_callbacks *callbacks;
    bool potential; /* W, which may be negative */
} kf_radial_source;

typedef struct {
    const kf_deck *deck;
    double reach;           /* the greatest distance between two cells */
    int slices[KF_MAX_DIM]; /* into which a cell is cut along each axis; see interaction.c */
    double width;           /* of a cell or its slice, along the longest side */
    bool singular;          /* whether it has no finite value at r = 0 */
    double power;           /* then it grows like r^-power there; 0 if slowly or not at all */
    kf_radial_source source;
    kf_expression *expression;
    kf_table table; /* r, and phi or W */
    bool faulty;    /* whether a value has been unfit, and the first such value */
    double faulty_r, faulty_value;
} kf_radial_function;

/* Fails with KF_BAD_INPUT if it is not integrable at r = 0. Destroy the function afterwards,
 * whether or not this succeeds. */
kf_status kf_radial_function_create(kf_radial_function *function, const kf_deck *deck,
                                    const kf_radial_source *source, kf_error *error);

/* Whether the two are the same table, callback or expression, in the same role. */
bool kf_radial_function_equal(const kf_radial_function *one, const kf_radial_function *other);

/* A value that is not finite, or a negative phi, is noted and reads as 0. Past the reach, only W
 * and a singular phi go on, and only where they are fit; the rest is the value at the reach. */
double kf_radial_function_at(kf_radial_function *function, double r);

/* The derivative, where the grid resolves the function. */
double kf_radial_function_slope(kf_radial_function *function, double r);

/* Fails with KF_BAD_INPUT as "WHERE: phi cause" or "WHERE: W cause". */
kf_status kf_radial_function_fail(const kf_radial_function *function, kf_error *error,
                                  const char *format, ...) KF_PRINTF(3, 4);

/* Fails if any value so far was bad. */
kf_status kf_radial_function_verdict(const kf_radial_function *function, kf_error *error);

void kf_radial_function_destroy(kf_radial_function *function);

#endif
