/* Moves the nodes of a padded block along one velocity axis, given a cubic P in all three:
 *
 *   xi -> xi + P(xi),   or for a flow, by the midpoint rule,   xi -> xi + P(xi + P(xi) / 2).
 *
 * The other components of xi stay fixed, so along each line P is a cubic in one variable. near.h
 * and row.h deposit the nodes after a move of under one node, and far.h after any other. No mass
 * leaves the block, and no node falls below zero, but for round-off in a block of one row. */
#ifndef KF_KERNEL_DISPLACE_H
#define KF_KERNEL_DISPLACE_H

#include "kernel/far.h"
#include "kernel/near.h"
#include "kernel/row.h"

/* The distance for the bundles that start at one place across, in every layer: term[c][a]
 * multiplies z_beyond^c xi_axis^a. */
typedef struct {
    vec term[4][4];
} layered_cubic;

INLINE void restrict_cubic(const kf_move *move, const bundles *all, int column, int c, vec a[4]) {
    const kf_cubic *cubic = &move->distance;
    vec z = madd(rounded(cubic->scale[all->across]), nodes_of(column, all->breadth),
                 rounded(cubic->shift[all->across]));
    ptrdiff_t along = kf_cubic_power(all->axis), across = kf_cubic_power(all->across);
    const double *term = cubic->term + (ptrdiff_t)c * kf_cubic_power(all->beyond);
#pragma GCC unroll 4
    for (int power = 0; power < 4; power++) {
        int highest = 3 - c - power;
        a[power] = highest < 0 ? splat(0) : rounded(term[power * along + highest * across]);
#pragma GCC unroll 3
        for (int b = highest - 1; b >= 0; b--) {
            a[power] = madd(a[power], z, rounded(term[power * along + b * across]));
        }
    }
}

INLINE void restrict_to_layer(const layered_cubic *cubic, vec z, vec a[4]) {
#pragma GCC unroll 4
    for (int power = 0; power < 4; power++) {
        a[power] = cubic->term[3 - power][power];
#pragma GCC unroll 3
        for (int c = 2 - power; c >= 0; c--) {
            a[power] = madd(a[power], z, cubic->term[c][power]);
        }
    }
}

INLINE void list_cubics(const kf_move *move, const bundles *all, bool differences,
                        layered_cubic *cubics) {
    for (int column = 0; column < vectors(all->breadth); column++) {
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++) {
            vec a[4] = {{0}};
            if (c == 0 || all->layers > 1) {
                restrict_cubic(move, all, column, c, a);
                differences ? take_differences(node(0, all->count), a) : (void)0;
            }
#pragma GCC unroll 4
            for (int power = 0; power < 4 - c; power++) {
                cubics[column].term[c][power] = a[power];
            }
        }
    }
}

KERNEL void displace_row(const bundles *all, const kf_move *move, real *values, real *scratch) {
    vec distance[4];
    for (int power = 0; power < 4; power++) {
        distance[power] = rounded(move->distance.term[power]);
    }
    row_fluxes row = open_row(all->count, move->smooth, scratch);
    for (int j = -MARGIN; j < all->count + MARGIN; j += LANES) {
        vec s = distance_at(distance, lane_numbers() + node(j, all->count), move->flow);
        offer_row(&row, j, load(values + j, LANES), clamp(s, rounded(-KF_NEAR), rounded(KF_NEAR)));
    }
    move_row(&row, values);
}

/* Fetches a share of what is coming. */
INLINE const char *fetch(const char *coming, size_t bytes) {
    const char *end = coming + bytes;
    for (; coming < end; coming += KF_CACHE_LINE) {
        __builtin_prefetch(coming, 1, 2);
    }
    return end;
}

INLINE void move_bundles(bundles all, const kf_move *move, guidance by, real *copy, vec *scratch) {
    int columns = vectors(all.breadth);
    const char *coming = move->coming;
    size_t share = move->coming_bytes / ((size_t)all.layers * columns);
    layered_cubic *cubics = (layered_cubic *)scratch;
    vec *turned = (vec *)(cubics + (by == BY_SHARES ? 0 : columns));
    vec *room = turned + kf_round_up((size_t)all.count, LANES);
    by == BY_SHARES ? list_shares(move, all.count, room)
                    : list_cubics(move, &all, by == BY_CUBIC, cubics);
    for (int layer = 0; layer < all.layers; layer++) {
        real z = (real)(move->distance.scale[all.beyond] * node(layer, all.layers) +
                        move->distance.shift[all.beyond]);
        for (int column = 0; column < columns; column++) {
            coming = share ? fetch(coming, share) : coming;
            bundle lines = take_bundle(&all, copy, layer, column * LANES, turned);
            vec a[4] = {splat(0), splat(0), splat(0), splat(0)};
            if (by != BY_SHARES) {
                restrict_to_layer(&cubics[column], splat(z), a);
            }
            if (by != BY_FLOW) {
                march_near(&lines, a, room, false, by);
            } else if (!move->near) {
                move_far(&lines, a, move, room);
            } else if (move->first_order) {
                move_near(&lines, a, move->flow, true);
            } else {
                move_near(&lines, a, true, false);
            }
            return_bundle(&all, &lines);
        }
    }
}

KERNEL void displace(const kf_block_layout *padded, const kf_move *move, void *copy,
                     void *scratch) {
    bundles all = bundles_along(padded, move->axis);
    if (padded->nodes[1] == 1 && move->near && !move->first_order) {
        displace_row(&all, move, copy, scratch);
    } else if (move->near && move->uniform) {
        move_bundles(all, move, BY_SHARES, copy, scratch);
    } else if (move->near && !move->flow && !move->first_order) {
        move_bundles(all, move, BY_CUBIC, copy, scratch);
    } else {
        move_bundles(all, move, BY_FLOW, copy, scratch);
    }
}

#endif
