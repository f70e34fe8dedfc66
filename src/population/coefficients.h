/* What the terms give a population for a kick. Its velocities obey
 *
 *   dv = (A (w - v) + b - gamma v + alpha (1 - |v|^2 / v0^2) v + Omega (-vy, vx)) dt
 *        + sqrt(2 D) dB.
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

/* A number for each owned cell. All zero, it is 0. */
typedef struct {
    double *cells;  /* NULL if it is the same in all */
    double uniform; /* its value then */
    double most;    /* its largest size, on any rank */
} kf_coefficient;

static inline double kf_coefficient_at(const kf_coefficient *coefficient, size_t cell) {
    return coefficient->cells ? coefficient->cells[cell] : coefficient->uniform;
}

/* Of one species, in the user's units. An array has one value per owned cell. */
typedef struct {
    double *density;
    const double *crowd;      /* the density of all species */
    double *rate;             /* A */
    double *push[KF_MAX_DIM]; /* b; NULL if no term pushes */
    double *pull[KF_MAX_DIM]; /* A w, for headings that align; otherwise NULL */
    double *noise;            /* D; NULL if there is none */
    /* With b: the part of it that is known to be -grad of a potential, and that potential. */
    double *conservative[KF_MAX_DIM], *potential;

    kf_coefficient drag, propulsion, speed, turning; /* gamma, alpha, v0 and Omega */

    /* These are the same on every rank. */
    bool steers;          /* it has propulsion or turning */
    bool steering_varies; /* within a step */
    bool steers_drift; /* those are alike for all species and cells, and the drift follows them */
    double mass, peak_density;
    double most_push[2][KF_MAX_DIM]; /* the largest -b, and b */
    double fastest_rate;             /* the largest A */
} kf_coefficients;

/* The rate at which a cell's velocities contract. */
static inline double kf_contraction(const kf_coefficients *own, size_t cell) {
    return own->rate[cell] + kf_coefficient_at(&own->drag, cell);
}

/* The variance of velocity that noise adds in a time dt. */
static inline double kf_noise_variance(const kf_coefficients *own, size_t cell, double dt) {
    double rate = kf_contraction(own, cell);
    return !own->noise
               ? 0
               : own->noise[cell] * (rate * dt > 1e-100 ? -expm1(-2 * rate * dt) / rate : 2 * dt);
}

/* Propulsion and turning, in one cell. */
typedef struct {
    double propulsion, speed, turning;
} kf_steering;

static inline kf_steering kf_steering_at(const kf_coefficients *own, size_t cell) {
    return (kf_steering){kf_coefficient_at(&own->propulsion, cell),
                         kf_coefficient_at(&own->speed, cell),
                         kf_coefficient_at(&own->turning, cell)};
}

/* Over a time dt, those two alone take v to v / sqrt(kept + gain |v|^2), turned by an angle. */
typedef struct {
    double kept, gain, cosine, sine;
} kf_propelled;

static inline kf_propelled kf_propelled_over(const kf_steering *by, double dt) {
    double lost = -expm1(-2 * by->propulsion * dt), angle = by->turning * dt;
    return (kf_propelled){kf_max(1 - lost, 1e-100), lost / kf_square(by->speed),
                          angle == 0 ? 1 : cos(angle), angle == 0 ? 0 : sin(angle)};
}

static inline void kf_propelled_turn(const kf_propelled *by, double v[KF_MAX_DIM]) {
    double x = v[0], y = v[1];
    v[0] = by->cosine * x - by->sine * y;
    v[1] = by->sine * x + by->cosine * y;
}

static inline double kf_propelled_factor(const kf_propelled *by, const double v[KF_MAX_DIM]) {
    return 1 / sqrt(by->kept + by->gain * (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]));
}

static inline void kf_propel(const kf_propelled *by, double v[KF_MAX_DIM]) {
    double factor = kf_propelled_factor(by, v);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        v[k] *= factor;
    }
    kf_propelled_turn(by, v);
}

#endif
