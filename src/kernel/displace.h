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
    const char *coming;
} bundle;

INLINE vec distance_at(const bundle *lines, vec xi) {
    const vec *a = lines->distance;
    return madd(madd(madd(a[3], xi, a[2]), xi, a[1]), xi, a[0]);
}

/* For moves of up to one node. Reading node j completes the face between j - 2 and j - 1. */
INLINE void move_near(bundle lines, bool first_order) {
    const vec zero = {0};
    vec partial[3] = {zero, zero, zero}; /* the faces j - 3/2 to j + 1/2, so far */
    vec mass[2] = {zero, zero}, allowed[2] = {zero, zero}; /* nodes j - 2 and j - 1 */
    vec entered = zero, xi = splat(node(0, lines.count));
#pragma GCC unroll 2
    for (int j = 0; j < lines.count; j++, xi += 1) {
        vec q = lines.values[j * lines.stride], c = distance_at(&lines, xi), flux[4];
        (first_order ? deposit_two : deposit_five)(q, c, flux);
        if (j >= 2) {
            vec left = clamp(partial[0] + flux[0], allowed[1] - mass[1], allowed[0]);
            lines.values[(j - 2) * lines.stride] = greater(zero, mass[0] + (entered - left));
            entered = left;
        }
        partial[0] = partial[1] + flux[1];
        partial[1] = partial[2] + flux[2];
        partial[2] = flux[3];
        mass[0] = mass[1];
        mass[1] = q;
        allowed[0] = allowed[1];
        allowed[1] = upward_allowance(q, c);
        __builtin_prefetch(lines.coming + j * sizeof(vec) / 2, 1, 2);
    }
    vec left = clamp(partial[0], allowed[1] - mass[1], allowed[0]);
    lines.values[(lines.count - 2) * lines.stride] = greater(zero, mass[0] + (entered - left));
    lines.values[(lines.count - 1) * lines.stride] = greater(zero, mass[1] + left);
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

KERNEL void displace(const kf_shape *padded, const kf_move *move, double *copy, double *scratch) {
    /* The lanes lie along x, unless the lines do: then squares of the block are turned over. */
    int axis = move->axis, across = axis == 0 ? 1 : 0, beyond = axis == 2 ? 1 : 2;
    int count = padded->nodes[axis], tiles = vectors(count), breadth = padded->nodes[across];
    size_t row = padded->stride[1] / LANES, fetched = 0;
    vec *turned = (vec *)scratch;
    for (int layer = 0; layer < padded->nodes[beyond]; layer++) {
        double reduced[4][4];
        reduce_cubic(move, across, beyond, node(layer, padded->nodes[beyond]), reduced);
        for (int first = 0; first < breadth; first += LANES) {
            vec *start =
                (vec *)(copy + layer * padded->stride[beyond] + first * padded->stride[across]);
            bundle lines = {.values = axis == 0 ? turned : start,
                            .stride = axis == 0 ? 1 : padded->stride[axis] / LANES,
                            .count = count,
                            .coming = (const char *)(move->coming + fetched)};
            fetched += fetched < move->coming_size ? (size_t)count * LANES / 2 : 0;
            restrict_cubic(move, reduced, across, nodes_of(first / LANES, breadth), lines.distance);
            for (int tile = 0; axis == 0 && tile < tiles; tile++) {
                transpose(start + tile, row, turned + (size_t)tile * LANES, 1);
            }
            if (!move->near) {
                int lanes = breadth - first < LANES ? breadth - first : LANES;
                move_far(&lines, move->first_order, lanes, turned + (size_t)tiles * LANES);
            } else if (move->first_order) {
                move_near(lines, true);
            } else {
                move_near(lines, false);
            }
            for (int tile = 0; axis == 0 && tile < tiles; tile++) {
                transpose(turned + (size_t)tile * LANES, 1, start + tile, row);
            }
        }
    }
}

#endif
