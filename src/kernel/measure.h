/* Sums over one block. Their order is fixed by the block alone, whatever the rank count. */
#ifndef KF_KERNEL_MEASURE_H
#define KF_KERNEL_MEASURE_H

#include "kernel/layout.h"
#include "kernel/simd.h"

#include <math.h>

/* Sums one column of a plane, plainly, by xi_y and squared, and adds it to the sums of the rows. */
INLINE void measure_column(const kf_shape *shape, const double *column, int count,
                           const double *coming, vec *rows, vec sums[3]) {
    vec plain = {0}, weighted = {0}, square = {0}, xi_y = splat(node(0, shape->nodes[1]));
    for (int y = 0, height = shape->nodes[1]; y < height; y++, xi_y += 1) {
        vec value = load(column + y * shape->stride[1], count);
        plain += value;
        weighted += value * xi_y;
        square += value * value;
        rows[y] += value;
        __builtin_prefetch(coming + (size_t)y * LANES);
    }
    sums[0] = plain;
    sums[1] = weighted;
    sums[2] = square;
}

KERNEL void measure(const kf_shape *layout, const double *block, const double *coming,
                    kf_moments *moments, double *const marginal[KF_AXES], double *scratch) {
    const kf_shape shape = *layout;
    int width = shape.nodes[0], height = shape.nodes[1];
    vec *columns = (vec *)scratch, *rows = columns + vectors(width);
    memset(columns, 0, (size_t)(vectors(width) + height) * sizeof(vec));
    vec xy = {0}, xz = {0}, yz = {0}, square = {0};
    for (int z = 0; z < shape.nodes[2]; z++) {
        vec plane = {0}, xi_z = splat(node(z, shape.nodes[2])), sums[3];
        for (int x = 0; x < width; x += LANES) {
            const double *column = block + z * shape.stride[2] + x;
            const double *fetch = coming + ((size_t)z * width + x) * height;
            if (width - x >= LANES) {
                measure_column(&shape, column, LANES, fetch, rows, sums);
            } else {
                measure_column(&shape, column, width - x, fetch, rows, sums);
            }
            vec xi_x = nodes_of(x / LANES, width);
            columns[x / LANES] += sums[0];
            plane += sums[0];
            square += sums[2];
            xy = madd(sums[1], xi_x, xy);
            xz = madd(sums[0], xi_x * xi_z, xz);
            yz = madd(sums[1], xi_z, yz);
        }
        marginal[2][z] = total(plane);
    }
    memcpy(marginal[0], columns, vectors(width) * sizeof(vec));
    for (int y = 0; y < height; y++) {
        marginal[1][y] = total(rows[y]);
    }
    for (int k = 0; k < KF_AXES; k++) {
        vec mass = {0}, first = {0}, second = {0};
        for (int j = 0; j < shape.nodes[k]; j += LANES) {
            vec value = load(marginal[k] + j, shape.nodes[k] - j);
            vec xi = nodes_of(j / LANES, shape.nodes[k]);
            mass += value;
            first += value * xi;
            second += value * xi * xi;
        }
        moments->mass = total(mass);
        moments->alternating[k] = 0;
        for (int lane = 0; lane < LANES; lane += 2) {
            moments->alternating[k] += mass[lane] - mass[lane + 1];
        }
        moments->first[k] = total(first);
        moments->second[k][k] = total(second);
    }
    moments->square = total(square);
    moments->second[0][1] = moments->second[1][0] = total(xy);
    moments->second[0][2] = moments->second[2][0] = total(xz);
    moments->second[1][2] = moments->second[2][1] = total(yz);
}

/* ln x to 1e-10, for x >= 0; zero gives a large but finite value. With x = 2^e m and m near 1,
 * ln m = 2 artanh((m - 1) / (m + 1)). */
INLINE vec logarithm(vec x) {
    typedef uint64_t word __attribute__((vector_size(sizeof(vec))));
    const word one = (word)splat(1), root_half = (word)splat(M_SQRT1_2), big = (word)splat(0x1p52);
    word exponent = ((word)x + (one - root_half)) >> 52;
    vec m = (vec)((word)x - (exponent << 52) + one), e = (vec)(exponent | big) - (0x1p52 + 1023);
    vec s = (m - 1) / (m + 1), series = splat(2.0 / 11);
#pragma GCC unroll 5
    for (int n = 9; n > 0; n -= 2) {
        series = madd(series, s * s, splat(2.0 / n));
    }
    return madd(e, splat(M_LN2), s * series);
}

KERNEL void norms(const double *block, size_t size, double unit, const double *coming,
                  kf_norms *result) {
    vec entropy = {0}, peak = {0}, scale = splat(1 / unit);
    for (size_t at = 0; at < size; at += LANES) {
        vec value = load(block + at, size - at < LANES ? (int)(size - at) : LANES) * scale;
        value = greater(splat(0), value); /* the paper's scheme can undershoot */
        __builtin_prefetch(coming + at);
        entropy = madd(value, logarithm(value), entropy);
        peak = greater(peak, value);
    }
    *result = (kf_norms){total(entropy), 0};
    for (int lane = 0; lane < LANES; lane++) {
        result->peak = peak[lane] > result->peak ? peak[lane] : result->peak;
    }
}

#endif
