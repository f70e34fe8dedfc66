/* The flux through one face in space, for a chunk of the block:
 *
 *   F_f = clamp(sum_t w_t g_{f-3+t}),   g_{f-1} += F_{f-1} - F_f,
 *
 * with face f between the cells f - 1 and f. The old values come from a window: the cells of a line
 * lie whole pages apart, and would compete for one set of the cache. */
#ifndef KF_KERNEL_FACE_H
#define KF_KERNEL_FACE_H

#include "kernel/weights.h"

/* The window of one vector of nodes at face f: the flux through face f - 1, then the cells f - 3
 * to f + 2. It slides up by one place at each face, into the place that the next one has left. */
enum { FLUX, OLDEST, BELOW = 3, ABOVE, NEWEST = KF_TAPS, WINDOW };

/* Some rows of some planes of the block. Its vectors are taken a column at a time. */
typedef struct {
    int plane, planes, row, rows;
} chunk;

typedef struct {
    vec *window;
    const real *ahead;  /* cell f + 2 */
    real *behind;       /* cell f - 1, which this face completes */
    const real *coming; /* a chunk that is worth fetching, from start to end */
    const vec *by_row;  /* along y, unless SPLAT_IS_FREE: the weights of each row of the chunk */
} stencil;

typedef struct {
    const vec *weights;
    /* Half the skew is the sum over j of xi_j (plain[j] + mixed[j] xi_axis). */
    real plain[KF_AXES - 1], mixed[KF_AXES - 1];
    vec *tallies; /* the members of a kf_face_flux; if NULL there is no skew either */
} face;

/* Sums down a column of the flux and of its magnitude. Sums of running sums then count a row k
 * times, and k (k + 1) / 2 times, where k is 1 in the last row. */
typedef struct {
    vec net, gross, once, twice;
} column_sums;

INLINE vec flux_from(const vec old[KF_TAPS], const vec w[KF_WEIGHTS], const vec *skew) {
    vec below = old[2], above = old[3];
    vec inner = skew ? madd(*skew, below + above, w[2] * below) : w[2] * below;
    vec outer = madd(w[0], old[0], madd(w[1], old[1], w[5] * old[5]));
    vec flux = madd(w[3], above, madd(w[4], old[4], inner)) + outer;
    return clamp(flux, w[LEAST] * above, w[MOST] * below);
}

INLINE vec pass_vector(const stencil *at, size_t node, int count, const vec w[KF_WEIGHTS],
                       const vec *skew) {
    vec *window = at->window;
    const vec *old = window + OLDEST;
    vec below = held(window[BELOW]), above = held(window[ABOVE]),
        newest = load(at->ahead + node, count);
    vec flux = flux_from((vec[]){old[0], old[1], below, above, old[4], newest}, w, skew);
    store(at->behind + node, count, (below + window[FLUX]) - flux);
    window[NEWEST] = newest;
    window[OLDEST] = flux;
    return flux;
}

/* A block of one row has no other use for its weights, so it passes this many faces at once. Their
 * weights lie `to_next` apart, which may be 0. The
 * windows slide as far, over those above them, which therefore go first. */
enum { FACES_AT_ONCE = 4 };

INLINE void pass_faces(void *const *block, const vec *weights, ptrdiff_t to_next, vec *window,
                       int x, int count) {
    vec flux = window[FLUX], old[KF_TAPS - 1 + FACES_AT_ONCE], w[KF_WEIGHTS];
#pragma GCC unroll 8
    for (int i = 0; i < KF_WEIGHTS; i++) {
        w[i] = weights[i];
        old[i] = i < KF_TAPS - 1 ? window[OLDEST + i] : w[i];
    }
#pragma GCC unroll 4
    for (int f = 0; f < FACES_AT_ONCE; f++) {
        __builtin_prefetch((const real *)block[f + 2 + FACES_AT_ONCE] + x, 1);
        old[f + KF_TAPS - 1] = load((const real *)block[f + 2] + x, count);
        vec next = flux_from(old + f, to_next ? weights + f * to_next : w, NULL);
        store((real *)block[f - 1] + x, count, (old[f + 2] + flux) - next);
        flux = next;
    }
    window[FACES_AT_ONCE + FLUX] = flux;
#pragma GCC unroll 5
    for (int i = 0; i < KF_TAPS - 1; i++) {
        window[FACES_AT_ONCE + OLDEST + i] = old[FACES_AT_ONCE + i];
    }
}

/* Along y or z: the weights of one node, in every lane. */
INLINE void spread_weights(const face *through, size_t node, vec w[KF_WEIGHTS]) {
    const real *from = (const real *)through->weights + node * KF_WEIGHTS;
#pragma GCC unroll 8
    for (size_t i = 0; i < KF_WEIGHTS; i++) {
        w[i] = splat(from[i]);
    }
}

/* The vectors at one place along x in each row of a chunk's plane. */
typedef struct {
    size_t node, step; /* in the block: the first, and from one to the next */
    vec weights[KF_WEIGHTS];
    vec skew, rise;
} column;

INLINE column_sums pass_column(stencil *at, const chunk *part, const face *through, column down,
                               int count, int axis, bool skewed) {
    column_sums sums = {{0}, {0}, {0}, {0}};
    const vec *by_row = at->by_row;
    for (size_t y = (size_t)part->row, end = y + part->rows; y < end; y++, by_row += KF_WEIGHTS) {
        if (axis == 1 && SPLAT_IS_FREE) {
            spread_weights(through, y, down.weights);
        }
        const vec *w = axis == 1 && !SPLAT_IS_FREE ? by_row : down.weights;
        vec flux = pass_vector(at, down.node, count, w, skewed ? &down.skew : NULL);
        __builtin_prefetch(at->coming, 1);
        at->coming += count;
        at->window += WINDOW;
        down.node += down.step;
        down.skew += down.rise;
        sums.net += flux;
        sums.gross += magnitude(flux);
        sums.once += sums.net;
        sums.twice += sums.once;
    }
    return sums;
}

/* `xi` is that of the row after the last. */
INLINE void tally(vec *tallies, const column_sums *sums, const vec xi[KF_AXES], int axis) {
    vec first[] = {sums->net * xi[0], sums->net * xi[1] - sums->once, sums->net * xi[2]};
    tallies[0] += sums->net;
    tallies[1] += sums->gross;
#pragma GCC unroll 3
    for (int m = 0; m < KF_AXES; m++) {
        vec *second = &tallies[2 + KF_AXES + m];
        tallies[2 + m] += first[m];
        if (m == 1 && axis == 1) {
            *second += madd(first[1] - sums->once, xi[1], 2 * sums->twice - sums->once);
        } else {
            *second =
                m == 1 ? madd(first[1], xi[axis], *second) : madd(first[axis], xi[m], *second);
        }
    }
}

INLINE void pass_chunk(stencil at, const kf_block_layout *shape, chunk part, face through, int axis,
                       bool tallied) {
    int width = shape->nodes[0];
    bool skewed = tallied && axis > 0;
    vec first_y = splat(node(part.row, shape->nodes[1]));
    for (int z = part.plane; z < part.plane + part.planes; z++) {
        vec xi[] = {nodes_of(0, width), first_y + (real)part.rows, splat(node(z, shape->nodes[2]))};
        vec by_x = through.plain[0] + through.mixed[0] * (axis == 1 ? first_y : xi[2]);
        vec by_y = through.plain[1] + through.mixed[1] * xi[2];
        column down = {.node = z * shape->stride[2] + (size_t)part.row * width,
                       .step = (size_t)width};
        if (axis == 2) {
            spread_weights(&through, (size_t)z, down.weights);
        }
        for (int x = 0; x < width; x += LANES, down.node += LANES, xi[0] += SPAN) {
#pragma GCC unroll 8
            for (int i = 0; axis == 0 && i < KF_WEIGHTS; i++) {
                down.weights[i] = through.weights[x / LANES * KF_WEIGHTS + i];
            }
            down.skew = axis == 1 ? by_x * xi[0] : madd(by_x, xi[0], by_y * first_y);
            down.rise = axis == 1 ? through.mixed[0] * xi[0] : by_y;
            int rest = (int)((unsigned)width % LANES);
            column_sums sums = width - x >= LANES
                                   ? pass_column(&at, &part, &through, down, LANES, axis, skewed)
                                   : pass_column(&at, &part, &through, down, rest, axis, skewed);
            if (tallied) {
                tally(through.tallies, &sums, xi, axis);
            }
        }
    }
}

#endif
