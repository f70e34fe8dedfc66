/* How a velocity that relaxes at a steady rate responds over a time h. With z the rate times h,
 *
 *   p(z) = (1 - e^-z) / z,   q(z) = (1 - p(z)) / z,
 *
 * an acceleration a adds h p a to it and h^2 q a to its path, and noise adds the variance
 * 2 D h p(2 z). */
#ifndef KF_POPULATION_INDIVIDUALS_DECAY_H
#define KF_POPULATION_INDIVIDUALS_DECAY_H

#include "population/individuals/individuals.h"

/* The series of q serves up to this z. */
static const double KF_SMALL_DECAY = 0.25;

typedef struct {
    kf_lanes p, q, kept; /* the last is p(2 z) */
} kf_decay;

KF_UNROLLED double kf_decay_series(double z) {
    double tail =
        1.0 / 720 - z * (1.0 / 5040 - z * (1.0 / 40320 - z * (1.0 / 362880 - z * (1.0 / 3628800))));
    return 0.5 - z * (1.0 / 6 - z * (1.0 / 24 - z * (1.0 / 120 - z * tail)));
}

static inline double kf_decay_q(double z) {
    return z > KF_SMALL_DECAY ? (z + expm1(-z)) / (z * z) : kf_decay_series(z);
}

static inline double kf_decay_p(double z) {
    return 1 - z * kf_decay_q(z);
}

KF_UNROLLED void kf_decay_find(const double *restrict rate, double h, kf_decay *restrict decay) {
    int large = 0;
    for (int i = 0; i < KF_COHORT; i++) {
        decay->q[i] = kf_decay_series(rate[i] * h);
        large += rate[i] * h > KF_SMALL_DECAY;
    }
    for (int i = 0; large > 0 && i < KF_COHORT; i++) {
        decay->q[i] = kf_decay_q(rate[i] * h);
    }
    for (int i = 0; i < KF_COHORT; i++) {
        double z = rate[i] * h, p = decay->p[i] = 1 - z * decay->q[i];
        decay->kept[i] = p * (1 - z * p / 2);
    }
}

#endif
