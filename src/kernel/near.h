/* Moves node j of each line in a bundle by s_j = 2 h_j, with |s_j| < 1:
 *
 *   g_j += F_{j-1/2} - F_{j+1/2},   -(1/2 - h_{j+1}) g_{j+1} <= F_{j+1/2} <= (1/2 + h_j) g_j.
 *
 * F is the flux of Lagrange's deposit on five nodes, or on two at first order, clipped to those
 * bounds so that g >= 0. None passes the ends of the line. Node j feeds only the faces j - 3/2 to
 * j + 3/2, so one march up the line does the move in place. */
#ifndef KF_KERNEL_NEAR_H
#define KF_KERNEL_NEAR_H

#include "kernel/bundle.h"
#include "kernel/deposit.h"

/* Where a march learns how far each node moves. */
typedef enum {
    BY_CUBIC, /* the forward differences of h */
    BY_FLOW,  /* those of the place at which a cubic gives h */
    BY_SHARES /* a table of what a unit mass sends, which is the same for all lines */
} guidance;

/* In that table: the flux through four faces, and then the most that may go upwards. */
enum { UPWARDS = 4, SHARES };

typedef struct {
    vec h[4];           /* at the next node, and its differences */
    const vec *listed;  /* the shares of each node in turn, or the coefficients of that cubic */
    vec partial[3];     /* the flux so far through the three faces that are still open */
    vec most[2], least; /* bounds on the first two of those */
} near_march;

/* Takes in node j, and returns the flux between j - 2 and j - 1, which that completes. A mass q may
 * send (1/2 + h) q upwards and the rest downwards, which keeps g >= 0. */
INLINE vec take_node(near_march *at, vec q, bool first_order, guidance by) {
    vec flux[4] = {at->partial[0], at->partial[1], at->partial[2]}, most;
    if (by == BY_SHARES) {
#pragma GCC unroll 3
        for (int i = 0; i < 3; i++) {
            flux[i] = madd(q, at->listed[i], flux[i]);
        }
        flux[3] = q * at->listed[3];
        most = q * at->listed[UPWARDS];
        at->listed += SHARES;
    } else {
        vec h = at->h[0], farthest = rounded(KF_NEAR / 2);
        h = by == BY_FLOW ? clamp(cubic_at(at->listed, h), -farthest, farthest) : h;
        (first_order ? deposit_two : deposit_five)(q, h, flux);
        most = madd(q, splat(0.5), q * h);
    }
    vec complete = clamp(flux[0], at->least, at->most[0]);
    at->partial[0] = flux[1], at->partial[1] = flux[2], at->partial[2] = flux[3];
    at->most[0] = at->most[1];
    at->most[1] = most;
    at->least = msub(q, splat(ALMOST_ALL), most);
    at->h[0] += at->h[1];
    at->h[1] += at->h[2];
    at->h[2] += at->h[3];
    return complete;
}

INLINE void march_near(const bundle *lines, const vec h[4], const vec *listed, bool first_order,
                       guidance by) {
    vec zero = {0};
    near_march at = {{h[0], h[1], h[2], h[3]}, listed, {zero, zero, zero}, {zero, zero}, zero};
    size_t stride = lines->stride;
    vec *behind = lines->values, *ahead = behind + 2 * stride, entered = {0};
    take_node(&at, behind[0], first_order, by);
    take_node(&at, behind[stride], first_order, by);
#pragma GCC unroll 2
    for (int left_to_take = lines->count - 2; left_to_take > 0; left_to_take--) {
        vec left = take_node(&at, *ahead, first_order, by);
        *behind += entered - left;
        entered = left;
        behind += stride, ahead += stride;
    }
    vec left = clamp(at.partial[0], at.least, at.most[0]);
    behind[0] += entered - left;
    behind[stride] += left;
}

/* Turns the coefficients of a cubic distance into h and its differences at the node xi. */
INLINE void take_differences(real xi, vec a[4]) {
    real half = 0.5F;
    a[0] = half * cubic_at(a, splat(xi));
    a[1] = a[3] * (half * (3 * xi * (xi + 1) + 1)) + a[2] * (xi + half) + half * a[1];
    a[2] = a[3] * (3 * xi + 3) + a[2];
    a[3] = 3 * a[3];
}

/* For any near move. A flow is cut short where it would not be near. */
INLINE void move_near(const bundle *lines, const vec a[4], bool flow, bool first_order) {
    real xi = node(0, lines->count);
    vec halves[4], place[4];
#pragma GCC unroll 4
    for (int power = 0; power < 4; power++) {
        halves[power] = 0.5 * a[power];
        place[power] = flow ? a[power] : splat(0);
    }
    take_differences(xi, place);
    place[0] += xi, place[1] += 1;
    march_near(lines, place, halves, first_order, BY_FLOW);
}

/* For a uniform move. */
INLINE void list_shares(const kf_move *move, int count, vec *shares) {
    vec shift = rounded(move->distance.term[0] / 2);
    vec slope = rounded(move->distance.term[kf_cubic_power(move->axis)] / 2);
    for (int j = 0; j < count; j++, shares += SHARES) {
        vec h = madd(slope, splat(node(j, count)), shift);
        shares[0] = shares[1] = shares[2] = splat(0);
        move->first_order ? deposit_two(splat(1), h, shares) : deposit_five(splat(1), h, shares);
        shares[UPWARDS] = 0.5 + h;
    }
}

#endif
