/* Moves the nodes of a padded block along one velocity axis. No mass leaves the block. */
#ifndef KF_KERNEL_DISPLACE_H
#define KF_KERNEL_DISPLACE_H

#include "kernel/bundle.h"
#include "kernel/deposit.h"
#include "kernel/row.h"

/* A cubic in the velocity along a bundle's lines. */
INLINE vec cubic_at(const vec a[4], vec xi) {
    return madd(madd(madd(a[3], xi, a[2]), xi, a[1]), xi, a[0]);
}

INLINE vec distance_at(const vec a[4], vec xi, bool flow) {
    return flow ? cubic_at(a, madd(cubic_at(a, xi), splat(0.5), xi)) : cubic_at(a, xi);
}

/* Where a march learns how far each node moves. */
typedef enum {
    BY_CUBIC,
    BY_HALVES, /* a list of half of each move */
    BY_SHARES  /* a table of what a unit mass sends, which is the same for all lines */
} guidance;

/* In that table: the flux through four faces, and then the most that may go upwards. */
enum { UPWARDS = 4, SHARES };

/* A march along lines whose nodes move by up to one spacing. */
typedef struct {
    vec h, difference[3]; /* half the next node's move, and its forward differences */
    const vec *listed;    /* or else the halves or shares of each node in turn */
    vec partial[3];       /* the flux so far through the three faces that are still open */
    vec most[2], least;   /* bounds on the first two of those */
} near_march;

/* Takes in node j, and returns the flux between j - 2 and j - 1, which that completes. A mass q may
 * send (1/2 + h) q upwards and the rest downwards, which keeps g >= 0. */
INLINE vec take_node(near_march *at, vec q, bool first_order, guidance by) {
    vec flux[4], most;
    if (by == BY_SHARES) {
#pragma GCC unroll 3
        for (int i = 0; i < 3; i++) {
            flux[i] = madd(q, at->listed[i], at->partial[i]);
        }
        flux[3] = q * at->listed[3];
        most = q * at->listed[UPWARDS];
        at->listed += SHARES;
    } else {
        at->h = by == BY_HALVES ? *at->listed++ : at->h;
        (first_order ? deposit_two : deposit_five)(q, at->h, flux);
#pragma GCC unroll 3
        for (int i = 0; i < 3; i++) {
            flux[i] += at->partial[i];
        }
        most = madd(q, splat(0.5), q * at->h);
    }
    vec complete = clamp(flux[0], at->least, at->most[0]);
    at->partial[0] = flux[1], at->partial[1] = flux[2], at->partial[2] = flux[3];
    at->most[0] = at->most[1];
    at->most[1] = most;
    at->least = most - q;
    at->h += at->difference[0];
    at->difference[0] += at->difference[1];
    at->difference[1] += at->difference[2];
    return complete;
}

INLINE void march_near(const bundle *lines, near_march at, bool first_order, guidance by) {
    size_t stride = lines->stride;
    vec *behind = lines->values, *end = behind + (lines->count - 2) * stride, entered = {0};
    take_node(&at, behind[0], first_order, by);
    take_node(&at, behind[stride], first_order, by);
#pragma GCC unroll 2
    for (; behind != end; behind += stride) {
        vec left = take_node(&at, behind[2 * stride], first_order, by);
        *behind += entered - left;
        entered = left;
    }
    vec left = clamp(at.partial[0], at.least, at.most[0]);
    behind[0] += entered - left;
    behind[stride] += left;
}

INLINE void move_near(const bundle *lines, const vec a[4], bool first_order) {
    real xi = node(0, lines->count), half = 0.5F;
    near_march at = {
        .h = half * cubic_at(a, splat(xi)),
        .difference = {a[3] * (half * (3 * xi * (xi + 1) + 1)) + a[2] * (xi + half) + half * a[1],
                       a[3] * (3 * xi + 3) + a[2], 3 * a[3]}};
    first_order ? march_near(lines, at, true, BY_CUBIC) : march_near(lines, at, false, BY_CUBIC);
}

KERNEL __attribute__((noinline)) void flow_near(const bundle *lines, const vec a[4],
                                                bool first_order, vec *halves) {
    vec xi = splat(node(0, lines->count));
    for (int j = 0; j < lines->count; j++, xi += 1) {
        halves[j] = 0.5 * clamp(distance_at(a, xi, true), rounded(-KF_NEAR), rounded(KF_NEAR));
    }
    near_march at = {.listed = halves};
    first_order ? march_near(lines, at, true, BY_HALVES) : march_near(lines, at, false, BY_HALVES);
}

/* For a uniform move. */
INLINE void list_shares(const kf_move *move, int count, vec *shares) {
    vec shift = rounded(move->distance.term[0] / 2);
    vec slope = rounded(move->distance.term[kf_cubic_power(move->axis)] / 2);
    for (int j = 0; j < count; j++, shares += SHARES) {
        vec h = madd(slope, splat(node(j, count)), shift);
        move->first_order ? deposit_two(splat(1), h, shares) : deposit_five(splat(1), h, shares);
        shares[UPWARDS] = 0.5 + h;
    }
}

/* For any move: the linear deposit, then an antidiffusive flux, through each face of which a node
 * gives at most half of what it holds. */
KERNEL void move_far(const bundle *lines, const vec a[4], const kf_move *move, int lanes,
                     vec *scratch) {
    int count = lines->count;
    vec *low = scratch, *anti = low + count + 2; /* anti[j] is between nodes j and j + 1 */
    memset(scratch, 0, (2 * (size_t)count + 4) * sizeof(vec));
    for (int j = 0; j < count; j++) {
        vec q = lines->values[j * lines->stride], flux[5];
        vec place = clamp((real)j + distance_at(a, splat(node(j, count)), move->flow), splat(0),
                          rounded(count - 1));
        vec below = (clamp(place, splat(0.5), rounded(count - 1.5)) - 0.5 + WHOLE) - WHOLE;
        vec upper = q * (place - below);
        deposit_six(place - below, flux);
        if (lanes == 1 || total(magnitude(below - below[0])) == 0) {
            int to = (int)below[0]; /* all lanes land alike, as they mostly do */
            low[to] += q - upper;
            low[to + 1] += upper;
#pragma GCC unroll 5
            for (int face = 0; face < 5; face++) {
                anti[to - 2 + face] += q * flux[face];
            }
            continue;
        }
        for (int lane = 0; lane < lanes; lane++) {
            int to = (int)below[lane];
            low[to][lane] += q[lane] - upper[lane];
            low[to + 1][lane] += upper[lane];
#pragma GCC unroll 5
            for (int face = 0; face < 5; face++) {
                anti[to - 2 + face][lane] += q[lane] * flux[face][lane];
            }
        }
    }
    vec entered = {0};
    for (int j = 0; j < count; j++) {
        bool closed = move->first_order || j == count - 1;
        vec left = closed ? splat(0) : clamp(anti[j], low[j + 1] * -0.5F, low[j] * 0.5F);
        lines->values[j * lines->stride] = greater(splat(0), low[j] + (entered - left));
        entered = left;
    }
}

/* Fixes the velocities along the two other axes, leaving a cubic in the third. */
INLINE void restrict_cubic(const kf_move *move, const double reduced[4][4], int across, vec xi,
                           vec distance[4]) {
    vec z = (real)move->distance.scale[across] * xi + (real)move->distance.shift[across];
#pragma GCC unroll 4
    for (int a = 0; a < 4; a++) {
        distance[a] = rounded(reduced[a][3 - a]);
#pragma GCC unroll 3
        for (int b = 2 - a; b >= 0; b--) {
            distance[a] = madd(distance[a], z, rounded(reduced[a][b]));
        }
    }
}

/* Fixes the velocity along the axis `beyond`: reduced[a][b] multiplies xi_axis^a z_across^b. */
INLINE void reduce_cubic(const kf_move *move, int across, int beyond, double xi,
                         double reduced[4][4]) {
    double z = move->distance.scale[beyond] * xi + move->distance.shift[beyond];
#pragma GCC unroll 4
    for (int a = 0; a < 4; a++) {
#pragma GCC unroll 4
        for (int b = 0; a + b < 4; b++) {
            const double *term = move->distance.term + (a << 2 * move->axis) + (b << 2 * across);
            reduced[a][b] = 0;
#pragma GCC unroll 4
            for (int c = 3 - a - b; c >= 0; c--) {
                reduced[a][b] = reduced[a][b] * z + term[c << 2 * beyond];
            }
        }
    }
}

KERNEL void displace_row(int count, const kf_move *move, real *values, real *scratch) {
    double reduced[4][4];
    vec distance[4];
    reduce_cubic(move, 1, 2, 0, reduced);
    restrict_cubic(move, reduced, 1, splat(0), distance);
    row_fluxes row = open_row(count, move->smooth, scratch);
    for (int j = -MARGIN; j < count + MARGIN; j += LANES) {
        vec s = distance_at(distance, lane_numbers() + node(j, count), move->flow);
        offer_row(&row, j, load(values + j, LANES), clamp(s, rounded(-KF_NEAR), rounded(KF_NEAR)));
    }
    move_row(&row, values);
}

/* Fetches a share of what is coming. */
INLINE const char *fetch(const char *coming, size_t bytes) {
    for (size_t at = 0; at < bytes; at += KF_CACHE_LINE) {
        __builtin_prefetch(coming + at, 1, 2);
    }
    return coming + bytes;
}

KERNEL void displace(const kf_block_layout *padded, const kf_move *move, void *copy,
                     void *scratch) {
    if (padded->nodes[1] == 1 && move->near && !move->first_order) {
        displace_row(padded->nodes[0], move, copy, scratch);
        return;
    }
    bundles all = bundles_along(padded, move->axis);
    const char *coming = move->coming;
    size_t share = move->coming_bytes / ((size_t)all.layers * vectors(all.breadth));
    vec *turned = scratch, *room = turned + kf_round_up((size_t)padded->nodes[all.axis], LANES);
    bool listed = move->uniform && move->near;
    if (listed) {
        list_shares(move, padded->nodes[all.axis], room);
    }
    for (int layer = 0; layer < all.layers; layer++) {
        double reduced[4][4];
        if (!listed) {
            reduce_cubic(move, all.across, all.beyond, node(layer, all.layers), reduced);
        }
        for (int first = 0; first < all.breadth; first += LANES) {
            coming = share ? fetch(coming, share) : coming;
            bundle lines = take_bundle(&all, copy, layer, first, turned);
            if (listed) {
                march_near(&lines, (near_march){.listed = room}, false, BY_SHARES);
            } else {
                vec distance[4];
                restrict_cubic(move, reduced, all.across, nodes_of(first / LANES, all.breadth),
                               distance);
                if (!move->near) {
                    move_far(&lines, distance, move,
                             all.breadth - first < LANES ? all.breadth - first : LANES, room);
                } else if (move->flow) {
                    flow_near(&lines, distance, move->first_order, room);
                } else {
                    move_near(&lines, distance, move->first_order);
                }
            }
            return_bundle(&all, &lines);
        }
    }
}

#endif
