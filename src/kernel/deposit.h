/* The flux family. Each node moves as a particle and is deposited on the nodes around its landing
 * point. A deposit on n nodes conserves the moments 0 to n - 1; that on two nodes is MCU(0).
 * All are written as the mass that crosses each face, counted upwards. */
#ifndef KF_KERNEL_DEPOSIT_H
#define KF_KERNEL_DEPOSIT_H

#include "kernel/layout.h"
#include "kernel/simd.h"

/* A mass q moves by |c| <= 1. Faces are -3/2, -1/2, 1/2 and 3/2 from its node. */
INLINE void deposit_two(vec q, vec c, vec flux[4]) {
    flux[0] = flux[3] = splat(0);
    flux[1] = lesser(q * c, splat(0));
    flux[2] = greater(q * c, splat(0));
}

/* The same with Lagrange weights on the nodes -2 to 2. They are smooth through c = 0, where an
 * upwind choice of nodes would leave a spike. */
INLINE void deposit_five(vec q, vec c, vec flux[4]) {
    vec half = q * c * 0.5;
    vec outer = half * madd(c * c, splat(1.0 / 12), splat(-1.0 / 12));
    vec odd = madd(outer, splat(-2), half), even = odd - outer;
    flux[0] = outer * (2 - c);
    flux[1] = madd(-even, c, odd);
    flux[2] = madd(even, c, odd);
    flux[3] = outer * (2 + c);
}

/* The most that a mass q may send through its upper face; the rest of it bounds the lower face.
 * That keeps g >= 0, and never restrains MCU(0). */
INLINE vec upward_allowance(vec q, vec c) {
    return clamp(madd(q, splat(0.5), q * c), splat(0), q);
}

/* For any distance: a unit mass lands a fraction s past a node. Gives what a deposit on six nodes
 * adds to the linear one, through the faces -3/2 to 5/2. These weights conserve five moments and
 * are twice differentiable across a node. */
INLINE void deposit_six(vec s, vec flux[5]) {
    vec second = s * (1 - s) * 0.5;
    vec third = second * (1 + s) * (1.0 / 3);
    vec fourth = third * (2 - s) * 0.25;
    vec fifth = second * s * s * (7 - 5 * s) * (1.0 / 12);
    flux[0] = fifth - fourth;
    flux[1] = second - third + 3 * fourth - 4 * fifth;
    flux[2] = 2 * third - second - 3 * fourth + 6 * fifth;
    flux[3] = fourth - third - 4 * fifth;
    flux[4] = fifth;
}

#endif
