/* Sums over one block. Their order is fixed by the block alone, whatever the rank count. */
#ifndef KF_KERNEL_MEASURE_H
#define KF_KERNEL_MEASURE_H

#include "kernel/layout.h"
#include "kernel/simd.h"

#include <math.h>

/* What measure has summed so far. `columns` and `rows` are the marginals along x and y. */
typedef struct {
    vec *columns, *rows;
    vec plane, square, xy, xz, yz;
} running_sums;

/* Adds `count` values in each row of a plane, as two columns of vectors. */
INLINE void measure_columns(const kf_block_layout *shape, const double *from, int x, int count,
                            vec xi_z, const double *coming, running_sums *sums) {
    vec plain[2] = {{0}}, nested[2] = {{0}}, square[2] = {{0}};
    int height = shape->nodes[1];
#pragma GCC unroll 2
    for (int y = 0; y < height; y++, from += shape->stride[1]) {
        vec value[2] = {load(from, count),
                        count > LANES ? load(from + LANES, count - LANES) : splat(0)};
        sums->rows[y] += value[0] + value[1];
#pragma GCC unroll 2
        for (int i = 0; i < 2; i++) {
            plain[i] += value[i];
            nested[i] += plain[i]; /* counts row y (height - y) times */
            square[i] = madd(value[i], value[i], square[i]);
        }
        for (int line = 0; line < 2 * LANES; line += KF_MOST_LANES) {
            __builtin_prefetch(coming + (size_t)y * 2 * LANES + line);
        }
    }
#pragma GCC unroll 2
    for (int i = 0; i < 2; i++) {
        vec xi_x = nodes_of(x / LANES + i, shape->nodes[0]);
        vec by_y = plain[i] * (0.5 * (height + 1)) - nested[i];
        sums->columns[x / LANES + i] += plain[i];
        sums->plane += plain[i];
        sums->square += square[i];
        sums->xy = madd(by_y, xi_x, sums->xy);
        sums->xz = madd(plain[i], xi_x * xi_z, sums->xz);
        sums->yz = madd(by_y, xi_z, sums->yz);
    }
}

/* The moments that follow from the marginal along one axis. */
INLINE void measure_marginal(const double *marginal, int nodes, int k, kf_block_sums *moments) {
    vec mass = {0}, first = {0}, second = {0}, xi = nodes_of(0, nodes);
    for (int j = 0; j < nodes; j += LANES, xi += LANES) {
        vec value = load(marginal + j, nodes - j);
        mass += value;
        first += value * xi;
        second += value * xi * xi;
    }
    moments->mass = total(mass);
    moments->first[k] = total(first);
    moments->second[k][k] = total(second);
    moments->alternating[k] = 0;
    for (int lane = 0; lane < LANES; lane += 2) {
        moments->alternating[k] += mass[lane] - mass[lane + 1];
    }
}

/* A block of one row is its own marginal. */
INLINE void measure_row(const double *row, int width, kf_block_sums *moments,
                        double *const marginal[KF_AXES]) {
    vec square = {0};
    for (int x = 0; x < width; x += LANES) {
        vec value = load(row + x, width - x);
        square = madd(value, value, square);
        store(marginal[0] + x, LANES, value);
    }
    *moments = (kf_block_sums){.square = total(square)};
    measure_marginal(row, width, 0, moments);
    marginal[1][0] = marginal[2][0] = moments->alternating[1] = moments->alternating[2] =
        moments->mass;
}

KERNEL void measure(const kf_block_layout *layout, const double *block, const double *coming,
                    kf_block_sums *moments, double *const marginal[KF_AXES], double *scratch) {
    const kf_block_layout shape = *layout;
    int width = shape.nodes[0], height = shape.nodes[1];
    if (height == 1) {
        measure_row(block, width, moments, marginal);
        return;
    }
    running_sums sums = {.columns = (vec *)scratch, .rows = (vec *)scratch + vectors(width) + 1};
    memset(scratch, 0, (size_t)(vectors(width) + 1 + height) * sizeof(vec));
    for (int z = 0; z < shape.nodes[2]; z++, block += shape.stride[2]) {
        vec xi_z = splat(node(z, shape.nodes[2]));
        sums.plane = splat(0);
        for (int x = 0; x < width; x += 2 * LANES) {
            const double *fetch = coming + ((size_t)z * width + x) * height;
            if (width - x >= 2 * LANES) {
                measure_columns(&shape, block + x, x, 2 * LANES, xi_z, fetch, &sums);
            } else {
                measure_columns(&shape, block + x, x, width - x, xi_z, fetch, &sums);
            }
        }
        marginal[2][z] = total(sums.plane);
    }
    memcpy(marginal[0], sums.columns, vectors(width) * sizeof(vec));
    for (int y = 0; y < height; y++) {
        marginal[1][y] = total(sums.rows[y]);
    }
    for (int k = 0; k < KF_AXES; k++) {
        measure_marginal(marginal[k], shape.nodes[k], k, moments);
    }
    moments->square = total(sums.square);
    moments->second[0][1] = moments->second[1][0] = total(sums.xy);
    moments->second[0][2] = moments->second[2][0] = total(sums.xz);
    moments->second[1][2] = moments->second[2][1] = total(sums.yz);
}

/* The block is padded. */
KERNEL void project(const kf_block_layout *shape, const double *block, kf_block_sums *moments,
                    double *const marginal[KF_AXES], double *scratch) {
    int width = shape->nodes[0], height = shape->nodes[1];
    vec *rows = (vec *)scratch;
    memset(rows, 0, (size_t)height * sizeof *rows);
    memset(marginal[0], 0, kf_round_up((size_t)width, KF_MOST_LANES) * sizeof(double));
    for (int z = 0; z < shape->nodes[2]; z++, block += shape->stride[2]) {
        vec plane = {0};
        for (int x = 0; x < width; x += KF_MOST_LANES) {
            vec columns[KF_MOST_LANES / LANES] = {{0}};
#pragma GCC unroll 4
            for (int y = 0; y < height; y++) {
                const vec *from = (const vec *)(block + y * shape->stride[1] + x);
                vec row = rows[y];
#pragma GCC unroll 4
                for (int i = 0; i < KF_MOST_LANES / LANES; i++) {
                    columns[i] += from[i];
                    row += from[i];
                }
                rows[y] = row;
            }
            for (int i = 0; i < KF_MOST_LANES / LANES; i++) {
                double *sum = marginal[0] + x + (size_t)i * LANES;
                store(sum, LANES, load(sum, LANES) + columns[i]);
                plane += columns[i];
            }
        }
        marginal[2][z] = total(plane);
    }
    for (int y = 0; y < height; y++) {
        marginal[1][y] = total(rows[y]);
    }
    for (int k = 0; k < KF_AXES; k++) {
        measure_marginal(marginal[k], shape->nodes[k], k, moments);
    }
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

KERNEL double speeds(const kf_block_layout *shape, const double *block,
                     const double middle[KF_AXES], const double spacing[KF_AXES]) {
    vec sum = {0};
    for (int z = 0; z < shape->nodes[2]; z++) {
        double v_z = middle[2] + spacing[2] * node(z, shape->nodes[2]);
        for (int y = 0; y < shape->nodes[1]; y++, block += shape->stride[1]) {
            double v_y = middle[1] + spacing[1] * node(y, shape->nodes[1]);
            vec across = splat(v_y * v_y + v_z * v_z), xi = nodes_of(0, shape->nodes[0]);
            for (int x = 0; x < shape->nodes[0]; x += LANES, xi += LANES) {
                vec v_x = madd(xi, splat(spacing[0]), splat(middle[0]));
                sum = madd(load(block + x, shape->nodes[0] - x), root(madd(v_x, v_x, across)), sum);
            }
        }
    }
    return total(sum);
}

#endif
