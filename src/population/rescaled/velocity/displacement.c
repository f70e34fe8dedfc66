/* What moves a node in xi. A particle keeps its velocity u + sigma xi while it streams, but it
 * runs ahead of the frame by y = dt sigma xi. With the frame taken where it arrives,
 *
 *   u(x - y) + sigma(x - y) xi = u + sigma (xi + displacement).
 *
 * To first order in dt this is the paper's term, -dt (xi.grad) u - dt xi (xi.grad sigma). The
 * terms in dt^2 make the step second order. */
#include "population/rescaled/velocity/displacement.h"

#include "base/numbers.h"
#include "population/rescaled/cubic.h"
#include "population/rescaled/tuning.h"

static double bounded(double change) {
    return kf_clamp(change, -KF_CARRIED.most_change, KF_CARRIED.most_change);
}

KF_UNROLLED void find(int dim, const kf_grid *grid, const kf_state *state,
                      const kf_rescaled *population, const kf_carried *carried, size_t cell,
                      kf_displacement *restrict displacement) {
    const kf_point *point = &carried->points[cell];
    double sigma = kf_state_speed(state, kf_cell_sigma(state, population, cell));
    double per_speed[KF_MAX_DIM], reach[KF_MAX_DIM], tilt[KF_MAX_DIM];
    for (int k = 0; k < dim; k++) {
        double cells = state->dt / grid->spacing[k];
        per_speed[k] = kf_state_speed(state, cells);
        /* y, in cells per node. */
        reach[k] =
            kf_min(cells * sigma * population->xi_step[k], KF_CARRIED.most_spread / grid->nodes[k]);
        tilt[k] = bounded(point->slope[k][KF_LOG_SIGMA]);
        displacement->dilation[k] = reach[k] * tilt[k];
    }
    for (int k = 0; k < dim; k++) {
        for (int l = 0; l <= k; l++) {
            const double *curvature = carried->budgets[cell].curvature[kf_pair_index(k, l)];
            double count = k == l ? 0.5 : 1;
            displacement->dilation_bend[k][l] =
                count * reach[k] * reach[l] *
                (bounded(curvature[KF_LOG_SIGMA]) + tilt[k] * tilt[l]);
            for (int m = 0; m < dim; m++) {
                double aspect = population->xi_step[k] / population->xi_step[m];
                displacement->shear[m][k] = bounded(per_speed[k] * point->slope[k][m]) * aspect;
                displacement->shear_bend[m][k][l] =
                    count * bounded(per_speed[k] * curvature[m]) * aspect * reach[l];
            }
        }
    }
}

KF_UNROLLED void expand(int dim, const kf_displacement *displacement, int m, bool in_turn,
                        double *restrict term) {
    const double *q = displacement->dilation;
    const double(*G)[KF_MAX_DIM] = displacement->shear;
    int own = kf_cubic_power(m);
    kf_cubic_clear(term, dim);
    for (int k = 0; k < dim; k++) {
        /* -(1 - q.xi) (G_m.xi + xi_m q.xi) */
        term[kf_cubic_power(k)] -= G[m][k];
        term[kf_cubic_power(k) + own] -= q[k];
        for (int l = 0; l < dim; l++) {
            term[kf_cubic_power(k) + kf_cubic_power(l)] += q[l] * G[m][k];
            term[kf_cubic_power(k) + kf_cubic_power(l) + own] += q[l] * q[k];
        }
        for (int l = 0; l <= k; l++) {
            term[kf_cubic_power(k) + kf_cubic_power(l)] += displacement->shear_bend[m][k][l];
            term[kf_cubic_power(k) + kf_cubic_power(l) + own] += displacement->dilation_bend[k][l];
        }
        /* Undoing the displacement of an earlier axis j adds -(G_mj + xi_m q_j) (G_j.xi + xi_j
         * q.xi). */
        for (int j = 0; in_turn && j < m; j++) {
            term[kf_cubic_power(k)] -= G[m][j] * G[j][k];
            term[kf_cubic_power(k) + own] -= q[j] * G[j][k];
            term[kf_cubic_power(k) + kf_cubic_power(j)] -= G[m][j] * q[k];
            term[kf_cubic_power(k) + kf_cubic_power(j) + own] -= q[j] * q[k];
        }
    }
}

void kf_displacement_find(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                          const kf_carried *carried, size_t cell, kf_displacement *displacement) {
    KF_WITH_DIM(grid->dim, find, grid, state, population, carried, cell, displacement);
}

/* With the axis a constant too, every term has a fixed place. */
KF_UNROLLED void expand_along(int dim, const kf_displacement *displacement, int axis, bool in_turn,
                              double *term) {
#pragma GCC unroll 3
    for (int m = 0; m < dim; m++) {
        if (m == axis) {
            expand(dim, displacement, m, in_turn, term);
        }
    }
}

void kf_displacement_expand(const kf_displacement *displacement, int dim, int axis, bool in_turn,
                            double term[KF_CUBIC_TERMS]) {
    KF_WITH_DIM(dim, expand_along, displacement, axis, in_turn, term);
}

KF_UNROLLED void survey(int dim, const kf_displacement *displacement,
                        const kf_cell_moments *moments, double *mean, double *largest) {
    double reach[KF_MAX_DIM] = {0};
    for (int k = 0; k < dim; k++) {
        reach[k] = kf_max(kf_max(-moments->low[k], moments->high[k]), 0);
    }
#pragma GCC unroll 3
    for (int m = 0; m < dim; m++) {
        double term[KF_CUBIC_TERMS];
        expand(dim, displacement, m, false, term);
        mean[m] = kf_cubic_mean(term, dim, moments);
        largest[m] = kf_cubic_bound(term, dim, reach);
    }
}

void kf_displacement_survey(const kf_displacement *displacement, int dim,
                            const kf_cell_moments *moments, double mean[KF_MAX_DIM],
                            double largest[KF_MAX_DIM]) {
    KF_WITH_DIM(dim, survey, displacement, moments, mean, largest);
}
