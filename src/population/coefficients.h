/* What the terms give a population for a kick. Its velocities obey
 *
 *   dv = (A (w - v) + b - gamma v + alpha (1 - |v|^2 / v0^2) v) dt + sqrt(2 D) dB.
 *
 * w, b and gamma act on the cells' mean velocities together, which step/means.h solves for. */
#ifndef KF_POPULATION_COEFFICIENTS_H
#define KF_POPULATION_COEFFICIENTS_H

#include "base/numbers.h"
#include "grid/grid.h"

/* A velocity, or its rate of change, in each owned cell. */
typedef struct {
    double *along[KF_MAX_DIM];
} kf_vector_field;

/* Of one species, in the user's units. An array has one value per owned cell. */
typedef struct {
    double *density;
    double *rate;             /* A */
    double *push[KF_MAX_DIM]; /* b; NULL if no term pushes */
    double *noise;            /* D; NULL if there is none */
    /* With b: the part of it that is known to be -grad of a potential, and that potential. */
    double *conservative[KF_MAX_DIM], *potential;

    /* These are the same on every rank. */
    double drag;              /* gamma */
    double propulsion, speed; /* alpha and v0 */
    bool propels_drift;       /* all species have the same, and the drift follows their flow */
    double mass, peak_density;
    double most_push[2][KF_MAX_DIM]; /* the largest -b, and b */
    double fastest_rate;             /* the largest A */
} kf_coefficients;

/* The rate at which a cell's velocities contract. */
static inline double kf_contraction(const kf_coefficients *own, size_t cell) {
    return own->rate[cell] + own->drag;
}

/* The variance of velocity that noise adds in a time dt. */
static inline double kf_noise_variance(const kf_coefficients *own, size_t cell, double dt) {
    double rate = kf_contraction(own, cell);
    return !own->noise
               ? 0
               : own->noise[cell] * (rate * dt > 1e-100 ? -expm1(-2 * rate * dt) / rate : 2 * dt);
}

/* Over a time dt, propulsion alone takes v to v / sqrt(kept + gain |v|^2). */
typedef struct {
    double kept, gain;
} kf_propelled;

static inline kf_propelled kf_propelled_over(const kf_coefficients *own, double dt) {
    double lost = -expm1(-2 * own->propulsion * dt);
    return (kf_propelled){kf_max(1 - lost, 1e-100), lost / kf_square(own->speed)};
}

static inline double kf_propelled_factor(const kf_propelled *by, const double v[KF_MAX_DIM]) {
    return 1 / sqrt(by->kept + by->gain * (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]));
}

#endif
