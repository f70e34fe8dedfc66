/* A near move in a block of one row, where the lanes of a bundle would stand idle. They lie along
 * the row instead, and what that saves buys a wider deposit: Lagrange's, on 2 reach + 1 nodes.
 *
 * By Stirling's formula, masses q that move by s give the flux up[j] + down[j + 1], where
 *
 *   up, down = sum over n up to the reach of d^(2n - 2) [q a_n (1/2 +- s / 2n)],
 *   a_n = s (s^2 - 1) ... (s^2 - (n - 1)^2) / (2n - 1)!,
 *
 * and d^2 is the second difference. */
#ifndef KF_KERNEL_ROW_H
#define KF_KERNEL_ROW_H

#include "kernel/layout.h"
#include "kernel/simd.h"

/* The zeros on either side of the row, which cover the reach. */
enum { MARGIN = LANES > 8 ? LANES : 8, MOST_REACH = 8 };

typedef struct {
    int count, reach;
    size_t size;        /* of each array, with its margins */
    real *terms;        /* of up and then of down, for each n in turn */
    real *most, *least; /* that each node may send */
} row_fluxes;

/* A deposit on over a quarter of the nodes would feel the edges of the box. */
INLINE row_fluxes open_row(int count, bool smooth, real *scratch) {
    int reach = count < 16 || smooth ? 2 : count < 8 * MOST_REACH ? count / 8 : MOST_REACH;
    size_t size = kf_round_up((size_t)count, LANES) + 2 * (size_t)MARGIN;
    real *terms = scratch + MARGIN, *most = terms + 2 * size * reach;
    return (row_fluxes){count, reach, size, terms, most, most + size};
}

/* Takes in the nodes from j on. A mass q may send (1 + s) q / 2 upwards and the rest downwards. */
INLINE void offer_row(const row_fluxes *row, int j, vec q, vec s) {
    vec term = 0.5 * q * s;
    store(row->most + j, LANES, 0.5 * q + term);
    store(row->least + j, LANES, term - 0.5 * q);
    real *up = row->terms + j;
#pragma GCC unroll 8
    for (int n = 1; n <= MOST_REACH; n++, up += 2 * row->size) {
        if (n <= row->reach) {
            store(up, LANES, madd(term, s * rounded(1.0 / n), term));
            store(up + row->size, LANES, msub(term, s * rounded(1.0 / n), term));
            term *= madd(s, s, rounded(-n * n)) * rounded(1.0 / (2 * n * (2 * n + 1)));
        }
    }
}

/* flux[j] leaves node j upwards, and flux[-1] is 0. */
INLINE void exchange_row(int count, const real *flux, real *values) {
    for (int j = 0; j < count; j += LANES) {
        vec gain = load(flux + j - 1, LANES) - load(flux + j, LANES);
        store(values + j, count - j, load(values + j, LANES) + gain);
    }
}

INLINE void move_row(const row_fluxes *row, real *values) {
    size_t pair = 2 * row->size;
    real *first = row->terms - MARGIN, *flux = row->most;
    for (real *sum = first + (row->reach - 1) * pair; sum > first; sum -= pair) {
        for (real *at = sum; at < sum + pair; at += LANES) {
            vec bend = msub(splat(2), load(at, LANES), load(at - 1, LANES) + load(at + 1, LANES));
            store(at - pair, LANES, load(at - pair, LANES) + bend);
        }
    }
    for (int j = 0; j < row->count; j += LANES) {
        vec whole = load(row->terms + j, LANES) + load(row->terms + row->size + j + 1, LANES);
        store(flux + j, LANES,
              clamp(whole, load(row->least + j + 1, LANES), load(flux + j, LANES)));
    }
    flux[row->count - 1] = 0;
    exchange_row(row->count, flux, values);
}

#endif
