/* Moves the nodes of a padded block along one velocity axis. Each lane of a vector follows its own
 * line of nodes, and no mass leaves the block. */
#ifndef KF_KERNEL_DISPLACE_H
#define KF_KERNEL_DISPLACE_H

#include "kernel/deposit.h"

/* LANES lines of nodes, and how far they move, as a cubic in the velocity along them. */
typedef struct {
    vec *values;
    size_t stride; /* in vectors */
    int count;
    vec distance[4];
} bundle;

INLINE vec distance_at(const bundle *lines, vec xi) {
    const vec *a = lines->distance;
    return madd(madd(madd(a[3], xi, a[2]), xi, a[1]), xi, a[0]);
}

/* A march along lines whose nodes move by up to one spacing. */
typedef struct {
    vec h, difference[3]; /* half the next node's move, and its forward differences */
    vec partial[3];       /* the flux so far through the three faces that are still open */
    vec most[2], least;   /* bounds on the first two of those */
} near_march;

/* Takes in node j, and returns the flux between j - 2 and j - 1, which that completes. A mass q may
 * send (1/2 + h) q upwards and the rest downwards, which keeps g >= 0. */
INLINE vec take_node(near_march *at, vec q, bool first_order) {
    vec flux[4];
    (first_order ? deposit_two : deposit_five)(q, at->h, flux);
    vec complete = clamp(at->partial[0] + flux[0], at->least, at->most[0]);
    at->partial[0] = at->partial[1] + flux[1];
    at->partial[1] = at->partial[2] + flux[2];
    at->partial[2] = flux[3];
    at->most[0] = at->most[1];
    at->most[1] = madd(q, splat(0.5), q * at->h);
    at->least = at->most[1] - q;
    at->h += at->difference[0];
    at->difference[0] += at->difference[1];
    at->difference[1] += at->difference[2];
    return complete;
}

INLINE void march_near(const bundle *lines, bool first_order) {
    const vec *a = lines->distance;
    double xi = node(0, lines->count);
    near_march at = {
        .h = 0.5 * distance_at(lines, splat(xi)),
        .difference = {a[3] * (1.5 * xi * (xi + 1) + 0.5) + a[2] * (xi + 0.5) + 0.5 * a[1],
                       a[3] * (3 * xi + 3) + a[2], 3 * a[3]}};
    size_t stride = lines->stride;
    vec *behind = lines->values, *end = behind + (lines->count - 2) * stride, entered = {0};
    take_node(&at, behind[0], first_order);
    take_node(&at, behind[stride], first_order);
#pragma GCC unroll 2
    for (; behind != end; behind += stride) {
        vec left = take_node(&at, behind[2 * stride], first_order);
        *behind += entered - left;
        entered = left;
    }
    vec left = clamp(at.partial[0], at.least, at.most[0]);
    behind[0] += entered - left;
    behind[stride] += left;
}

KERNEL __attribute__((noinline)) void move_near(const bundle *lines, bool first_order) {
    first_order ? march_near(lines, true) : march_near(lines, false);
}

/* For any move: the linear deposit, then an antidiffusive flux, through each face of which a node
 * gives at most half of what it holds. */
KERNEL void move_far(const bundle *lines, bool first_order, int lanes, vec *scratch) {
    int count = lines->count;
    vec *low = scratch, *anti = low + count + 2; /* anti[j] is between nodes j and j + 1 */
    memset(scratch, 0, (2 * (size_t)count + 4) * sizeof(vec));
    for (int j = 0; j < count; j++) {
        vec q = lines->values[j * lines->stride], flux[5];
        vec place =
            clamp(j + distance_at(lines, splat(node(j, count))), splat(0), splat(count - 1));
        /* Adding 2^52 rounds to a whole number. */
        vec below = (clamp(place, splat(0.5), splat(count - 1.5)) - 0.5 + 0x1p52) - 0x1p52;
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
        bool closed = first_order || j == count - 1;
        vec left = closed ? splat(0) : clamp(anti[j], low[j + 1] * -0.5, low[j] * 0.5);
        lines->values[j * lines->stride] = greater(splat(0), low[j] + (entered - left));
        entered = left;
    }
}

/* Fixes the velocities along the two other axes, leaving a cubic in the third. */
INLINE void restrict_cubic(const kf_move *move, const double reduced[4][4], int across, vec xi,
                           vec distance[4]) {
    vec z = move->distance.scale[across] * xi + move->distance.shift[across];
#pragma GCC unroll 4
    for (int a = 0; a < 4; a++) {
        distance[a] = splat(reduced[a][3 - a]);
#pragma GCC unroll 3
        for (int b = 2 - a; b >= 0; b--) {
            distance[a] = madd(distance[a], z, splat(reduced[a][b]));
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

KERNEL void displace(const kf_block_layout *padded, const kf_move *move, double *copy,
                     double *scratch) {
    /* The lanes lie along x, unless the lines do: then squares of the block are turned over. */
    int axis = move->axis, across = axis == 0 ? 1 : 0, beyond = axis == 2 ? 1 : 2;
    int count = padded->nodes[axis], tiles = vectors(count), breadth = padded->nodes[across];
    size_t row = padded->stride[1] / LANES, fetched = 0;
    size_t share = move->coming_size / ((size_t)padded->nodes[beyond] * vectors(breadth));
    vec *turned = (vec *)scratch;
    for (int layer = 0; layer < padded->nodes[beyond]; layer++) {
        double reduced[4][4];
        reduce_cubic(move, across, beyond, node(layer, padded->nodes[beyond]), reduced);
        for (int first = 0; first < breadth; first += LANES) {
            vec *start =
                (vec *)(copy + layer * padded->stride[beyond] + first * padded->stride[across]);
            bundle lines = {.values = axis == 0 ? turned : start,
                            .stride = axis == 0 ? 1 : padded->stride[axis] / LANES,
                            .count = count};
            for (size_t end = fetched + share; fetched < end; fetched += KF_MOST_LANES) {
                __builtin_prefetch(move->coming + fetched, 1, 2);
            }
            restrict_cubic(move, reduced, across, nodes_of(first / LANES, breadth), lines.distance);
            for (int tile = 0; axis == 0 && tile < tiles; tile++) {
                transpose(start + tile, row, turned + (size_t)tile * LANES, 1);
            }
            if (!move->near) {
                int lanes = breadth - first < LANES ? breadth - first : LANES;
                move_far(&lines, move->first_order, lanes, turned + (size_t)tiles * LANES);
            } else {
                move_near(&lines, move->first_order);
            }
            for (int tile = 0; axis == 0 && tile < tiles; tile++) {
                transpose(turned + (size_t)tile * LANES, 1, start + tile, row);
            }
        }
    }
}

#endif
