/* One cell's headings, which form a circle. Heading j moves by c_j nodes, and is deposited with
 * Lagrange's weights on five. Noise is a convolution. Either may leave values below zero, which
 * `measure_circle` clears. */
#ifndef KF_KERNEL_TURN_H
#define KF_KERNEL_TURN_H

#include "kernel/layout.h"
#include "kernel/simd.h"

/* Continues a row round the circle, by `reach` values at each end. */
INLINE void wrap(real *row, int count, int reach) {
    for (int i = 0; i < reach; i++) {
        row[count + i] = row[i];
        row[-1 - i] = row[count - 1 - i];
    }
}

/* `rows` has room for five of these. */
static inline ptrdiff_t row_length(int count) {
    return (ptrdiff_t)kf_round_up((size_t)count, KF_MOST_LANES) + KF_MOST_LANES;
}

/* With c' the slope of c, a heading goes c (1 + c' / 2 + c'^2 / 6). */
INLINE void hop(const kf_circle *circle, const kf_turn *by, const double variance[2],
                const real *from, real *to, real *rows) {
    int count = circle->count;
    ptrdiff_t length = row_length(count);
    vec p = splat(by->cosine), q = splat(by->sine), spin = splat(by->spin);
    vec dp = q * circle->spacing, dq = -p * circle->spacing;
    vec linear = splat(variance[0] / 2), quadratic = splat(variance[1] / 2);
    const real *cosines = circle->along[0], *sines = circle->along[1];
    for (int j = 0; j < count; j += LANES) {
        vec cosine = load(cosines + j, LANES), sine = load(sines + j, LANES);
        vec f = load(from + j, count - j), c = madd(p, cosine, madd(q, sine, spin));
        vec slope = madd(dp, cosine, dq * sine),
            spread = madd(quadratic, slope, linear) * slope * f;
        c = madd(c * slope, madd(slope, rounded(1.0 / 6), splat(0.5)), c);
        vec cf = c * f, outer = cf * madd(c * c, rounded(1.0 / 24), rounded(-1.0 / 24));
        vec inner = madd(cf, splat(0.5), outer * -4);
        vec near = madd(inner, c, spread), far = outer * c;
        store(rows + j, LANES, msub(outer, splat(2), far));
        store(rows + length + j, LANES, near - inner);
        store(rows + 2 * length + j, LANES, msub(near + far, splat(2), f));
        store(rows + 3 * length + j, LANES, near + inner);
        store(rows + 4 * length + j, LANES, madd(outer, splat(2), far));
    }
    for (int i = 0; i < 2; i++) {
        rows[i * length + count] = rows[i * length];
        rows[(3 + i) * length - 1] = rows[(3 + i) * length + count - 1];
    }
    rows[count + 1] = rows[1];
    rows[4 * length - 2] = rows[4 * length + count - 2];
    for (int j = 0; j < count; j += LANES) {
        vec outer = load(rows + j + 2, LANES) + load(rows + 4 * length + j - 2, LANES);
        vec inner = load(rows + length + j + 1, LANES) + load(rows + 3 * length + j - 1, LANES);
        store(to + j, count - j, load(rows + 2 * length + j, LANES) + (inner + outer));
    }
}

INLINE void convolve(const double *weights, int reach, real *from, real *to, int count) {
    wrap(from, count, reach);
    vec w[] = {splat(weights[0]), splat(weights[1]), splat(weights[2]), splat(weights[3])};
    for (int j = 0; j < count; j += LANES) {
        const real *at = from + j;
        vec sum = w[0] * load(at, LANES);
#pragma GCC unroll 3
        for (int k = 1; k <= KF_REACH; k++) {
            sum = madd(w[k], load(at - k, LANES) + load(at + k, LANES), sum);
        }
        for (int k = KF_REACH + 1; k <= reach; k++) {
            sum = madd(splat(weights[k]), load(at - k, LANES) + load(at + k, LANES), sum);
        }
        store(to + j, count - j, sum);
    }
}

KERNEL void turn_circle(const kf_circle *circle, const kf_turn *by, double *f, void *scratch) {
    int count = circle->count;
    ptrdiff_t length = row_length(count);
    real *copy = (real *)scratch + length, *rows = copy + 2 * length;
    bool late = by->reach > 0 && !by->noise_first;
    if (by->reach > 0 && (by->noise_first || by->hops == 0)) {
        memcpy(copy, f, (size_t)count * sizeof *f);
        convolve(by->weights, by->reach, copy, f, count);
    }
    for (int left = by->hops; left > 0; left--) {
        bool beside = left == (late ? 1 : by->hops);
        hop(circle, by, beside ? by->variance : (double[2]){0}, f, late && left == 1 ? copy : f,
            rows);
    }
    if (late && by->hops > 0) {
        convolve(by->weights, by->reach, copy, f, count);
    }
}

KERNEL double measure_circle(const kf_circle *circle, double *f, kf_circle_sums *sums) {
    vec mass = {0}, first[2] = {0}, second[2] = {0}, square = {0}, deficit = {0};
    for (int j = 0; j < circle->count; j += LANES) {
        vec value = load(f + j, circle->count - j), kept = greater(splat(0), value);
        store(f + j, circle->count - j, kept);
        deficit += kept - value;
        mass += kept;
        square = madd(kept, kept, square);
#pragma GCC unroll 2
        for (int k = 0; k < 2; k++) {
            first[k] = madd(kept, load(circle->along[k] + j, LANES), first[k]);
            second[k] = madd(kept, load(circle->twice[k] + j, LANES), second[k]);
        }
    }
    *sums = (kf_circle_sums){total(mass),
                             {total(first[0]), total(first[1])},
                             {total(second[0]), total(second[1])},
                             total(square)};
    return total(deficit);
}

#endif
