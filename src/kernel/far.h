/* Moves the nodes of a bundle of lines by any distance, but not beyond the ends of a line. The
 * linear deposit gives l >= 0, and an antidiffusive flux then corrects it:
 *
 *   g_j = l_j + A_{j-1/2} - A_{j+1/2},   -l_{j+1} / 2 <= A_{j+1/2} <= l_j / 2.
 *
 * A is the flux from the linear deposit to that on six nodes, clipped to those bounds so that
 * g >= 0. At first order it is 0. */
#ifndef KF_KERNEL_FAR_H
#define KF_KERNEL_FAR_H

#include "kernel/bundle.h"
#include "kernel/deposit.h"

/* The masses q land a share s past the node at `low` and `anti`. */
INLINE void land(vec q, vec s, const vec flux[5], vec *low, vec *anti) {
    low[0] += q - q * s;
    low[1] += q * s;
#pragma GCC unroll 5
    for (int face = 0; face < 5; face++) {
        anti[face - 2] = madd(q, flux[face], anti[face - 2]);
    }
}

KERNEL __attribute__((noinline)) void move_far(const bundle *lines, const vec a[4],
                                               const kf_move *move, vec *scratch) {
    int count = lines->count;
    size_t stride = lines->stride;
    vec *low = scratch, *anti = low + count + 2; /* anti[j] is between nodes j and j + 1 */
    vec last = rounded(count - 1), index = {0};
    memset(scratch, 0, (2 * (size_t)count + 4) * sizeof(vec));
    for (int j = 0; j < count; j++, index += 1) {
        vec q = lines->values[j * stride], flux[5];
        unsigned waiting = lanes_where((bits)(q != 0));
        if (!waiting) {
            continue;
        }
        vec place = clamp(index + distance_at(a, index - 0.5 * last, move->flow), splat(0), last);
        vec below = (clamp(place, splat(0.5), last - 0.5) - 0.5 + WHOLE) - WHOLE;
        deposit_six(place - below, flux);
        /* The lanes mostly land alike, or in two or three groups. */
        while (waiting) {
            real to = below[__builtin_ctz(waiting)];
            bits alike = (bits)(below == to);
            land((vec)((bits)q & alike), place - below, flux, low + (int)to, anti + (int)to);
            waiting &= ~lanes_where(alike);
        }
    }
    vec entered = {0};
    for (int j = 0; j < count; j++) {
        bool closed = move->first_order || j == count - 1;
        vec left = closed ? splat(0) : clamp(anti[j], low[j + 1] * -0.5F, low[j] * 0.5F);
        lines->values[j * stride] = greater(splat(0), low[j] + (entered - left));
        entered = left;
    }
}

#endif
