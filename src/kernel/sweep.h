/* Transport along one space axis, g_t + (v g)_x = 0, for each node with its own speed v(x):
 *
 *   g_i += F_{i-1/2} - F_{i+1/2},   with the Courant number c_i = courant_i + spread_i xi_axis.
 *
 * weights.h derives F. A skew of c adds its product with g to F, each as a mean over the face's two
 * cells.
 *
 * A sweep works in place. It marches up the line with a window of the old values that it still
 * needs. It takes a segment of faces and a chunk of the block at a time, so that the windows stay
 * in the cache. */
#ifndef KF_KERNEL_SWEEP_H
#define KF_KERNEL_SWEEP_H

#include "kernel/face.h"

/* How many faces ahead cells are fetched. */
enum { PREFETCHED = 3 };

/* The faces from `first` up to `end`, and what the chunks share while passing them. */
typedef struct {
    int first, end;
    face each[KF_SEGMENT];
    vec *by_row;   /* see stencil */
    real *discard; /* takes the update of the ghost below the line */
} segment;

static inline size_t start_of(const kf_block_layout *shape, const chunk *part) {
    return part->plane * shape->stride[2] + part->row * shape->stride[1];
}

/* Fills them with the cells around the first face. */
INLINE void open_windows(const kf_block_layout *shape, void *const *block, const chunk *part,
                         vec *window) {
    int width = shape->nodes[0];
    const real *cell[KF_TAPS - 1];
    memcpy(cell, block - KF_REACH, sizeof cell);
    for (int z = part->plane; z < part->plane + part->planes; z++) {
        for (int x = 0; x < width; x += LANES) {
            size_t node = z * shape->stride[2] + (size_t)part->row * width + x;
            for (int y = part->rows; y > 0; y--, node += width, window += WINDOW) {
                window[FLUX] = splat(0);
#pragma GCC unroll 5
                for (int i = OLDEST; i < NEWEST; i++) {
                    window[i] = load(cell[i - OLDEST] + node, width - x);
                }
            }
        }
    }
}

/* What to fetch at face f: a cell further up, or else one that the next chunk starts with. If the
 * segment is the whole line, those count for more than the line's last cells. */
INLINE const real *worth_fetching(const kf_block_layout *shape, const kf_sweep *line,
                                  const segment *faces, const chunk part[2], int f) {
    int left = faces->end - f, cell = f + 2 + PREFETCHED;
    bool whole = faces->end - faces->first > line->count;
    if (left > PREFETCHED + (whole ? KF_TAPS - 1 : 0)) {
        return (real *)line->block[cell] + start_of(shape, part);
    }
    size_t start = 0;
    if (part[1].plane < shape->nodes[2]) {
        cell -= faces->end - faces->first;
        start = start_of(shape, part + 1);
    }
    return (real *)line->block[cell < line->count + 2 ? cell : line->count + 2] + start;
}

/* Passes the faces from f on, for as long as they are `tallied` or not. Returns the next face.
 * `part` is the chunk in hand and the one that follows. */
INLINE int march(kf_block_layout shape, const kf_sweep *line, const segment *faces,
                 const chunk part[2], vec *windows, int f, int axis, bool tallied) {
    const chunk own = part[0];
    const face *through = &faces->each[f - faces->first];
    for (const vec *spread = NULL; f < faces->end && (through->tallies != NULL) == tallied;
         f++, through++) {
        stencil at = {windows + f % KF_SEGMENT, line->block[f + 2],
                      f > 0 ? line->block[f - 1] : faces->discard,
                      worth_fetching(&shape, line, faces, part, f), faces->by_row};
        if (!SPLAT_IS_FREE && axis == 1 && through->weights != spread) {
            for (size_t y = 0; y < (size_t)own.rows; y++) {
                spread_weights(through, own.row + y, faces->by_row + y * KF_WEIGHTS);
            }
            spread = through->weights;
        }
        pass_chunk(at, &shape, own, *through, axis, tallied);
    }
    return f;
}

/* Each case is compiled apart, without the work of the others. */
#define MARCH(name, axis, tallied)                                                            \
    KERNEL int name(const kf_block_layout *shape, const kf_sweep *line, const segment *faces, \
                    const chunk part[2], vec *windows, int f) {                               \
        return march(*shape, line, faces, part, windows, f, axis, tallied);                   \
    }
MARCH(march_x, 0, false)
MARCH(march_y, 1, false)
MARCH(march_z, 2, false)
MARCH(tally_x, 0, true)
MARCH(tally_y, 1, true)
MARCH(tally_z, 2, true)

static __typeof__(march_x) *const MARCHES[2][KF_AXES] = {{march_x, march_y, march_z},
                                                         {tally_x, tally_y, tally_z}};

/* Passes the first faces of a segment, some at once. Returns the next. */
INLINE int march_row(int width, const kf_sweep *line, const segment *faces, vec *windows,
                     bool global) {
    int f = faces->first, whole = width / LANES;
    for (const face *at = faces->each; f + FACES_AT_ONCE <= faces->end;
         f += FACES_AT_ONCE, at += FACES_AT_ONCE) {
        /* Only the ends of a line are tallied. */
        if (at->tallies || at[FACES_AT_ONCE - 1].tallies ||
            (global && at[FACES_AT_ONCE - 1].weights != at->weights)) {
            break;
        }
        void *block[2 * FACES_AT_ONCE + KF_REACH];
        for (int i = 0; i < 2 * FACES_AT_ONCE + KF_REACH; i++) {
            block[i] = line->block[f + i - 1 < line->count + 2 ? f + i - 1 : line->count + 2];
        }
        block[0] = f > 0 ? block[0] : faces->discard;
        vec *window = windows + f % KF_SEGMENT + (ptrdiff_t)whole * WINDOW;
        const vec *weights = at->weights + (ptrdiff_t)whole * KF_WEIGHTS;
        ptrdiff_t next = global ? 0 : at[1].weights - at->weights;
        if (width % LANES) {
            pass_faces(block + 1, weights, next, window, whole * LANES, width % LANES);
        }
        for (int x = whole * LANES; x > 0; x -= LANES) {
            pass_faces(block + 1, weights -= KF_WEIGHTS, next, window -= WINDOW, x - LANES, LANES);
        }
    }
    return f;
}

KERNEL int march_headings(int width, const kf_sweep *line, const segment *faces, vec *windows) {
    return line->global ? march_row(width, line, faces, windows, true)
                        : march_row(width, line, faces, windows, false);
}

/* The size of even shares of `count` things, of which no share has over `most`, or else one. */
static inline int even_share(int count, int most) {
    int shares = most > 1 ? (count + most - 1) / most : count;
    return (count + shares - 1) / shares;
}

KERNEL void march_all_chunks(const kf_block_layout *shape, const kf_sweep *line,
                             const segment *faces, vec *windows) {
    int height = shape->nodes[1], depth = shape->nodes[2];
    int most_rows = KF_CHUNK_BYTES / REAL_BYTES / shape->nodes[0];
    int rows = even_share(height, most_rows), planes = even_share(depth, most_rows / height);
    for (chunk part = {0}, next = part; part.plane < depth; part = next) {
        part.rows = rows < height - part.row ? rows : height - part.row;
        part.planes = planes < depth - part.plane ? planes : depth - part.plane;
        next.row = part.row + rows < height ? part.row + rows : 0;
        next.plane += next.row == 0 ? planes : 0;
        size_t size = (size_t)part.planes * part.rows * vectors(shape->nodes[0]) * WINDOW;
        if (faces->first == 0) {
            open_windows(shape, line->block, &part, windows);
        } else if (faces->first % KF_SEGMENT == 0) {
            memmove(windows, windows + KF_SEGMENT, size * sizeof(vec));
        }
        for (int f = has_bearings(line) ? march_headings(shape->nodes[0], line, faces, windows)
                                        : faces->first;
             f < faces->end;) {
            bool tallied = faces->each[f - faces->first].tallies != NULL;
            f = MARCHES[tallied][line->axis](shape, line, faces, (chunk[]){part, next}, windows, f);
        }
        windows += size + KF_SEGMENT;
    }
}

static inline bool is_tallied(const kf_sweep *line, int f) {
    return (!line->global && !has_bearings(line)) || (line->axis > 0 && is_cut(line, f)) ||
           (line->edge[0] && f == 0) || (line->edge[1] && f == line->count);
}

/* The room for one cell's offers, or one face's weights. Those of headings would often lie whole
 * pages apart, and compete for one set of the cache. */
static inline size_t weights_size(const kf_sweep *line, int nodes) {
    return ((size_t)vectors(nodes) + has_bearings(line)) * KF_WEIGHTS;
}

/* `offers` is a ring of KF_TAPS cells that lasts from segment to segment. */
KERNEL void weigh_segment(const kf_sweep *line, int nodes, vec *offers, vec *table, vec *tallies,
                          segment *faces) {
    size_t size = weights_size(line, nodes);
    for (int cell = 0; faces->first == 0 && cell < (line->global ? 1 : KF_TAPS - 1); cell++) {
        offer_cell(line, cell - KF_REACH, nodes, offers + cell * size);
    }
    face *each = faces->each;
    for (int f = faces->first; f < faces->end; f++, each++, table += size, tallies += KF_TALLIES) {
        if (f > faces->first && line->global && !is_tallied(line, f) && !is_tallied(line, f - 1) &&
            !is_cut(line, f) && !is_cut(line, f - 1)) {
            *each = each[-1];
            continue;
        }
        vec *around[KF_TAPS];
        for (int tap = 0; tap < KF_TAPS; tap++) {
            around[tap] = offers + (line->global ? 0 : (f + tap) % KF_TAPS) * size;
        }
        if (!line->global) {
            offer_cell(line, f + 2, nodes, around[KF_TAPS - 1]);
        }
        /* Within a solid, the speed too is taken to go on as it is. */
        for (int far = 1; line->capacity && far < KF_REACH; far++) {
            int below = KF_REACH - 1 - far, above = KF_REACH + far;
            around[below] = around[below + (line->capacity[f - 1 - far] == 0)];
            around[above] = around[above - (line->capacity[f + far] == 0)];
        }
        weigh_face(line, f, nodes, around, table);
        *each = (face){table, .tallies = is_tallied(line, f) ? tallies : NULL};
#pragma GCC unroll 8
        for (int i = 0; i < KF_TALLIES; i++) {
            tallies[i] = splat(0);
        }
        for (int j = 0; line->skew && j < line->axis; j++) {
            each->plain[j] = (real)(0.25 * (line->skew[f - 1].plain[j] + line->skew[f].plain[j]));
            each->mixed[j] =
                (real)(line->capacity
                           ? cut_skew(line, f, j)
                           : 0.25 * (line->skew[f - 1].mixed[j] + line->skew[f].mixed[j]));
        }
    }
}

KERNEL void sweep(const kf_block_layout *shape, const kf_sweep *line, void *scratch) {
    int nodes = shape->nodes[line->axis];
    size_t weights = weights_size(line, nodes);
    size_t block = (size_t)vectors(shape->nodes[0]) * shape->nodes[1] * shape->nodes[2];
    vec *tallies = scratch, *offers = tallies + (size_t)KF_SEGMENT * KF_TALLIES;
    vec *table = offers + KF_TAPS * weights, *by_row = table + KF_SEGMENT * weights;
    vec *discard = by_row + (size_t)shape->nodes[1] * KF_WEIGHTS;
    segment faces = {.by_row = by_row, .discard = (real *)discard};
    /* In 1D no weight is used twice, and a long table would only crowd the cache. A row of
     * headings is short, so a few faces share the cost of a segment. */
    int length = shape->nodes[1] > 1 || line->global ? KF_SEGMENT
                 : has_bearings(line)                ? FACES_AT_ONCE
                                                     : 1;
    for (; faces.first <= line->count; faces.first = faces.end) {
        faces.end = faces.first + length <= line->count ? faces.first + length : line->count + 1;
        weigh_segment(line, nodes, offers, table, tallies, &faces);
        march_all_chunks(shape, line, &faces, discard + block);
        for (int f = faces.first; f < faces.end; f++) {
            const vec *sums = faces.each[f - faces.first].tallies;
#pragma GCC unroll 8
            for (int i = 0; sums && i < KF_TALLIES; i++) {
                ((double *)&line->flux[f])[i] = line->unit * total(sums[i]);
            }
        }
    }
}

#endif
