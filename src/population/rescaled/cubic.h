/* Sums over the terms of a kf_cubic's polynomial, in the first `dim` of its variables. */
#ifndef KF_RESCALED_CUBIC_H
#define KF_RESCALED_CUBIC_H

#include "population/rescaled/moments.h"

#include <math.h>

KF_UNROLLED void kf_cubic_clear(double *term, int dim) {
#pragma GCC unroll 4
    for (int c = dim > 2 ? 3 : 0; c >= 0; c--) {
#pragma GCC unroll 4
        for (int b = dim > 1 ? 3 - c : 0; b >= 0; b--) {
            memset(term + 4 * b + 16 * c, 0, (size_t)(4 - b - c) * sizeof *term);
        }
    }
}

KF_UNROLLED double kf_cubic_bound_in(int dim, const double *term, const double reach[KF_MAX_DIM]) {
    double bound = 0;
#pragma GCC unroll 4
    for (int c = dim > 2 ? 3 : 0; c >= 0; c--) {
        double plane = 0;
#pragma GCC unroll 4
        for (int b = dim > 1 ? 3 - c : 0; b >= 0; b--) {
            double row = fabs(term[3 - b - c + 4 * b + 16 * c]);
#pragma GCC unroll 3
            for (int a = 2 - b - c; a >= 0; a--) {
                row = row * reach[0] + fabs(term[a + 4 * b + 16 * c]);
            }
            plane = plane * reach[1] + row;
        }
        bound = bound * reach[2] + plane;
    }
    return bound;
}

/* A bound on its magnitude, for |z_k| <= reach[k]. */
KF_UNROLLED double kf_cubic_bound(const double *term, int dim, const double reach[KF_MAX_DIM]) {
    return KF_WITH_DIM(dim, kf_cubic_bound_in, term, reach);
}

/* Its mean over a cell, but for the terms of third degree. */
KF_UNROLLED double kf_cubic_mean(const double *term, int dim, const kf_cell_moments *moments) {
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
