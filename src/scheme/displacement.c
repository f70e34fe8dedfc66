/* What moves a node in xi. A particle keeps its velocity u + sigma xi while it streams, but it
 * runs ahead of the frame by y = dt sigma xi. With the frame taken where it arrives,
 *
 *   u(x - y) + sigma(x - y) xi = u + sigma (xi + displacement).
 *
 * To first order in dt this is the paper's term, -dt (xi.grad) u - dt xi (xi.grad sigma). The
 * terms in dt^2 make the step second order. */
#include "scheme/displacement.h"

#include "base/numbers.h"
#include "scheme/tuning.h"

static double bounded(double change) {
    return kf_clamp(change, -KF_CARRIED.most_change, KF_CARRIED.most_change);
}

void kf_displacement_find(const kf_grid *grid, const kf_state *state,
                          const kf_population *population, const kf_carried *carried, size_t cell,
                          kf_displacement *displacement) {
    const kf_point *point = &carried->points[cell];
    double sigma = exp(-population->log_omega[cell]);
    double per_speed[KF_MAX_DIM], reach[KF_MAX_DIM], tilt[KF_MAX_DIM];
    for (int k = 0; k < grid->dim; k++) {
        double cells = state->dt / grid->spacing[k];
        per_speed[k] = kf_state_speed(state, cells);
        /* y, in cells per node. */
        reach[k] =
            kf_min(cells * sigma * population->xi_step[k], KF_CARRIED.most_spread / grid->nodes[k]);
        tilt[k] = bounded(point->slope[k][KF_LOG_SIGMA]);
        displacement->dilation[k] = reach[k] * tilt[k];
    }
    for (int k = 0; k < grid->dim; k++) {
        for (int l = 0; l <= k; l++) {
            const double *curvature = carried->budgets[cell].curvature[kf_pair_index(k, l)];
            double count = k == l ? 0.5 : 1;
            displacement->dilation_bend[k][l] =
                count * reach[k] * reach[l] *
                (bounded(curvature[KF_LOG_SIGMA]) + tilt[k] * tilt[l]);
            for (int m = 0; m < grid->dim; m++) {
                double aspect = population->xi_step[k] / population->xi_step[m];
                displacement->shear[m][k] = bounded(per_speed[k] * point->slope[k][m]) * aspect;
                displacement->shear_bend[m][k][l] =
                    count * bounded(per_speed[k] * curvature[m]) * aspect * reach[l];
            }
        }
    }
}

void kf_displacement_expand(const kf_displacement *displacement, int dim, int axis, bool in_turn,
                            double term[KF_CUBIC_TERMS]) {
    const double *q = displacement->dilation;
    const double(*G)[KF_MAX_DIM] = displacement->shear;
    int m = axis, own = kf_cubic_power(m);
    memset(term, 0, KF_CUBIC_TERMS * sizeof *term);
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
