/* Small arithmetic. Unlike fmin and fmax, these compile to one instruction. */
#ifndef KF_BASE_NUMBERS_H
#define KF_BASE_NUMBERS_H

#include <math.h>

/* Either gives `a` if one of the two is NaN. */
static inline double kf_min(double a, double b) {
    return b < a ? b : a;
}

static inline double kf_max(double a, double b) {
    return b > a ? b : a;
}

static inline double kf_clamp(double value, double low, double high) {
    return kf_min(kf_max(value, low), high);
}

static inline double kf_square(double value) {
    return value * value;
}

/* A quotient that is 0 where there is nothing to divide by. */
static inline double kf_ratio(double numerator, double denominator) {
    return denominator == 0 ? 0 : numerator / denominator;
}

/* The last exponential that was asked for. It starts as KF_NO_EXP. */
typedef struct {
    double exponent, value;
} kf_last_exp;

#define KF_NO_EXP ((kf_last_exp){0, 1})

/* exp, for an exponent that is often the same as last time. */
static inline double kf_exp_again(kf_last_exp *last, double exponent) {
    if (__builtin_expect(exponent != last->exponent, 0)) {
        *last = (kf_last_exp){exponent, exp(exponent)};
    }
    return last->value;
}

/* ln(exp(a) + exp(b)), for any size of either. */
static inline double kf_log_sum(double a, double b) {
    return isinf(kf_min(a, b)) ? kf_max(a, b) : kf_max(a, b) + log1p(exp(-fabs(a - b)));
}

#endif
