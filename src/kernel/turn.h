/* A cell's headings form a circle. Heading j moves by c_j nodes, and is deposited with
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

/* The vector that starts k values after an aligned one. Where a vector fills a cache line, every
 * such load would span two, and a shuffle is quicker. */
#if VECTOR_BYTES == 64
#define ONWARD(i, k) ((i) + ((k) + LANES) % LANES)
#define BESIDE(at, k)                                         \
    SHUFFLE(load((at) - ((k) < 0) * (ptrdiff_t)LANES, LANES), \
            load((at) + ((k) > 0) * (ptrdiff_t)LANES, LANES), ONWARD, k)
#else
#define BESIDE(at, k) load((at) + (k), LANES)
#endif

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
    vec outer = BESIDE(at, 2) + BESIDE(at + 4 * by->length, -2);
    vec inner = BESIDE(at + by->length, 1) + BESIDE(at + 3 * by->length, -1);
    finish(to + j, count, load(at + 2 * by->length, LANES) + (inner + outer), added);
}

/* What has hopped past one end of the row lands at the other. */
INLINE void wrap_hops(real *rows, ptrdiff_t length, int count) {
    for (int i = 0; i < 2; i++) {
        rows[i * length + count] = rows[i * length];
        rows[(3 + i) * length - 1] = rows[(3 + i) * length + count - 1];
    }
    rows[count + 1] = rows[1];
    rows[4 * length - 2] = rows[4 * length + count - 2];
}

INLINE void weigh(int j, int count, const vec w[KF_REACH + 1], const double *weights, int reach,
                  const real *from, real *to, vec *added) {
    const real *at = from + j;
    vec sum = w[0] * load(at, LANES);
    sum = madd(w[1], BESIDE(at, -1) + BESIDE(at, 1), sum);
    sum = madd(w[2], BESIDE(at, -2) + BESIDE(at, 2), sum);
    sum = madd(w[3], BESIDE(at, -3) + BESIDE(at, 3), sum);
    for (int k = KF_REACH + 1; k <= reach; k++) {
        sum = madd(splat(weights[k]), load(at - k, LANES) + load(at + k, LANES), sum);
    }
    finish(to + j, count, sum, added);
}

/* Each cell has these rows of the scratch: a copy of f, with room on both sides, and the hops. */
enum { COPY = 1, HOPS = 3, ROWS = HOPS + 5 };

INLINE real *row_of(void *scratch, int count, int cell, int row) {
    return (real *)scratch + (cell * ROWS + row) * row_length(count);
}

/* From each cell's copy back to its f. */
INLINE void convolve(const kf_turns *all, int count, void *scratch, vec *added) {
    const double *weights = all->weights;
    vec w[] = {splat(weights[0]), splat(weights[1]), splat(weights[2]), splat(weights[3])};
    int reach = all->reach;
    for (int n = 0; n < all->count; n++) {
        real *copy = row_of(scratch, count, n, COPY);
        if (all->noise_first || all->each[n].hops == 0) {
            memcpy(copy, all->each[n].f, (size_t)count * sizeof *copy);
        }
        reach == KF_REACH ? wrap(copy, count, KF_REACH) : wrap(copy, count, reach);
    }
    for (int n = 0; n < all->count; n++) {
        real *from = row_of(scratch, count, n, COPY), *to = all->each[n].f;
        if (all->noise_first && all->each[n].hops > 0) {
            ALONG_ROW(count, weigh, w, weights, reach, from, to, NULL);
        } else if (reach == KF_REACH) {
            ALONG_ROW(count, weigh, w, weights, KF_REACH, from, to, added + n);
        } else {
            ALONG_ROW(count, weigh, w, weights, reach, from, to, added + n);
        }
    }
}

/* One hop of each cell that has so many `left`. */
INLINE void hop(const kf_circle *circle, const kf_turns *all, int left, void *scratch, vec *added) {
    int count = circle->count;
    hopping hops = {
        .length = row_length(count), .cosines = circle->along[0], .sines = circle->along[1]};
    for (int n = 0; n < all->count; n++) {
        const kf_turn *by = &all->each[n];
        if (by->hops >= left) {
            bool beside = left == (all->noise_first ? by->hops : 1);
            hops.rows = row_of(scratch, count, n, HOPS);
            hops.p = splat(by->cosine), hops.q = splat(by->sine), hops.spin = splat(by->spin);
            hops.dp = hops.q * circle->spacing, hops.dq = -hops.p * circle->spacing;
            hops.linear = splat(beside ? by->variance[0] / 2 : 0);
            hops.quadratic = splat(beside ? by->variance[1] / 2 : 0);
            const real *from = by->f;
            ALONG_ROW(count, scatter, &hops, from);
            wrap_hops(hops.rows, hops.length, count);
        }
    }
    for (int n = 0; n < all->count; n++) {
        real *f = all->each[n].f, *to = left > 1 ? f : row_of(scratch, count, n, COPY);
        hops.rows = row_of(scratch, count, n, HOPS);
        if (all->each[n].hops >= left && left == 1 && all->noise_first) {
            ALONG_ROW(count, gather, &hops, f, added + n);
        } else if (all->each[n].hops >= left) {
            ALONG_ROW(count, gather, &hops, to, NULL);
        }
    }
}

/* Each stage reads what the last has stored, but shifted, and would wait for those stores to reach
 * the cache. So a stage passes all the cells before the next begins. */
KERNEL void turn_circles(const kf_circle *circle, kf_turns *all, void *scratch) {
    vec added[KF_TURNS] = {0};
    int most = 0;
    for (int n = 0; n < all->count; n++) {
        most = all->each[n].hops > most ? all->each[n].hops : most;
    }
    if (all->noise_first) {
        convolve(all, circle->count, scratch, added);
    }
    for (int left = most; left > 0; left--) {
        hop(circle, all, left, scratch, added);
    }
    if (!all->noise_first) {
        convolve(all, circle->count, scratch, added);
    }
    for (int n = 0; n < all->count; n++) {
        all->each[n].added = total(added[n]);
    }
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
