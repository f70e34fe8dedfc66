/* Vectors of `real`, the type in which g is stored. The including file defines REAL_BYTES, as 8 or
 * 4, and VECTOR_BYTES: 64 for AVX-512, 32 for AVX2, and 16 on any processor. Arithmetic on them is
 * written with the ordinary operators. All that depends on those two numbers is here. */
#ifndef KF_KERNEL_SIMD_H
#define KF_KERNEL_SIMD_H

#include <float.h>
#include <stdint.h>
#include <string.h>

#define LANES (VECTOR_BYTES / REAL_BYTES)

#if REAL_BYTES == 8
typedef double real;
typedef uint64_t word;
#define FRACTION_BITS (DBL_MANT_DIG - 1)
#define EPSILON DBL_EPSILON
#define TYPED(name) name##_pd
#else
typedef float real;
typedef uint32_t word;
#define FRACTION_BITS (FLT_MANT_DIG - 1)
#define EPSILON FLT_EPSILON
#define TYPED(name) name##_ps
#endif

#if VECTOR_BYTES == 64
#define TARGET __attribute__((target("avx512f")))
#define INTRINSIC(name) TYPED(_mm512_##name)
#elif VECTOR_BYTES == 32
#define TARGET __attribute__((target("avx2,fma")))
#define INTRINSIC(name) TYPED(_mm256_##name)
#else
#define TARGET
#ifdef __SSE2__
#define INTRINSIC(name) TYPED(_mm_##name)
#endif
#endif

#ifdef INTRINSIC
#include <immintrin.h>
#endif

/* Whether an operation can itself read one value into every lane. */
enum { SPLAT_IS_FREE = VECTOR_BYTES == 64 };

/* By default GCC spills an inner loop's sums for the sake of an outer loop's constants. Before
 * version 12, this attribute would also undo other flags. */
#if __GNUC__ >= 12 && !defined(__clang__)
#define KERNEL static TARGET __attribute__((optimize("ira-region=all")))
#else
#define KERNEL static TARGET
#endif

#define INLINE static inline __attribute__((always_inline)) TARGET

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef word bits __attribute__((vector_size(VECTOR_BYTES)));

/* f(lane, n) for each lane. */
#define TWO(f, i, n) f(i, n), f((i) + 1, n)
#define FOUR(f, i, n) TWO(f, i, n), TWO(f, (i) + 2, n)
#define EIGHT(f, i, n) FOUR(f, i, n), FOUR(f, (i) + 4, n)
#if LANES == 2
#define EACH_LANE(f, n) TWO(f, 0, n)
#elif LANES == 4
#define EACH_LANE(f, n) FOUR(f, 0, n)
#elif LANES == 8
#define EACH_LANE(f, n) EIGHT(f, 0, n)
#else
#define EACH_LANE(f, n) EIGHT(f, 0, n), EIGHT(f, 8, n)
#endif

/* Lane i takes value number f(i, n), counted through a and on through b. */
#ifdef __clang__
#define SHUFFLE(a, b, f, n) __builtin_shufflevector(a, b, EACH_LANE(f, n))
#else
#define SHUFFLE(a, b, f, n) __builtin_shuffle(a, b, (bits){EACH_LANE(f, n)})
#endif

#define ACROSS(i, side) (((i) ^ (side)) % LANES)
#define ALTERNATE(i, first) ((i) % 2 * LANES + (first) + (i) / 2)

/* From the nodes of one vector to those of the next. */
static const real SPAN = (real)VECTOR_BYTES / REAL_BYTES;

/* Adding it to a smaller number, and taking it off again, rounds that to a whole number. */
static const real WHOLE = (word)1 << FRACTION_BITS;

INLINE vec splat(real value) {
    return value - (vec){0};
}

/* The same for a double. */
INLINE vec rounded(double value) {
    return splat((real)value);
}

/* The value itself, in a register: GCC would else read it from memory at each use. */
INLINE vec held(vec value) {
#ifdef INTRINSIC
    __asm__("" : "+v"(value));
#endif
    return value;
}

/* 0, 1, 2, ... */
INLINE vec lane_numbers(void) {
    return (vec){EACH_LANE(ACROSS, 0)};
}

/* a b + c, fused where the processor can. */
INLINE vec madd(vec a, vec b, vec c) {
#if VECTOR_BYTES > 16
    return INTRINSIC(fmadd)(a, b, c);
#else
    return a * b + c;
#endif
}

/* c - a b. */
INLINE vec msub(vec a, vec b, vec c) {
#if VECTOR_BYTES > 16
    return INTRINSIC(fnmadd)(a, b, c);
#else
    return c - a * b;
#endif
}

/* The lesser value, or b if either is NaN. */
INLINE vec lesser(vec a, vec b) {
#ifdef INTRINSIC
    return INTRINSIC(min)(a, b);
#else
    return (vec)(((bits)a & (bits)(a < b)) | ((bits)b & ~(bits)(a < b)));
#endif
}

INLINE vec greater(vec a, vec b) {
#ifdef INTRINSIC
    return INTRINSIC(max)(a, b);
#else
    return -lesser(-a, -b);
#endif
}

INLINE vec clamp(vec value, vec low, vec high) {
    return lesser(greater(value, low), high);
}

INLINE vec magnitude(vec value) {
    return (vec)((bits)value & (word)-1 >> 1);
}

/* A bit for each lane in which a comparison held. */
INLINE unsigned lanes_where(bits truth) {
#if VECTOR_BYTES == 64 && REAL_BYTES == 8
    return _mm512_test_epi64_mask((__m512i)truth, (__m512i)truth);
#elif VECTOR_BYTES == 64
    return _mm512_test_epi32_mask((__m512i)truth, (__m512i)truth);
#elif defined(INTRINSIC)
    return (unsigned)INTRINSIC(movemask)((vec)truth);
#else
    unsigned lanes = 0;
    for (int lane = 0; lane < LANES; lane++) {
        lanes |= (unsigned)(truth[lane] & 1) << lane;
    }
    return lanes;
#endif
}

INLINE vec root(vec value) {
#ifdef INTRINSIC
    return INTRINSIC(sqrt)(value);
#else
    for (int lane = 0; lane < LANES; lane++) {
        value[lane] = (real)__builtin_sqrt(value[lane]);
    }
    return value;
#endif
}

INLINE double total(vec value) {
    value = LANES > 8 ? value + SHUFFLE(value, value, ACROSS, 8) : value;
    value = LANES > 4 ? value + SHUFFLE(value, value, ACROSS, 4) : value;
    value = LANES > 2 ? value + SHUFFLE(value, value, ACROSS, 2) : value;
    return (double)value[0] + value[1];
}

/* Reads `count` values from any address, and zeros after them. A count above LANES means LANES. */
INLINE vec load(const real *from, int count) {
    vec value = {0};
    if (count >= LANES) {
        memcpy(&value, from, sizeof value);
        return value;
    }
#if VECTOR_BYTES == 64
    return INTRINSIC(maskz_loadu)((1U << count) - 1, from);
#elif VECTOR_BYTES == 32
    return INTRINSIC(maskload)(from, (__m256i)(lane_numbers() < (real)count));
#else
    for (int lane = 0; lane < LANES - 1; lane++) {
        value[lane] = lane < count ? from[lane] : 0;
    }
    return value;
#endif
}

INLINE void store(real *to, int count, vec value) {
    if (count >= LANES) {
        memcpy(to, &value, sizeof value);
        return;
    }
#if VECTOR_BYTES == 64
    INTRINSIC(mask_storeu)(to, (1U << count) - 1, value);
#else
    /* AVX2's masked store is slower than this on AMD processors. */
    if (LANES > 4 && count & 4) {
        memcpy(to, &value, sizeof value / 2);
        value = SHUFFLE(value, value, ACROSS, 4), to += 4;
    }
    if (LANES > 2 && count & 2) {
        memcpy(to, &value, 2 * sizeof *to);
        value = SHUFFLE(value, value, ACROSS, 2), to += 2;
    }
    if (count & 1) {
        *to = value[0];
    }
#endif
}

/* One stage of a transposition, for two rows that lie `side` apart. It swaps squares of that side,
 * but within 16 bytes it interleaves, which is what processors do fastest. */
#define GROUP (16 / REAL_BYTES)
#define ZIPPED(i) ((i) % 2 * LANES + (i) / GROUP * GROUP + (i) % GROUP / 2)
#define UPPER(i, side) ((side) < GROUP ? ZIPPED(i) : (i) & (side) ? LANES + (i) - (side) : (i))
#define LOWER(i, side) ((UPPER(i, side) + ((side) < GROUP ? GROUP / 2 : (side))) % (2 * LANES))
#define BUTTERFLY(f, a, b, side)         \
    ((side) == 1   ? SHUFFLE(a, b, f, 1) \
     : (side) == 2 ? SHUFFLE(a, b, f, 2) \
     : (side) == 4 ? SHUFFLE(a, b, f, 4) \
                   : SHUFFLE(a, b, f, 8))

/* Turns the rows of a square into its columns. */
INLINE void transpose(vec tile[LANES]) {
#pragma GCC unroll 4
    for (int side = LANES / 2; side > 0; side /= 2) {
#pragma GCC unroll 16
        for (int row = 0; row < LANES; row++) {
            if (!(row & side)) {
                vec a = tile[row], b = tile[row ^ side];
                tile[row] = BUTTERFLY(UPPER, a, b, side);
                tile[row ^ side] = BUTTERFLY(LOWER, a, b, side);
            }
        }
    }
}

/* Vectors in a row of `count` values. */
static inline int vectors(int count) {
    return (int)(((unsigned)count + LANES - 1) / LANES);
}

/* The velocity of a node on an axis of `count` nodes. */
static inline real node(int index, int count) {
    return (real)(2 * index - (count - 1)) / 2;
}

/* The same for the nodes of vector number `column`. */
INLINE vec nodes_of(int column, int count) {
    return lane_numbers() + node(column * LANES, count);
}

#endif
