/* An expression as a deck holds it. */
#ifndef KF_EXPRESSION_FORMULA_H
#define KF_EXPRESSION_FORMULA_H

#include "base/error.h"

#include <string.h>

#define KF_MAX_DIM 3

/* An expression whose syntax has been checked; see expression.h. */
typedef struct {
    char *text;  /* NULL if the key was not given */
    char *where; /* "FILE:LINE: KEY", to begin a message with */
} kf_formula;

/* Whether it is absent, or a plain 0. */
static inline bool kf_formula_is_zero(const kf_formula *formula) {
    return !formula->text || (formula->text[0] == '0' && !formula->text[1]);
}

/* Either may be NULL. */
static inline bool kf_same_text(const char *one, const char *other) {
    return strcmp(one ? one : "", other ? other : "") == 0;
}

#endif
