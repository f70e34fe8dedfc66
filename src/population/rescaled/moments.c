/* The moments of one cell are sums over its nodes, each of which carries a density g:
 *
 *   density = sum of g,   centre = sum of g xi / density,
 *   covariance_kl = sum of g xi_k xi_l / density - centre_k centre_l.
 *
 * Along each axis, a tail is the longest run of nodes from one end whose marginal sums to no more
 * than the share `tail` of the typical density. The live nodes lie between the two tails. */
#include "population/rescaled/moments.h"

#include "base/numbers.h"

#include <math.h>

/* How many nodes, from `end` inwards by `step`, together hold no more than `negligible`. */
static int tail_length(const double *end, ptrdiff_t step, int nodes, double negligible) {
    int length = 0;
    double held = 0;
    /* Most of a tail is passed four nodes at a time. */
    for (; length + 4 <= nodes; length += 4, end += 4 * step) {
        double more = held + ((end[0] + end[step]) + (end[2 * step] + end[3 * step]));
        if (more > negligible) {
            break;
        }
        held = more;
    }
    for (; length < nodes && (held += *end) <= negligible; end += step) {
        length++;
    }
    return length;
}

void kf_cell_moments_measure(const kf_block_kernels *work, const void *block, const void *coming,
                             double unit, double typical_density, kf_cell_moments *moments) {
    if (!block) {
        *moments = (kf_cell_moments){0};
        for (int k = 0; k < work->dim; k++) {
            moments->low[k] = 0.5 * (work->packed.nodes[k] + 1);
            moments->high[k] = -moments->low[k];
        }
        return;
    }
    kf_block_sums sums;
    work->kernels->measure(&work->packed, block, coming, &sums, work->marginal, work->scratch);
    *moments = (kf_cell_moments){.density = unit * sums.mass,
                                 .peakedness = kf_ratio(sums.square, kf_square(sums.mass))};
    for (int k = 0; k < KF_MAX_DIM && work->packed.nodes[k] > 1; k++) {
        moments->centre[k] = kf_ratio(sums.first[k], sums.mass);
        for (int l = 0; l <= k; l++) {
            double product = kf_ratio(sums.second[k][l], sums.mass);
            moments->covariance[k][l] = product - moments->centre[k] * moments->centre[l];
            moments->covariance[l][k] = moments->covariance[k][l];
        }
        moments->covariance[k][k] = kf_max(moments->covariance[k][k], 0);

        int nodes = work->packed.nodes[k];
        const double *first = work->marginal[k], *last = first + nodes - 1;
        double negligible = work->tail[k] * typical_density / unit, half = 0.5 * (nodes - 1);
        moments->low[k] = tail_length(first, 1, nodes, negligible) - half;
        moments->high[k] = half - tail_length(last, -1, nodes, negligible);
        moments->ripple = kf_max(moments->ripple, unit * fabs(sums.alternating[k]));
        moments->edge += unit * (*first + *last);
    }
}
