/* The variance of velocity is S_2 / S_0 - (S_1 / S_0)^2, where S_n is the sum over the cells i and
 * the nodes j of
 *
 *   g_ij v_ij^n,   v_ij = (u_i - centre + xi_j / omega_i) / unit.
 *
 * The centre keeps that difference from cancelling, and the unit keeps its squares in range. */
#include "reytan/energy.h"

#include "grid/sum.h"

#include <math.h>

kf_status kf_reytan_variance(const kf_grid *grid, const kf_rescaled *flock, double centre,
                             double unit, double *variance, kf_error *error) {
    kf_sum sums[3] = {0};
    for (size_t i = 0; i < grid->local_cells; i++) {
        const double *g = kf_rescaled_block(flock, i);
        double u = (flock->u[0][i] - centre) / unit;
        double step = flock->xi_step[0] * exp(-flock->log_omega[i]) / unit, moment[3] = {0};
        for (int j = 0; j < grid->nodes[0]; j++) {
            double v = u + step * kf_grid_node(grid, 0, j);
            moment[0] += g[j];
            moment[1] += g[j] * v;
            moment[2] += g[j] * v * v;
        }
        for (int n = 0; n < 3; n++) {
            kf_sum_add(&sums[n], moment[0] > 0 && kf_fluid_density(flock)[i] > 0 ? moment[n] : NAN);
        }
    }
    double total[3];
    KF_TRY(kf_sum_reduce(grid->comm, 3, sums, total, error));
    *variance = total[2] / total[0] - pow(total[1] / total[0], 2);
    return KF_OK;
}
