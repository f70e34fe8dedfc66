#include "model/profile.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>

_Static_assert(KF_AXES == KF_MAX_DIM && KF_REACH == KF_GHOSTS, "the kernels must fit the grid");

kf_status kf_gauge_create(kf_gauge *gauge, const kf_grid *grid, kf_error *error) {
    *gauge = (kf_gauge){.kernels = kf_kernels_choose(), .packed = kf_shape_packed(grid->nodes)};
    KF_NEW(gauge->scratch, kf_kernels_scratch(grid->nodes));
    for (int k = 0; k < KF_MAX_DIM; k++) {
        KF_NEW(gauge->marginal[k], (size_t)grid->nodes[k] + KF_MOST_LANES);
        gauge->tail[k] = exp(-kf_profile_depth(grid->nodes[k]));
    }
    return KF_OK;
}

void kf_gauge_destroy(kf_gauge *gauge) {
    free(gauge->scratch);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(gauge->marginal[k]);
    }
    *gauge = (kf_gauge){0};
}

double kf_profile_depth(int nodes) {
    return kf_min(6 * log(0.3 * nodes), 16);
}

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

void kf_profile_measure(const kf_gauge *gauge, const double *block, const double *coming,
                        double typical_density, kf_profile *profile) {
    kf_moments sums;
    gauge->kernels->measure(&gauge->packed, block, coming, &sums, gauge->marginal, gauge->scratch);
    *profile = (kf_profile){.density = sums.mass,
                            .peakedness = kf_ratio(sums.square, kf_square(sums.mass))};
    for (int k = 0; k < KF_MAX_DIM && gauge->packed.nodes[k] > 1; k++) {
        profile->centre[k] = kf_ratio(sums.first[k], sums.mass);
        for (int l = 0; l <= k; l++) {
            double product = kf_ratio(sums.second[k][l], sums.mass);
            profile->covariance[k][l] = product - profile->centre[k] * profile->centre[l];
            profile->covariance[l][k] = profile->covariance[k][l];
        }
        profile->covariance[k][k] = kf_max(profile->covariance[k][k], 0);

        int nodes = gauge->packed.nodes[k];
        const double *first = gauge->marginal[k], *last = first + nodes - 1;
        double negligible = gauge->tail[k] * typical_density, half = 0.5 * (nodes - 1);
        profile->low[k] = tail_length(first, 1, nodes, negligible) - half;
        profile->high[k] = half - tail_length(last, -1, nodes, negligible);
        profile->ripple = kf_max(profile->ripple, fabs(sums.alternating[k]));
        profile->edge += *first + *last;
    }
}
