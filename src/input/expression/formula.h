/* An expression as a deck holds it. */
#ifndef KF_EXPRESSION_FORMULA_H
#define KF_EXPRESSION_FORMULA_H

#include "base/error.h"

#include <math.h>
#include <string.h>

#define KF_MAX_DIM 3

typedef enum { KF_ANY_SIGN, KF_NOT_NEGATIVE, KF_POSITIVE } kf_bound;

/* An expression whose syntax has been checked; see expression.h. */
typedef struct {
    char *text;      /* NULL if the key was not given */
    char *where;     /* "FILE:LINE: KEY", to begin a message with */
    bool varies;     /* it names a variable */
    double constant; /* its value, if not */
    kf_bound sign;   /* that its key asks for */
    bool is_table;   /* the text is the path of a table of a function of r */
} kf_formula;

/* Whether it is absent, or the constant 0. */
static inline bool kf_formula_is_zero(const kf_formula *formula) {
    return !formula->text || (!formula->varies && formula->constant == 0);
}

/* What is wrong with a value, in words; NULL if nothing is. */
static inline const char *kf_bound_fault(kf_bound sign, double value) {
    return !isfinite(value)                    ? "not finite"
           : sign != KF_ANY_SIGN && value < 0  ? "negative"
           : sign == KF_POSITIVE && value == 0 ? "not positive"
                                               : NULL;
}

/* Either may be NULL. */
static inline bool kf_same_text(const char *one, const char *other) {
    return strcmp(one ? one : "", other ? other : "") == 0;
}

#endif
