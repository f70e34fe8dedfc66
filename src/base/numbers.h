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

/* ln(exp(a) + exp(b)), for any size of either. */
static inline double kf_log_sum(double a, double b) {
    return isinf(kf_min(a, b)) ? kf_max(a, b) : kf_max(a, b) + log1p(exp(-fabs(a - b)));
}

#endif
