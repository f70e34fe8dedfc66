/* Vectors of LANES doubles: 8 for AVX-512, 4 for AVX2, and 2 on any processor. Arithmetic on
 * them is written with the ordinary operators. All that depends on the instruction set is here. */
#ifndef KF_KERNEL_SIMD_H
#define KF_KERNEL_SIMD_H

#include <stdint.h>
#include <string.h>

#if LANES == 8
#define TARGET __attribute__((target("avx512f")))
#define INTRINSIC(name) _mm512_##name
#elif LANES == 4
#define TARGET __attribute__((target("avx2,fma")))
#define INTRINSIC(name) _mm256_##name
#else
#define TARGET
#ifdef __SSE2__
#define INTRINSIC(name) _mm_##name
#endif
#endif

#ifdef INTRINSIC
#include <immintrin.h>
#endif

#define KERNEL static TARGET
#define INLINE static inline __attribute__((always_inline)) TARGET

typedef double vec __attribute__((vector_size(LANES * sizeof(double))));
typedef int64_t bits __attribute__((vector_size(sizeof(vec))));

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (bits){__VA_ARGS__})
#endif

INLINE vec splat(double value) {
    return value - (vec){0};
}

/* 0, 1, 2, ... */
INLINE vec lane_numbers(void) {
    vec numbers = {0};
    for (int lane = 0; lane < LANES; lane++) {
        numbers[lane] = lane;
    }
    return numbers;
}

/* a b + c, fused where the processor can. */
INLINE vec madd(vec a, vec b, vec c) {
#if LANES > 2
    return INTRINSIC(fmadd_pd)(a, b, c);
#else
    return a * b + c;
#endif
}

/* c - a b. */
INLINE vec msub(vec a, vec b, vec c) {
#if LANES > 2
    return INTRINSIC(fnmadd_pd)(a, b, c);
#else
    return c - a * b;
#endif
}

/* The lesser value, or b if either is NaN. */
INLINE vec lesser(vec a, vec b) {
#ifdef INTRINSIC
    return INTRINSIC(min_pd)(a, b);
#else
    return (vec)(((bits)a & (a < b)) | ((bits)b & ~(a < b)));
#endif
}

INLINE vec greater(vec a, vec b) {
#ifdef INTRINSIC
    return INTRINSIC(max_pd)(a, b);
#else
    return -lesser(-a, -b);
#endif
}

INLINE vec clamp(vec value, vec low, vec high) {
    return lesser(greater(value, low), high);
}

INLINE vec magnitude(vec value) {
    return (vec)((bits)value & INT64_MAX);
}

INLINE vec root(vec value) {
#ifdef INTRINSIC
    return INTRINSIC(sqrt_pd)(value);
#else
    return (vec){__builtin_sqrt(value[0]), __builtin_sqrt(value[1])};
#endif
}

INLINE double total(vec value) {
#if LANES == 8
    value += SHUFFLE(value, value, 4, 5, 6, 7, 0, 1, 2, 3);
#endif
#if LANES == 2
    return value[0] + value[1];
#else
    return (value[0] + value[2]) + (value[1] + value[3]);
#endif
}

/* Reads `count` values from any address, and zeros after them. A count above LANES means LANES. */
INLINE vec load(const double *from, int count) {
    vec value = {0};
    if (count >= LANES) {
        memcpy(&value, from, sizeof value);
        return value;
    }
#if LANES == 8
    return _mm512_maskz_loadu_pd((__mmask8)((1U << count) - 1), from);
#elif LANES == 4
    return _mm256_maskload_pd(from, (__m256i)(lane_numbers() < count));
#else
    return (vec){*from, 0};
#endif
}

INLINE void store(double *to, int count, vec value) {
    if (count >= LANES) {
        memcpy(to, &value, sizeof value);
        return;
    }
#if LANES == 8
    _mm512_mask_storeu_pd(to, (__mmask8)((1U << count) - 1), value);
#else
    /* AVX2's masked store is slower than this on AMD processors. */
    for (int lane = 0; lane < LANES - 1; lane++) {
        if (lane < count) {
            to[lane] = value[lane];
        }
    }
#endif
}

/* Swaps the off-diagonal squares, `side` lanes wide, of two rows of a tile. */
INLINE void butterfly(vec *upper, vec *lower, int side) {
    vec a = *upper, b = *lower;
#if LANES == 8
    *upper = side == 1   ? SHUFFLE(a, b, 0, 8, 2, 10, 4, 12, 6, 14)
             : side == 2 ? SHUFFLE(a, b, 0, 1, 8, 9, 4, 5, 12, 13)
                         : SHUFFLE(a, b, 0, 1, 2, 3, 8, 9, 10, 11);
    *lower = side == 1   ? SHUFFLE(a, b, 1, 9, 3, 11, 5, 13, 7, 15)
             : side == 2 ? SHUFFLE(a, b, 2, 3, 10, 11, 6, 7, 14, 15)
                         : SHUFFLE(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
#elif LANES == 4
    *upper = side == 1 ? SHUFFLE(a, b, 0, 4, 2, 6) : SHUFFLE(a, b, 0, 1, 4, 5);
    *lower = side == 1 ? SHUFFLE(a, b, 1, 5, 3, 7) : SHUFFLE(a, b, 2, 3, 6, 7);
#else
    (void)side;
    *upper = SHUFFLE(a, b, 0, 2);
    *lower = SHUFFLE(a, b, 1, 3);
#endif
}

/* Copies a square of LANES vectors, turning rows into columns. Strides count vectors. */
INLINE void transpose(const vec *from, size_t from_stride, vec *to, size_t to_stride) {
    vec tile[LANES];
#pragma GCC unroll 8
    for (int row = 0; row < LANES; row++) {
        tile[row] = from[row * from_stride];
    }
#pragma GCC unroll 3
    for (int side = 1; side < LANES; side *= 2) {
#pragma GCC unroll 8
        for (int row = 0; row < LANES; row++) {
            if (!(row & side)) {
                butterfly(&tile[row], &tile[row ^ side], side);
            }
        }
    }
#pragma GCC unroll 8
    for (int row = 0; row < LANES; row++) {
        to[row * to_stride] = tile[row];
    }
}

/* Vectors in a row of `count` values. */
static inline int vectors(int count) {
    return (count + LANES - 1) / LANES;
}

/* The velocity of a node on an axis of `count` nodes. */
static inline double node(int index, int count) {
    return index - 0.5 * (count - 1);
}

/* The same for the nodes of vector number `column`. */
INLINE vec nodes_of(int column, int count) {
    return lane_numbers() + node(column * LANES, count);
}

#endif
