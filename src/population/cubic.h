/* Sums over the terms of a kf_cubic's polynomial, in the first `dim` of its variables. */
#ifndef KF_POPULATION_CUBIC_H
#define KF_POPULATION_CUBIC_H

#include "population/moments.h"

#include <math.h>

/* A bound on its magnitude, for |z_k| <= reach[k]. */
static inline double kf_cubic_bound(const double *term, int dim, const double reach[KF_MAX_DIM]) {
    double bound = 0;
    for (int c = dim > 2 ? 3 : 0; c >= 0; c--) {
        double plane = 0;
        for (int b = dim > 1 ? 3 - c : 0; b >= 0; b--) {
            double row = 0;
            for (int a = 3 - b - c; a >= 0; a--) {
                row = row * reach[0] + fabs(term[a + 4 * b + 16 * c]);
            }
            plane = plane * reach[1] + row;
        }
        bound = bound * reach[2] + plane;
    }
    return bound;
}

/* Its mean over a cell, but for the terms of third degree. */
static inline double kf_cubic_mean(const double *term, int dim, const kf_cell_moments *moments) {
    double mean = term[0];
    for (int k = 0; k < dim; k++) {
        mean += term[kf_cubic_power(k)] * moments->centre[k];
        for (int l = 0; l <= k; l++) {
            double product = moments->covariance[k][l] + moments->centre[k] * moments->centre[l];
            mean += term[kf_cubic_power(k) + kf_cubic_power(l)] * product;
        }
    }
    return mean;
}

#endif
