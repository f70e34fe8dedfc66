/* The flux family. Each node moves as a particle and is deposited on the nodes around its landing
 * point. A deposit on n nodes conserves the moments 0 to n - 1; that on two nodes is MCU(0).
 * All are written as the mass that crosses each face, counted upwards. */
#ifndef KF_KERNEL_DEPOSIT_H
#define KF_KERNEL_DEPOSIT_H

#include "kernel/layout.h"
#include "kernel/simd.h"

/* A mass q moves by 2 h, with |2 h| <= 1. Faces are -3/2, -1/2, 1/2 and 3/2 from its node. */
INLINE void deposit_two(vec q, vec h, vec flux[4]) {
    flux[0] = flux[3] = splat(0);
    flux[1] = lesser(2 * q * h, splat(0));
    flux[2] = greater(2 * q * h, splat(0));
}

/* The same with Lagrange weights on the nodes -2 to 2. They are smooth through h = 0, where an
 * upwind choice of nodes would leave a spike. */
INLINE void deposit_five(vec q, vec h, vec flux[4]) {
    vec outer = q * h * madd(h * h, rounded(2.0 / 3), rounded(-1.0 / 6));
    vec odd = q * h - outer, even = madd(odd, splat(2), -outer);
    flux[0] = msub(outer, h, outer);
    flux[1] = msub(even, h, odd);
    flux[2] = madd(even, h, odd);
    flux[3] = madd(outer, h, outer);
}

/* For any distance: a unit mass lands a fraction s past a node. Gives what a deposit on six nodes
 * adds to the linear one, through the faces -3/2 to 5/2. These weights conserve five moments and
 * are twice differentiable across a node. */
INLINE void deposit_six(vec s, vec flux[5]) {
    vec second = s * (1 - s) * 0.5;
    vec third = second * (1 + s) * rounded(1.0 / 3);
    vec fourth = third * (2 - s) * 0.25;
    vec fifth = second * s * s * (7 - 5 * s) * rounded(1.0 / 12);
    flux[0] = fifth - fourth;
    flux[1] = second - third + 3 * fourth - 4 * fifth;
    flux[2] = 2 * third - second - 3 * fourth + 6 * fifth;
    flux[3] = fourth - third - 4 * fifth;
    flux[4] = fifth;
}

#endif
