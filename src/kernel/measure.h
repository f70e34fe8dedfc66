/* The sums over one block of g, g xi_k, g xi_k xi_l and g^2. One pass gives the marginals, the
 * mixed moments and the sum of g^2, and the other moments follow from the marginals. Down a column
 * of n rows, a sum of running sums spares the products with xi_y:
 *
 *   sum of g_y xi_y = xi_n (sum of g_y) - sum over y of (g_0 + ... + g_y).
 *
 * The order of the sums is fixed by the block alone, whatever the rank count. */
#ifndef KF_KERNEL_MEASURE_H
#define KF_KERNEL_MEASURE_H

#include "kernel/layout.h"
#include "kernel/simd.h"

/* What has been summed so far. `columns` and `rows` are the marginals along x and y. */
typedef struct {
    vec *columns, *rows;
    bits kept; /* of the rows: none at first, which spares clearing them */
    vec plane, square, xy, xz, yz;
} running_sums;

/* Adds `count` values in each row of a plane, as two columns of vectors. Unless the `whole` is
 * wanted, it adds only to the marginals. */
INLINE void measure_columns(const kf_block_layout *shape, const real *from, int x, int count, int z,
                            const real *coming, bool whole, running_sums *sums) {
    vec xi_z = splat(node(z, shape->nodes[2])), plain[2] = {{0}}, nested[2] = {{0}},
        square[2] = {{0}};
    int height = shape->nodes[1];
#pragma GCC unroll 2
    for (int y = 0; y < height; y++, from += shape->stride[1]) {
        vec value[2] = {load(from, count),
                        count > LANES ? load(from + LANES, count - LANES) : splat(0)};
        sums->rows[y] = (vec)((bits)sums->rows[y] & sums->kept) + (value[0] + value[1]);
#pragma GCC unroll 2
        for (int i = 0; i < 2; i++) {
            plain[i] += value[i];
            nested[i] = madd(plain[i], splat(1), nested[i]); /* counts row y (height - y) times */
            square[i] = madd(value[i], value[i], square[i]);
        }
        for (int at = 0; whole && at < 2 * LANES; at += KF_CACHE_LINE / REAL_BYTES) {
            __builtin_prefetch(coming + (size_t)y * 2 * LANES + at);
        }
    }
#pragma GCC unroll 2
    for (int i = 0; i < 2; i++) {
        vec xi_x = nodes_of(x / LANES + i, shape->nodes[0]);
        vec by_y = plain[i] * node(height, height) - nested[i];
        vec *column = &sums->columns[x / LANES + i];
        *column = z > 0 ? *column + plain[i] : plain[i];
        sums->plane += plain[i];
        if (whole) {
            sums->square += square[i];
            sums->xy = madd(by_y, xi_x, sums->xy);
            sums->xz = madd(plain[i], xi_x * xi_z, sums->xz);
            sums->yz = madd(by_y, xi_z, sums->yz);
        }
    }
}

INLINE void store_doubles(double *to, vec value) {
#pragma GCC unroll 16
    for (int lane = 0; lane < LANES; lane++) {
        to[lane] = value[lane];
    }
}

/* The total of each of `count` vectors, and zeros up to a whole vector. It reads a whole square: a
 * transposition, with the rows summed as they meet. */
INLINE void store_totals(double *to, const vec *from, int count) {
    for (int first = 0; first < count; first += LANES) {
        vec tile[LANES];
#pragma GCC unroll 4
        for (int side = LANES / 2; side > 0; side /= 2) {
            const vec *rows = side == LANES / 2 ? from + first : tile;
#pragma GCC unroll 8
            for (int row = 0; row < side; row++) {
                vec a = rows[row], b = rows[row + side];
                tile[row] = BUTTERFLY(UPPER, a, b, side) + BUTTERFLY(LOWER, a, b, side);
            }
        }
        store_doubles(to + first,
                      (vec)((bits)tile[0] & (bits)(lane_numbers() < (real)(count - first))));
    }
}

/* The moments that follow from the marginal along one axis, which ends in zeros. They are summed
 * as doubles, since a variance can be a small difference of them. */
INLINE void measure_marginal(const double *marginal, int nodes, int k, kf_block_sums *moments) {
    enum { DOUBLES = VECTOR_BYTES / sizeof(double) };
    typedef double doubles __attribute__((vector_size(VECTOR_BYTES)));
    doubles mass = {0}, first = {0}, second = {0}, xi = {0}, value;
    for (int lane = 0; lane < DOUBLES; lane++) {
        xi[lane] = lane;
    }
    xi -= 0.5 * (nodes - 1);
    for (int j = 0; j < nodes; j += DOUBLES, xi += (double)DOUBLES) {
        memcpy(&value, marginal + j, sizeof value);
        mass += value;
        first += value * xi;
        second += value * xi * xi;
    }
    double even = 0, odd = 0;
    moments->first[k] = moments->second[k][k] = 0;
    for (int lane = 0; lane < DOUBLES; lane += 2) {
        even += mass[lane];
        odd += mass[lane + 1];
        moments->first[k] += first[lane] + first[lane + 1];
        moments->second[k][k] += second[lane] + second[lane + 1];
    }
    moments->mass = even + odd;
    moments->alternating[k] = even - odd;
}

/* A block of one row is its own marginal. */
INLINE void measure_row(const real *row, int width, kf_block_sums *moments,
                        double *const marginal[KF_AXES]) {
    vec square = {0};
    for (int x = 0; x < width; x += LANES) {
        vec value = load(row + x, width - x);
        square = madd(value, value, square);
        store_doubles(marginal[0] + x, value);
    }
    *moments = (kf_block_sums){.square = total(square)};
    measure_marginal(marginal[0], width, 0, moments);
    marginal[1][0] = marginal[2][0] = moments->alternating[1] = moments->alternating[2] =
        moments->mass;
}

INLINE void sum_block(kf_block_layout shape, const real *block, const real *coming, bool whole,
                      kf_block_sums *moments, double *const marginal[KF_AXES], vec *scratch) {
    int width = shape.nodes[0], height = shape.nodes[1], depth = shape.nodes[2];
    if (height == 1) {
        measure_row(block, width, moments, marginal);
        return;
    }
    running_sums sums = {.columns = scratch, .rows = scratch + vectors(width) + 1};
    vec *planes = sums.rows + kf_round_up((size_t)height, LANES);

    for (int z = 0; z < depth; z++, block += shape.stride[2]) {
        sums.plane = splat(0);
        for (int x = 0; x < width; x += 2 * LANES, sums.kept = ~(bits){0}) {
            const real *soon = coming + ((size_t)z * width + x) * height;
            if (width - x >= 2 * LANES) {
                measure_columns(&shape, block + x, x, 2 * LANES, z, soon, whole, &sums);
            } else if (width - x == LANES) {
                measure_columns(&shape, block + x, x, LANES, z, soon, whole, &sums);
            } else {
                measure_columns(&shape, block + x, x, width - x, z, soon, whole, &sums);
            }
        }
        planes[z] = sums.plane;
    }
    for (int x = 0; x < width; x += LANES) {
        store_doubles(marginal[0] + x, sums.columns[x / LANES]);
    }
    store_totals(marginal[1], sums.rows, height);
    if (depth > 1) {
        store_totals(marginal[2], planes, depth);
    }
    /* The mass is left from x, whose marginal has the shortest sums. */
    for (int k = depth > 1 ? 2 : 1; k >= 0; k--) {
        measure_marginal(marginal[k], shape.nodes[k], k, moments);
    }
    if (depth == 1) {
        marginal[2][0] = moments->alternating[2] = moments->mass;
        moments->first[2] = moments->second[2][2] = 0;
    }
    moments->square = total(sums.square);
    moments->second[0][1] = moments->second[1][0] = total(sums.xy);
    moments->second[0][2] = moments->second[2][0] = depth > 1 ? total(sums.xz) : 0;
    moments->second[1][2] = moments->second[2][1] = depth > 1 ? total(sums.yz) : 0;
}

KERNEL void measure(const kf_block_layout *shape, const void *block, const void *coming,
                    kf_block_sums *moments, double *const marginal[KF_AXES], void *scratch) {
    sum_block(*shape, block, coming, true, moments, marginal, scratch);
}

KERNEL void project(const kf_block_layout *shape, const void *block, kf_block_sums *moments,
                    double *const marginal[KF_AXES], void *scratch) {
    sum_block(*shape, block, block, false, moments, marginal, scratch);
}

#endif
