/* The flux family. Each node i moves as a particle by s_i, and its mass g_i is deposited on the
 * nodes n around its landing point, with weights W that sum to 1. A deposit conserves moment p if
 *
 *   sum over n of n^p W(n - i - s_i) = (i + s_i)^p.
 *
 * Lagrange weights on N nodes do so for p < N, and those on two nodes are MCU(0). All are written
 * as the mass that crosses each face, counted upwards, so that they can be limited:
 *
 *   F_{j+1/2} = (mass deposited above the face) - (mass that started above it),
 *   g_j += F_{j-1/2} - F_{j+1/2}. */
#ifndef KF_KERNEL_DEPOSIT_H
#define KF_KERNEL_DEPOSIT_H

#include "kernel/layout.h"
#include "kernel/simd.h"

/* The share of a node that may leave it, so that not even round-off takes it below zero. */
static const real ALMOST_ALL = 1 - 4 * EPSILON;

/* How far a node moves: a cubic in its velocity, or the midpoint rule if that is a flow. */
INLINE vec cubic_at(const vec a[4], vec xi) {
    return madd(madd(madd(a[3], xi, a[2]), xi, a[1]), xi, a[0]);
}

INLINE vec distance_at(const vec a[4], vec xi, bool flow) {
    return flow ? cubic_at(a, madd(cubic_at(a, xi), splat(0.5), xi)) : cubic_at(a, xi);
}

/* A mass q moves by 2 h, with |2 h| <= 1. Adds to the flux through the faces -3/2, -1/2 and 1/2
 * from its node, and starts that through 3/2. */
INLINE void deposit_two(vec q, vec h, vec flux[4]) {
    flux[1] += lesser(2 * q * h, splat(0));
    flux[2] += greater(2 * q * h, splat(0));
    flux[3] = splat(0);
}

/* The same with Lagrange weights on the nodes -2 to 2. They are smooth through h = 0, where an
 * upwind choice of nodes would leave a spike. */
INLINE void deposit_five(vec q, vec h, vec flux[4]) {
    vec outer = q * h * madd(h * h, rounded(2.0 / 3), rounded(-1.0 / 6)), odd = q * h - outer;
    flux[0] += outer, flux[1] += odd, flux[2] += odd;
    vec even = madd(odd, splat(2), -outer);
    flux[0] = msub(outer, h, flux[0]);
    flux[1] = msub(even, h, flux[1]);
    flux[2] = madd(even, h, flux[2]);
    flux[3] = madd(outer, h, outer);
}

/* For any distance: a unit mass lands a fraction s past a node. Gives what a deposit on six nodes
 * adds to the linear one, through the faces -3/2 to 5/2. These weights conserve five moments and
 * are twice differentiable across a node. */
INLINE void deposit_six(vec s, vec flux[5]) {
    vec half = s * 0.5, second = msub(half, s, half);
    vec third = second * madd(s, rounded(1.0 / 3), rounded(1.0 / 3));
    vec fourth = third * msub(s, splat(0.25), splat(0.5));
    vec fifth = second * (s * s) * msub(s, rounded(5.0 / 12), rounded(7.0 / 12));
    flux[0] = fifth - fourth;
    vec inner = madd(flux[0], splat(3), third); /* third - 3 fourth + 3 fifth */
    flux[1] = second - inner - fifth;
    flux[2] = madd(fifth, splat(3), inner + (third - second));
    flux[3] = msub(fifth, splat(3), -(third + flux[0]));
    flux[4] = fifth;
}

#endif
