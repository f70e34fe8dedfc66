/* Transport along one space axis, in place:
 *
 *   F_f = clamp(sum_t w_t g_{f-3+t}),   g_i += F_i - F_{i+1},   face f between cells f - 1 and f.
 *
 * A sweep marches up the line with a window of the old values that it still needs. It takes a
 * segment of faces and a chunk of the block at a time, so that the window stays in the cache. */
#ifndef KF_KERNEL_SWEEP_H
#define KF_KERNEL_SWEEP_H

#include "kernel/weights.h"

/* The window of one vector of nodes at face f: the flux through face f - 1, then the cells f - 3
 * to f + 2. It slides up by one place at each face, into the place that the next one has left. */
enum { FLUX, OLDEST, BELOW = 3, ABOVE, NEWEST = KF_TAPS, WINDOW };

/* How many faces ahead cells are fetched, and into the second cache: the windows fill the first. */
enum { PREFETCHED = 4, SECOND_CACHE = 2 };

/* Some rows of one plane of the block. */
typedef struct {
    int plane, row, rows;
    size_t start; /* in a block */
    size_t size;  /* in vectors, with the rows padded */
    vec *windows;
} chunk;

/* What passing one face touches, from some vector of a chunk on. */
typedef struct {
    vec *window;
    const double *ahead;  /* cell f + 2 */
    double *behind;       /* cell f - 1, which this face completes */
    const double *coming; /* what will be `ahead` soon */
} stencil;

INLINE void advance(stencil *at, size_t vectors, size_t values) {
    at->window += vectors * WINDOW;
    at->ahead += values;
    at->behind += values;
    at->coming += values;
}

INLINE void pass_vector(stencil at, const vec w[KF_WEIGHTS], const vec *skew, int count) {
    const vec *old = at.window + OLDEST;
    vec below = at.window[BELOW], above = at.window[ABOVE], newest = load(at.ahead, count);
    vec flux = madd(w[2], below, madd(w[1], old[1], w[0] * old[0]));
    flux = skew ? madd(*skew, below + above, flux) : flux;
    flux += madd(w[5], newest, madd(w[4], old[4], w[3] * above));
    flux = clamp(flux, w[LEAST] * above, w[MOST] * below);
    at.window[NEWEST] = newest;
    at.window[OLDEST] = flux;
    /* Only round-off can leave it below zero. */
    store(at.behind, count, greater(splat(0), (below + at.window[FLUX]) - flux));
    __builtin_prefetch(at.coming, 1, SECOND_CACHE);
}

/* The weights for one node along the axis of the sweep, in every lane. */
INLINE void spread_weights(const vec *weights, size_t index, vec w[KF_WEIGHTS]) {
    const double *from = (const double *)(weights + index / LANES * KF_WEIGHTS) + index % LANES;
#pragma GCC unroll 8
    for (size_t i = 0; i < KF_WEIGHTS; i++) {
        w[i] = splat(from[i * LANES]);
    }
}

/* Half the skew at a face, per unit of xi_j, for the nodes at xi along the axis of the sweep. */
static inline double half_skew(const kf_skew around[2], int j, double xi) {
    return 0.25 * (around[0].plain[j] + around[1].plain[j] +
                   (around[0].mixed[j] + around[1].mixed[j]) * xi);
}

/* Along x each column has its own weights, and along z they serve the whole chunk. `skews` is
 * NULL, or points at the cell below the face. */
INLINE void pass_columns(stencil top, const kf_block_layout *shape, const chunk *part, int axis,
                         const vec *weights, const kf_skew *skews) {
    int width = shape->nodes[0], columns = vectors(width), rows = part->rows;
    double xi = node(part->plane, shape->nodes[2]);
    double by_x = skews ? half_skew(skews, 0, xi) : 0, by_y = skews ? half_skew(skews, 1, xi) : 0;
    for (int column = 0; column < columns; column++, advance(&top, 1, LANES)) {
        vec w[KF_WEIGHTS];
        if (axis == 0) {
            memcpy(w, weights + (size_t)column * KF_WEIGHTS, sizeof w);
        } else {
            spread_weights(weights, (size_t)part->plane, w);
        }
        vec skew = by_x * nodes_of(column, width) + by_y * node(part->row, shape->nodes[1]);
        stencil at = top;
        int whole = (column + 1) * LANES <= width ? rows : 0;
        for (int row = 0; row < whole; row++, skew += by_y, advance(&at, columns, width)) {
            pass_vector(at, w, skews ? &skew : NULL, LANES);
        }
        for (int row = whole; row < rows; row++, skew += by_y, advance(&at, columns, width)) {
            pass_vector(at, w, skews ? &skew : NULL, width % LANES);
        }
    }
}

/* Along y each row has its own. */
INLINE void pass_rows(stencil at, const kf_block_layout *shape, const chunk *part,
                      const vec *weights, const kf_skew *skews) {
    int width = shape->nodes[0], end = part->row + part->rows;
    double by_x = skews ? half_skew(skews, 0, node(part->row, shape->nodes[1])) : 0;
    double change = skews ? half_skew(skews, 0, 1) - half_skew(skews, 0, 0) : 0;
    for (int row = part->row; row < end; row++, by_x += change) {
        vec w[KF_WEIGHTS], skew = by_x * nodes_of(0, width);
        spread_weights(weights, (size_t)row, w);
        for (int x = LANES; x <= width; x += LANES, skew += by_x * LANES, advance(&at, 1, LANES)) {
            pass_vector(at, w, skews ? &skew : NULL, LANES);
        }
        if (width % LANES) {
            pass_vector(at, w, skews ? &skew : NULL, width % LANES);
            advance(&at, 1, width % LANES);
        }
    }
}

/* Each case is compiled apart, without the work of the others. */
KERNEL __attribute__((noinline)) void pass_face(const stencil *at, const kf_block_layout *shape,
                                                const chunk *part, int axis, const vec *weights,
                                                const kf_skew *skews) {
    if (axis == 0) {
        pass_columns(*at, shape, part, 0, weights, NULL);
    } else if (axis == 1) {
        skews ? pass_rows(*at, shape, part, weights, skews)
              : pass_rows(*at, shape, part, weights, NULL);
    } else {
        skews ? pass_columns(*at, shape, part, 2, weights, skews)
              : pass_columns(*at, shape, part, 2, weights, NULL);
    }
}

/* Adds a chunk's flux to the sums of a kf_face_flux, in the order of its members. */
KERNEL __attribute__((noinline)) void tally(const kf_block_layout *shape, const chunk *part,
                                            int axis, const vec *flux, vec *sums) {
    int columns = vectors(shape->nodes[0]);
    double end = node(part->row + part->rows, shape->nodes[1]);
    vec net = {0}, gross = {0}, x = {0}, y = {0}, xx = {0}, xy = {0}, yy = {0};
    for (int column = 0; column < columns; column++) {
        /* Sums of running sums count a row k = end - xi_y times, and then k (k + 1) / 2 times. */
        vec plain = {0}, once = {0}, twice = {0};
        const vec *at = flux + (size_t)column * WINDOW;
#pragma GCC unroll 4
        for (int row = 0; row < part->rows; row++, at += (size_t)columns * WINDOW) {
            plain += *at;
            once += plain;
            twice += once;
            gross += magnitude(*at);
        }
        vec xi_x = nodes_of(column, shape->nodes[0]), by_row = end * plain - once;
        net += plain;
        x += plain * xi_x;
        y += by_row;
        xx += plain * xi_x * xi_x;
        xy += by_row * xi_x;
        yy += end * (by_row - once) + (2 * twice - once);
    }
    double xi_z = node(part->plane, shape->nodes[2]);
    sums[0] += net;
    sums[1] += gross;
    sums[2] += x;
    sums[3] += y;
    sums[4] += net * xi_z;
    sums[5] += axis == 0 ? xx : axis == 1 ? xy : x * xi_z;
    sums[6] += axis == 0 ? xy : axis == 1 ? yy : y * xi_z;
    sums[7] += (axis == 0 ? x : axis == 1 ? y : net * xi_z) * xi_z;
}

static inline bool is_tallied(const kf_sweep *line, int face) {
    return !line->global || (line->edge[0] && face == 0) || (line->edge[1] && face == line->count);
}

/* The faces from `first` up to `end`, and what the chunks share while passing them. */
typedef struct {
    int first, end;
    const vec *weights[KF_SEGMENT];
    vec *tallies;
    double *discard; /* takes the update of the ghost below the line */
} segment;

INLINE void open_windows(const kf_sweep *line, const chunk *part, int width) {
    vec *window = part->windows;
    for (size_t start = part->start, end = start + (size_t)part->rows * width; start < end;
         start += width) {
        for (int x = 0; x < width; x += LANES, window += WINDOW) {
            window[FLUX] = splat(0);
#pragma GCC unroll 5
            for (int i = OLDEST; i < NEWEST; i++) {
                window[i] = load(line->block[i - OLDEST - KF_REACH] + start + x, width - x);
            }
        }
    }
}

INLINE void march(const kf_block_layout *shape, const kf_sweep *line, const segment *faces,
                  const chunk *part) {
    size_t next_start = part->start + (size_t)part->rows * shape->nodes[0];
    bool last = next_start == shape->stride[2] * shape->nodes[2];
    if (faces->first == 0) {
        open_windows(line, part, shape->nodes[0]);
    } else if (faces->first % KF_SEGMENT == 0) {
        memmove(part->windows, part->windows + KF_SEGMENT, part->size * WINDOW * sizeof(vec));
    }
    for (int face = faces->first; face < faces->end; face++) {
        /* Near the end of the segment, the next chunk is what comes soon. */
        int soon = face + PREFETCHED, place = face - faces->first;
        size_t start = soon < faces->end ? part->start : last ? 0 : next_start;
        soon -= soon < faces->end || last ? 0 : faces->end - faces->first;
        stencil at = {part->windows + face % KF_SEGMENT, line->block[face + 2] + part->start,
                      face > 0 ? line->block[face - 1] + part->start : faces->discard,
                      line->block[(soon < line->count ? soon : line->count) + 2] + start};
        pass_face(&at, shape, part, line->axis, faces->weights[place],
                  line->skew ? line->skew + face - 1 : NULL);
        if (is_tallied(line, face)) {
            tally(shape, part, line->axis, at.window + OLDEST,
                  faces->tallies + (size_t)place * KF_TALLIES);
        }
    }
}

KERNEL void march_all_chunks(const kf_block_layout *shape, const kf_sweep *line,
                             const segment *faces, vec *windows) {
    int width = shape->nodes[0], height = shape->nodes[1];
    int chunks = (width * height + KF_CHUNK - 1) / KF_CHUNK, rows = (height + chunks - 1) / chunks;
    for (int plane = 0; plane < shape->nodes[2]; plane++) {
        for (int row = 0; row < height; row += rows) {
            chunk part = {.plane = plane,
                          .row = row,
                          .rows = rows < height - row ? rows : height - row,
                          .start = plane * shape->stride[2] + row * shape->stride[1],
                          .windows = windows};
            part.size = (size_t)part.rows * vectors(width);
            windows += WINDOW * part.size + KF_SEGMENT;
            march(shape, line, faces, &part);
        }
    }
}

/* `offers` is a ring of KF_TAPS cells that lasts from segment to segment. */
KERNEL void weigh_segment(const kf_sweep *line, int nodes, vec *offers, vec *table,
                          segment *faces) {
    size_t size = (size_t)vectors(nodes) * KF_WEIGHTS;
    for (int cell = 0; faces->first == 0 && cell < (line->global ? 1 : WINDOW); cell++) {
        offer_cell(line, cell - KF_REACH, nodes, offers + cell * size);
    }
    for (int face = faces->first; face < faces->end; face++) {
        int place = face - faces->first;
        if (place > 0 && !is_tallied(line, face) && !is_tallied(line, face - 1)) {
            faces->weights[place] = faces->weights[place - 1];
            continue;
        }
        vec *around[KF_TAPS];
        for (int tap = 0; tap < KF_TAPS; tap++) {
            around[tap] = offers + (line->global ? 0 : (face + tap) % KF_TAPS) * size;
        }
        if (!line->global) {
            offer_cell(line, face + 2, nodes, around[KF_TAPS - 1]);
        }
        weigh_face(line, face, nodes, around, table + place * size);
        faces->weights[place] = table + place * size;
    }
}

KERNEL void sweep(const kf_block_layout *shape, const kf_sweep *line, double *scratch) {
    int nodes = shape->nodes[line->axis];
    size_t weights = (size_t)vectors(nodes) * KF_WEIGHTS;
    size_t block = (size_t)vectors(shape->nodes[0]) * shape->nodes[1] * shape->nodes[2];
    vec *tallies = (vec *)scratch;
    segment faces = {.tallies = tallies};
    vec *offers = tallies + (size_t)KF_SEGMENT * KF_TALLIES;
    vec *table = offers + KF_TAPS * weights, *discard = table + KF_SEGMENT * weights;
    faces.discard = (double *)discard;
    /* In 1D no weight is used twice, and a long table would only crowd the cache. */
    int length = shape->nodes[1] == 1 && !line->global ? 1 : KF_SEGMENT;
    for (; faces.first <= line->count; faces.first = faces.end) {
        faces.end = faces.first + length <= line->count ? faces.first + length : line->count + 1;
        memset(faces.tallies, 0, (size_t)length * KF_TALLIES * sizeof(vec));
        weigh_segment(line, nodes, offers, table, &faces);
        march_all_chunks(shape, line, &faces, discard + block);
        for (int face = faces.first; face < faces.end; face++) {
            const vec *sum = faces.tallies + (face - faces.first) * KF_TALLIES;
            if (is_tallied(line, face)) {
                line->flux[face] = (kf_face_flux){total(sum[0]),
                                                  total(sum[1]),
                                                  {total(sum[2]), total(sum[3]), total(sum[4])},
                                                  {total(sum[5]), total(sum[6]), total(sum[7])}};
            }
        }
    }
}

#endif
