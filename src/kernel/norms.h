/* Sums over one block that only the diagnostics need. With h = max(g, 0) / unit, they are
 *
 *   entropy = sum of h ln h,   peak = max h,   speeds = sum of g |middle + spacing xi|. */
#ifndef KF_KERNEL_NORMS_H
#define KF_KERNEL_NORMS_H

#include "kernel/layout.h"
#include "kernel/simd.h"

#include <math.h>

/* ln x to 1e-10 or to round-off, for x >= 0; zero gives a large but finite value. With x = 2^e m
 * and m near 1, ln m = 2 artanh((m - 1) / (m + 1)). */
INLINE vec logarithm(vec x) {
    enum { HIGHEST = REAL_BYTES == 8 ? 11 : 7 };
    const bits one = (bits)splat(1), root_half = (bits)rounded(M_SQRT1_2), big = (bits)splat(WHOLE);
    bits exponent = ((bits)x + (one - root_half)) >> FRACTION_BITS;
    vec m = (vec)((bits)x - (exponent << FRACTION_BITS) + one);
    vec e = (vec)(exponent | big) - (vec)(one >> FRACTION_BITS | big);
    vec s = (m - 1) / (m + 1), series = rounded(2.0 / HIGHEST);
#pragma GCC unroll 5
    for (int n = HIGHEST - 2; n > 0; n -= 2) {
        series = madd(series, s * s, rounded(2.0 / n));
    }
    return madd(e, rounded(M_LN2), s * series);
}

INLINE void add_norms(vec value, vec *entropy, vec *peak) {
    value = greater(splat(0), value); /* the paper's scheme can undershoot */
    *entropy = madd(value, logarithm(value), *entropy);
    *peak = greater(*peak, value);
}

KERNEL void norms(const void *values, size_t size, double unit, const void *coming,
                  kf_norms *result) {
    const real *block = values;
    vec entropy = {0}, peak = {0}, scale = rounded(1 / unit);
    size_t at = 0;
#pragma GCC unroll 2
    for (; at + LANES <= size; at += LANES) {
        __builtin_prefetch((const real *)coming + at);
        add_norms(load(block + at, LANES) * scale, &entropy, &peak);
    }
    add_norms(load(block + at, (int)(size % LANES)) * scale, &entropy, &peak);
    *result = (kf_norms){total(entropy), 0};
    for (int lane = 0; lane < LANES; lane++) {
        result->peak = peak[lane] > result->peak ? peak[lane] : result->peak;
    }
}

KERNEL double speeds(const kf_block_layout *shape, const void *values, const double middle[KF_AXES],
                     const double spacing[KF_AXES]) {
    const real *block = values;
    /* In this unit the squares stay in range. */
    double unit = DBL_MIN, sum = 0;
    for (int k = 0; k < KF_AXES; k++) {
        unit += fabs(middle[k]) + spacing[k];
    }
    vec from[KF_AXES], step[KF_AXES];
    for (int k = 0; k < KF_AXES; k++) {
        from[k] = rounded(middle[k] / unit);
        step[k] = rounded(spacing[k] / unit);
    }
    for (int z = 0; z < shape->nodes[2]; z++) {
        vec v_z = madd(splat(node(z, shape->nodes[2])), step[2], from[2]), plane = {0};
        for (int y = 0; y < shape->nodes[1]; y++, block += shape->stride[1]) {
            vec v_y = madd(splat(node(y, shape->nodes[1])), step[1], from[1]);
            vec across = madd(v_y, v_y, v_z * v_z), xi = nodes_of(0, shape->nodes[0]);
            for (int x = 0; x < shape->nodes[0]; x += LANES, xi += SPAN) {
                vec v_x = madd(xi, step[0], from[0]), speed = root(madd(v_x, v_x, across));
                plane = madd(load(block + x, shape->nodes[0] - x), speed, plane);
            }
        }
        sum += total(plane);
    }
    return unit * sum;
}

#endif
