/* The flux through one face in space, for a chunk of the block:
 *
 *   F_f = clamp(sum_t w_t g_{f-3+t}),   face f between the cells f - 1 and f.
 *
 * No later face needs the old cell f - 3, so this one completes it: g_i += F_i - F_{i+1}. The nodes
 * are taken in runs of vectors that share their weights. */
#ifndef KF_KERNEL_FACE_H
#define KF_KERNEL_FACE_H

#include "kernel/weights.h"

/* Some rows of some planes of the block. */
typedef struct {
    int plane, planes, row, rows;
} chunk;

typedef struct {
    const real *cell[KF_TAPS];
    real *done;         /* cell f - 3 */
    const real *coming; /* what is worth fetching, at the same places */
    /* F_{f-3}, which F_f replaces, and F_{f-2}, in the order in which they are passed. */
    vec *oldest;
    const vec *older;
} stencil;

typedef struct {
    int axis;
    const vec *weights;
    /* Half the skew is the sum over j of xi_j (plain[j] + mixed[j] xi_axis). */
    real plain[KF_AXES - 1], mixed[KF_AXES - 1];
    vec *tallies; /* the members of a kf_face_flux; if NULL there is no skew either */
} face;

/* `length` vectors, `step` values apart, of which the last holds `last` values and the others
 * `count`. The skew rises along them. */
typedef struct {
    size_t start, step;
    int length, count, last;
    vec skew, rise;
} run;

/* Sums over a run of the flux, its magnitude, and the flux times the vectors still to come. */
typedef struct {
    vec net, gross, nested;
} run_sums;

INLINE vec pass_vector(stencil *at, size_t node, int count, const vec w[KF_WEIGHTS],
                       const vec *skew) {
    enum { SECOND_CACHE = 2 }; /* the stencil fills the first */
    vec g[KF_TAPS];
#pragma GCC unroll 6
    for (int tap = 0; tap < KF_TAPS; tap++) {
        g[tap] = load(at->cell[tap] + node, count);
    }
    vec flux = madd(w[2], g[2], madd(w[1], g[1], w[0] * g[0]));
    flux = skew ? madd(*skew, g[2] + g[3], flux) : flux;
    flux = madd(w[5], g[5], madd(w[4], g[4], madd(w[3], g[3], flux)));
    flux = clamp(flux, w[LEAST] * g[3], w[MOST] * g[2]);
    store(at->done + node, count, (g[0] + *at->oldest) - *at->older++);
    *at->oldest++ = flux;
    __builtin_prefetch(at->coming + node, 1, SECOND_CACHE);
    return flux;
}

INLINE void add_flux(run_sums *sums, vec flux) {
    sums->nested += sums->net;
    sums->net += flux;
    sums->gross += magnitude(flux);
}

INLINE run_sums pass_run(stencil *at, run along, const vec w[KF_WEIGHTS], bool skewed) {
    run_sums sums = {{0}, {0}, {0}};
    size_t node = along.start,
           end = node + along.step * (along.length - (along.last != along.count));
    for (; node != end; node += along.step, along.skew += along.rise) {
        add_flux(&sums, pass_vector(at, node, along.count, w, skewed ? &along.skew : NULL));
    }
    if (along.last != along.count) {
        add_flux(&sums, pass_vector(at, node, along.last, w, skewed ? &along.skew : NULL));
    }
    return sums;
}

/* `xi` is at the last vector of the run, which lies along the axis `along`. */
INLINE void tally(vec *tallies, const run_sums *sums, const vec xi[KF_AXES], int along, int axis) {
    tallies[0] += sums->net;
    tallies[1] += sums->gross;
#pragma GCC unroll 3
    for (int m = 0; m < KF_AXES; m++) {
        vec first = sums->net * xi[m];
        first = m == along ? msub(sums->nested, splat(along == 0 ? LANES : 1), first) : first;
        tallies[2 + m] += first;
        tallies[2 + KF_AXES + m] = madd(first, xi[axis], tallies[2 + KF_AXES + m]);
    }
}

/* The weights for one node along the axis of the sweep, in every lane. */
INLINE void spread_weights(const vec *weights, size_t index, vec w[KF_WEIGHTS]) {
    const real *from = (const real *)(weights + index / LANES * KF_WEIGHTS) + index % LANES;
#pragma GCC unroll 8
    for (size_t i = 0; i < KF_WEIGHTS; i++) {
        w[i] = splat(from[i * LANES]);
    }
}

/* Along x each column has its own weights, and along z each plane. */
INLINE void pass_columns(stencil at, const kf_block_layout *shape, chunk part, const face *through,
                         int axis, bool tallied) {
    int width = shape->nodes[0];
    vec first_y = splat(node(part.row, shape->nodes[1]));
    for (int z = part.plane; z < part.plane + part.planes; z++) {
        vec xi[] = {nodes_of(0, width), first_y + (real)(part.rows - 1),
                    splat(node(z, shape->nodes[2]))};
        vec w[KF_WEIGHTS], by_x = through->plain[0] + through->mixed[0] * xi[2];
        run column = {z * shape->stride[2] + (size_t)part.row * width, (size_t)width, part.rows,
                      .rise = through->plain[1] + through->mixed[1] * xi[2]};
        if (axis == 2) {
            spread_weights(through->weights, (size_t)z, w);
        }
        for (int x = 0; x < width; x += LANES, column.start += LANES, xi[0] += LANES) {
#pragma GCC unroll 8
            for (int i = 0; axis == 0 && i < KF_WEIGHTS; i++) {
                w[i] = through->weights[x / LANES * KF_WEIGHTS + i];
            }
            column.skew = madd(by_x, xi[0], column.rise * first_y);
            run_sums sums;
            if (width - x >= LANES) {
                column.count = column.last = LANES;
                sums = pass_run(&at, column, w, tallied && axis > 0);
            } else {
                column.count = column.last = (int)((unsigned)width % LANES);
                sums = pass_run(&at, column, w, tallied && axis > 0);
            }
            if (tallied) {
                tally(through->tallies, &sums, xi, 1, axis);
            }
        }
    }
}

/* Along y each row has its own. */
INLINE void pass_rows(stencil at, const kf_block_layout *shape, chunk part, const face *through,
                      bool tallied) {
    int width = shape->nodes[0];
    vec first_x = nodes_of(0, width);
    for (int z = part.plane; z < part.plane + part.planes; z++) {
        vec xi[] = {nodes_of(vectors(width) - 1, width), splat(node(part.row, shape->nodes[1])),
                    splat(node(z, shape->nodes[2]))};
        run row = {z * shape->stride[2] + (size_t)part.row * width, LANES, vectors(width),
                   .count = LANES, .last = width % LANES ? (int)((unsigned)width % LANES) : LANES};
        for (int y = part.row; y < part.row + part.rows; y++, row.start += width, xi[1] += 1) {
            vec w[KF_WEIGHTS],
                by_x = madd(splat(through->mixed[0]), xi[1], splat(through->plain[0]));
            spread_weights(through->weights, (size_t)y, w);
            row.skew = by_x * first_x;
            row.rise = by_x * LANES;
            run_sums sums = pass_run(&at, row, w, tallied);
            if (tallied) {
                tally(through->tallies, &sums, xi, 0, 1);
            }
        }
    }
}

/* Each case is compiled apart, without the work of the others. */
KERNEL __attribute__((noinline)) void pass_face(const stencil *at, const kf_block_layout *shape,
                                                const chunk *part, const face *through) {
    if (through->axis == 0) {
        through->tallies ? pass_columns(*at, shape, *part, through, 0, true)
                         : pass_columns(*at, shape, *part, through, 0, false);
    } else if (through->axis == 1) {
        through->tallies ? pass_rows(*at, shape, *part, through, true)
                         : pass_rows(*at, shape, *part, through, false);
    } else {
        through->tallies ? pass_columns(*at, shape, *part, through, 2, true)
                         : pass_columns(*at, shape, *part, through, 2, false);
    }
}

/* Completes a cell that no face is left to pass. */
KERNEL void settle(const kf_block_layout *shape, const chunk *part, int axis, const vec *entered,
                   const vec *left, real *cell) {
    int width = shape->nodes[0], columns = vectors(width);
    for (int z = part->plane; z < part->plane + part->planes; z++) {
        for (int row = 0; row < part->rows; row++) {
            real *to = cell + z * shape->stride[2] + (size_t)(part->row + row) * width;
            size_t at = axis == 1 ? row * columns : row, step = axis == 1 ? 1 : part->rows;
            for (int x = 0; x < width; x += LANES, at += step) {
                store(to + x, width - x, (load(to + x, width - x) + entered[at]) - left[at]);
            }
        }
        entered += (size_t)part->rows * columns;
        left += (size_t)part->rows * columns;
    }
}

#endif
