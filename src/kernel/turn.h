/* One cell's headings, which form a circle. Heading j moves by c_j nodes, and is deposited with
 * Lagrange's weights on five. Noise is a convolution. Either may leave values below zero. */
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

/* With room to wrap it. */
static inline ptrdiff_t row_length(int count) {
    return (ptrdiff_t)kf_round_up((size_t)count, KF_MOST_LANES) + KF_MOST_LANES;
}

/* Stores a stage's values. If there is a sum to be `added` to, they are raised to zero. */
INLINE void finish(real *to, int count, vec value, vec *added) {
    if (added) {
        value = count < LANES ? (vec)((bits)value & (bits)(lane_numbers() < (real)count)) : value;
        *added -= lesser(value, splat(0));
        value = greater(splat(0), value);
    }
    store(to, count, value);
}

/* Calls step(j, count, ...) for each vector of a row, with a constant count for the whole ones. */
#define ALONG_ROW(size, step, ...)                                 \
    do {                                                           \
        int j = 0;                                                 \
        for (; j + LANES <= (size); j += LANES) {                  \
            step(j, LANES, __VA_ARGS__);                           \
        }                                                          \
        if (j < (size)) {                                          \
            step(j, (int)((unsigned)(size) % LANES), __VA_ARGS__); \
        }                                                          \
    } while (0)

/* Five rows, of what lands from two headings below to two above. */
typedef struct {
    real *rows;
    ptrdiff_t length;
    const real *cosines, *sines;
    vec p, q, spin, dp, dq, linear, quadratic;
} hopping;

/* With c' the slope of c, a heading goes c (1 + c' / 2 + c'^2 / 6). */
INLINE void scatter(int j, int count, const hopping *by, const real *from) {
    vec cosine = load(by->cosines + j, LANES), sine = load(by->sines + j, LANES);
    vec f = load(from + j, count), c = madd(by->p, cosine, madd(by->q, sine, by->spin));
    vec slope = madd(by->dp, cosine, by->dq * sine);
    c = madd(c * slope, madd(slope, rounded(1.0 / 6), splat(0.5)), c);
    vec cf = c * f, outer = cf * madd(c * rounded(1.0 / 12), c, rounded(-1.0 / 12));
    vec inner = msub(outer, splat(2), cf * 0.5), far = outer * (c * 0.5);
    vec near = madd(inner, c, madd(by->quadratic, slope, by->linear) * (slope * f));
    real *at = by->rows + j;
    store(at, LANES, far - outer);
    store(at + by->length, LANES, near - inner);
    store(at + 2 * by->length, LANES, msub(near + far, splat(2), f));
    store(at + 3 * by->length, LANES, near + inner);
    store(at + 4 * by->length, LANES, far + outer);
}

INLINE void gather(int j, int count, const hopping *by, real *to, vec *added) {
    const real *at = by->rows + j;
    vec outer = load(at + 2, LANES) + load(at + 4 * by->length - 2, LANES);
    vec inner = load(at + by->length + 1, LANES) + load(at + 3 * by->length - 1, LANES);
    finish(to + j, count, load(at + 2 * by->length, LANES) + (inner + outer), added);
}

INLINE void hop(const hopping *by, int count, const real *from, real *to, vec *added) {
    real *rows = by->rows;
    ptrdiff_t length = by->length;
    ALONG_ROW(count, scatter, by, from);
    for (int i = 0; i < 2; i++) {
        rows[i * length + count] = rows[i * length];
        rows[(3 + i) * length - 1] = rows[(3 + i) * length + count - 1];
    }
    rows[count + 1] = rows[1];
    rows[4 * length - 2] = rows[4 * length + count - 2];
    ALONG_ROW(count, gather, by, to, added);
}

INLINE void weigh(int j, int count, const vec w[KF_REACH + 1], const double *weights, int reach,
                  const real *from, real *to, vec *added) {
    const real *at = from + j;
    vec sum = w[0] * load(at, LANES);
#pragma GCC unroll 3
    for (int k = 1; k <= KF_REACH; k++) {
        sum = madd(w[k], load(at - k, LANES) + load(at + k, LANES), sum);
    }
    for (int k = KF_REACH + 1; k <= reach; k++) {
        sum = madd(splat(weights[k]), load(at - k, LANES) + load(at + k, LANES), sum);
    }
    finish(to + j, count, sum, added);
}

INLINE void convolve(const kf_turn *by, int count, real *from, real *to, vec *added) {
    const double *weights = by->weights;
    vec w[] = {splat(weights[0]), splat(weights[1]), splat(weights[2]), splat(weights[3])};
    int reach = by->reach;
    if (reach == KF_REACH) {
        wrap(from, count, KF_REACH);
        ALONG_ROW(count, weigh, w, weights, KF_REACH, from, to, added);
    } else {
        wrap(from, count, reach);
        ALONG_ROW(count, weigh, w, weights, reach, from, to, added);
    }
}

KERNEL double turn_circle(const kf_circle *circle, const kf_turn *by, double *f, void *scratch) {
    int count = circle->count;
    ptrdiff_t length = row_length(count);
    real *copy = (real *)scratch + length;
    vec added = {0}, p = splat(by->cosine), q = splat(by->sine);
    hopping hops = {.rows = copy + 2 * length,
                    .length = length,
                    .cosines = circle->along[0],
                    .sines = circle->along[1],
                    .p = p,
                    .q = q,
                    .spin = splat(by->spin),
                    .dp = q * circle->spacing,
                    .dq = -p * circle->spacing};
    bool early = by->noise_first && by->hops > 0;
    if (early || by->hops == 0) {
        memcpy(copy, f, (size_t)count * sizeof *f);
    }
    if (early) {
        convolve(by, count, copy, f, NULL);
    }
    for (int left = by->hops; left > 0; left--) {
        bool beside = left == (early ? by->hops : 1);
        hops.linear = splat(beside ? by->variance[0] / 2 : 0);
        hops.quadratic = splat(beside ? by->variance[1] / 2 : 0);
        left == 1 && early ? hop(&hops, count, f, f, &added)
                           : hop(&hops, count, f, left > 1 ? f : copy, NULL);
    }
    if (!early) {
        convolve(by, count, copy, f, &added);
    }
    return total(added);
}

/* The sums are those of a kf_circle_sums. */
INLINE void add_heading(int j, int count, const kf_circle *circle, const real *f, vec sums[6]) {
    vec value = load(f + j, count);
    sums[0] += value;
#pragma GCC unroll 2
    for (int k = 0; k < 2; k++) {
        sums[1 + k] = madd(value, load(circle->along[k] + j, LANES), sums[1 + k]);
        sums[3 + k] = madd(value, load(circle->twice[k] + j, LANES), sums[3 + k]);
    }
    sums[5] = madd(value, value, sums[5]);
}

KERNEL void measure_circle(const kf_circle *circle, const double *f, kf_circle_sums *found) {
    vec sums[6] = {0};
    ALONG_ROW(circle->count, add_heading, circle, f, sums);
    *found = (kf_circle_sums){total(sums[0]),
                              {total(sums[1]), total(sums[2])},
                              {total(sums[3]), total(sums[4])},
                              total(sums[5])};
}

#endif
