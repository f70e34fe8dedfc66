/* Transport along one space axis, in place:
 *
 *   F_f = clamp(sum_t w_t g_{f-3+t}),   g_i += F_i - F_{i+1},   face f between cells f - 1 and f.
 *
 * A sweep marches up the line with a window of the old values that it still needs. It takes a
 * segment of faces and a chunk of the block at a time, so that the window stays in the cache. */
#ifndef KF_KERNEL_SWEEP_H
#define KF_KERNEL_SWEEP_H

#include "kernel/weights.h"

enum { WINDOW = KF_TAPS - 1, PREFETCHED = 2 };

/* Some rows of one plane of the block. */
typedef struct {
    int plane, row, rows;
    size_t start; /* in a block */
    size_t size;  /* in vectors, with the rows padded */
    vec *window;  /* WINDOW old chunks, as a ring, and then the flux through the last face */
} chunk;

/* What passing one face touches of a chunk. */
typedef struct {
    vec *old[WINDOW];     /* cells f - 3 to f + 1 */
    const double *ahead;  /* cell f + 2, which replaces cell f - 3 in the window */
    double *behind;       /* cell f - 1, which is now complete */
    const double *coming; /* what will be `ahead` soon */
    vec *flux;
} stencil;

INLINE void pass_vector(const stencil *at, const vec w[KF_WEIGHTS], const vec *skew, size_t padded,
                        size_t packed, int count) {
    vec ahead = load(at->ahead + packed, count);
    vec below = at->old[2][padded], above = at->old[3][padded];
    vec left = madd(w[2], below, madd(w[1], at->old[1][padded], w[0] * at->old[0][padded]));
    vec right = madd(w[5], ahead, madd(w[4], at->old[4][padded], w[3] * above));
    left = skew ? madd(*skew, below + above, left) : left;
    vec flux = clamp(left + right, w[LEAST] * above, w[MOST] * below);
    /* Only round-off can leave it below zero. */
    vec updated = greater(splat(0), below + (at->flux[padded] - flux));
    store(at->behind + packed, count, updated);
    at->old[0][padded] = ahead;
    at->flux[padded] = flux;
    __builtin_prefetch(at->coming + packed, 1);
}

/* Along x, each column of the block has its own weights. */
INLINE void pass_columns(stencil at, const chunk *part, int width, const vec *weights) {
    size_t columns = (size_t)vectors(width), whole = (size_t)width / LANES;
    for (size_t column = 0; column < columns; column++) {
        vec w[KF_WEIGHTS];
        memcpy(w, weights + column * KF_WEIGHTS, sizeof w);
        size_t padded = column, packed = column * LANES;
        for (; column < whole && padded < part->size; padded += columns, packed += width) {
            pass_vector(&at, w, NULL, padded, packed, LANES);
        }
        for (; padded < part->size; padded += columns, packed += width) {
            pass_vector(&at, w, NULL, padded, packed, width % LANES);
        }
    }
}

/* Along y and z, each row has. `skews` is NULL, or points at the cell below the face. */
INLINE void pass_rows(stencil at, const kf_shape *shape, const chunk *part, int axis,
                      const vec *weights, const kf_skew *skews) {
    int width = shape->nodes[0];
    size_t whole = (size_t)width / LANES, padded = 0, packed = 0;
    double plain[2] = {0}, mixed[2] = {0};
    for (int j = 0; skews && j < axis; j++) {
        plain[j] = 0.25 * (skews[0].plain[j] + skews[1].plain[j]);
        mixed[j] = 0.25 * (skews[0].mixed[j] + skews[1].mixed[j]);
    }
    for (int row = part->row; row < part->row + part->rows; row++, packed += width) {
        size_t index = (size_t)(axis == 1 ? row : part->plane);
        vec w[KF_WEIGHTS];
#pragma GCC unroll 8
        for (int i = 0; i < KF_WEIGHTS; i++) {
            w[i] = splat(weights[index / LANES * KF_WEIGHTS + i][index % LANES]);
        }
        double xi = node((int)index, shape->nodes[axis]), slope = plain[0] + mixed[0] * xi;
        double level = axis == 2 ? (plain[1] + mixed[1] * xi) * node(row, shape->nodes[1]) : 0;
        vec skew = madd(nodes_of(0, width), splat(slope), splat(level));
        for (size_t column = 0; column < whole; column++, skew += slope * LANES) {
            pass_vector(&at, w, skews ? &skew : NULL, padded++, packed + column * LANES, LANES);
        }
        if (width % LANES) {
            pass_vector(&at, w, skews ? &skew : NULL, padded++, packed + whole * LANES,
                        width % LANES);
        }
    }
}

/* Adds a chunk's flux to the sums of a kf_face_flux, in the order of its members. */
INLINE void tally(const kf_shape *shape, const chunk *part, int axis, const vec *flux, vec *sums) {
    int columns = vectors(shape->nodes[0]);
    vec net = {0}, gross = {0}, x = {0}, y = {0}, xx = {0}, xy = {0}, yy = {0};
    for (int column = 0; column < columns; column++) {
        vec plain = {0}, by_row = {0}, xi_y = splat(node(part->row, shape->nodes[1]));
        vec size = {0}, by_square = {0};
        for (int row = 0; row < part->rows; row++, xi_y += 1) {
            vec value = flux[row * columns + column], weighted = value * xi_y;
            plain += value;
            size += magnitude(value);
            by_row += weighted;
            by_square = axis == 1 ? madd(weighted, xi_y, by_square) : by_square;
        }
        vec xi_x = nodes_of(column, shape->nodes[0]);
        net += plain;
        gross += size;
        x = madd(plain, xi_x, x);
        y += by_row;
        xx = madd(plain * xi_x, xi_x, xx);
        xy = madd(by_row, xi_x, xy);
        yy += by_square;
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
    return !line->uniform || (line->open[0] && face == 0) || (line->open[1] && face == line->count);
}

/* The faces from `first` up to `end`, and what the chunks share while passing them. */
typedef struct {
    int first, end;
    const vec *weights[KF_SEGMENT];
    vec *tallies;
    double *discard; /* takes the update of the ghost below the line */
} segment;

INLINE void open_window(const kf_sweep *line, const chunk *part, int width) {
    vec *to = part->window;
    for (int cell = -KF_REACH; cell < WINDOW - KF_REACH; cell++) {
        const double *from = line->block[cell] + part->start;
        for (int row = 0; row < part->rows; row++, from += width) {
            for (int x = 0; x < width; x += LANES) {
                *to++ = load(from + x, width - x);
            }
        }
    }
}

INLINE void march(const kf_shape *shape, const kf_sweep *line, const segment *faces,
                  const chunk *part, int axis) {
    int width = shape->nodes[0];
    size_t next_start = part->start + (size_t)part->rows * width;
    bool last = next_start == shape->stride[2] * shape->nodes[2];
    if (faces->first == 0) {
        open_window(line, part, width);
    }
    for (int face = faces->first; face < faces->end; face++) {
        stencil at = {.ahead = line->block[face + 2] + part->start,
                      .behind = face > 0 ? line->block[face - 1] + part->start : faces->discard,
                      .flux = part->window + WINDOW * part->size};
        for (int i = 0; i < WINDOW; i++) {
            at.old[i] = part->window + (size_t)((face + i) % WINDOW) * part->size;
        }
        int soon = face + PREFETCHED;
        size_t start = soon < faces->end ? part->start : last ? 0 : next_start;
        soon -= soon < faces->end || last ? 0 : faces->end - faces->first;
        at.coming = line->block[(soon < line->count ? soon : line->count) + 2] + start;
        const vec *weights = faces->weights[face - faces->first];
        if (axis == 0) {
            pass_columns(at, part, width, weights);
        } else if (line->skew) {
            pass_rows(at, shape, part, axis, weights, line->skew + face - 1);
        } else {
            pass_rows(at, shape, part, axis, weights, NULL);
        }
        if (is_tallied(line, face)) {
            tally(shape, part, axis, at.flux, faces->tallies + (face - faces->first) * KF_TALLIES);
        }
    }
}

KERNEL void march_all_chunks(const kf_shape *shape, const kf_sweep *line, const segment *faces,
                             vec *windows) {
    int width = shape->nodes[0], height = shape->nodes[1];
    int chunks = (width * height + KF_CHUNK - 1) / KF_CHUNK, rows = (height + chunks - 1) / chunks;
    for (int plane = 0; plane < shape->nodes[2]; plane++) {
        for (int row = 0; row < height; row += rows) {
            chunk part = {.plane = plane,
                          .row = row,
                          .rows = rows < height - row ? rows : height - row,
                          .start = plane * shape->stride[2] + row * shape->stride[1],
                          .window = windows};
            part.size = (size_t)part.rows * vectors(width);
            windows += (WINDOW + 1) * part.size;
            /* A constant axis lets the compiler drop the other cases from the inner loops. */
            switch (line->axis) {
            case 0:
                march(shape, line, faces, &part, 0);
                break;
            case 1:
                march(shape, line, faces, &part, 1);
                break;
            default:
                march(shape, line, faces, &part, 2);
            }
        }
    }
}

/* `offers` is a ring of KF_TAPS cells that lasts from segment to segment. */
KERNEL void weigh_segment(const kf_sweep *line, int nodes, vec *offers, vec *table,
                          segment *faces) {
    size_t size = (size_t)vectors(nodes) * KF_WEIGHTS;
    for (int cell = 0; faces->first == 0 && cell < (line->uniform ? 1 : WINDOW); cell++) {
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
            around[tap] = offers + (line->uniform ? 0 : (face + tap) % KF_TAPS) * size;
        }
        if (!line->uniform) {
            offer_cell(line, face + 2, nodes, around[KF_TAPS - 1]);
        }
        weigh_face(line, face, nodes, around, table + place * size);
        faces->weights[place] = table + place * size;
    }
}

KERNEL void sweep(const kf_shape *shape, const kf_sweep *line, double *scratch) {
    int nodes = shape->nodes[line->axis];
    size_t weights = (size_t)vectors(nodes) * KF_WEIGHTS;
    size_t block = (size_t)vectors(shape->nodes[0]) * shape->nodes[1] * shape->nodes[2];
    segment faces = {.tallies = (vec *)scratch};
    vec *offers = faces.tallies + (size_t)KF_SEGMENT * KF_TALLIES;
    vec *table = offers + KF_TAPS * weights, *windows = table + KF_SEGMENT * weights;
    faces.discard = (double *)(windows + (WINDOW + 1) * block);
    /* In 1D no weight is used twice, and a long table would only crowd the cache. */
    int length = shape->nodes[1] == 1 && !line->uniform ? 1 : KF_SEGMENT;
    for (; faces.first <= line->count; faces.first = faces.end) {
        faces.end = faces.first + length <= line->count ? faces.first + length : line->count + 1;
        memset(faces.tallies, 0, (size_t)length * KF_TALLIES * sizeof(vec));
        weigh_segment(line, nodes, offers, table, &faces);
        march_all_chunks(shape, line, &faces, windows);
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
