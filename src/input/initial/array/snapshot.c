/* initial.array as one of our own snapshots, on the same grid or another.
 *
 * To interpolate f at a fixed velocity would split a cold stream in two. So each population's
 * density, mean u and variance s^2 are interpolated in x: by a cubic, or by a line where they are
 * steep. The shapes of the stored cells n are brought to those moments, and blended with the line's
 * weights w_n:
 *
 *   f(v) ~ sum over n of w_n (s_n/s)^d f_n(u_n + (v - u) s_n/s).
 *
 * One factor and one shift of all cells then restore the mass and the momentum. */
#include "base/memory.h"
#include "input/initial/array/stored.h"

#include <stdlib.h>
#include <string.h>

/* Places nearer than this, in cells, are the same. */
static const double SAME_PLACE = 1e-7;
/* A cubic is trusted if its densities are within this ratio, and its result within 2 of a line's.
 */
static const double STEEPEST = 1e3;
/* A loss of mass beyond the box that is worth a warning. */
static const double NOTABLE_LOSS = 1e-6;

/* The four stored cells around a centre, along one axis. Outside the stored box the weights are 0.
 */
typedef struct {
    int cell[4];
    double linear[4], cubic[4];
} stencil;

typedef struct {
    kf_input *input;
    kf_stored stored;
    bool wraps[KF_MAX_DIM];
    stencil *stencils[KF_MAX_DIM]; /* for each owned index */
    int *slots[KF_MAX_DIM];        /* of each stored index that this rank needs; else -1 */
    int needed[KF_MAX_DIM];
    kf_patch_summary *summaries; /* [z slot][y slot][x slot][part] */
    kf_gaussian *moments;        /* [owned cell][part] */
    kf_patch patch;
    double *blend, *shape; /* work space, as long as a block */
} snapshot;

/* Where the stored cell's centre lies in the run's box, in cells from its lower end. */
static double place_in_run(const snapshot *data, int k, int stored) {
    const kf_deck *deck = data->input->deck;
    double x = data->stored.box.lower[k] + (stored + 0.5) * data->stored.box.step[k] -
               data->input->offset[k];
    double along = (x - deck->space.lower[k]) / (deck->space.upper[k] - deck->space.lower[k]);
    return (data->wraps[k] ? along - floor(along) : along) * deck->space.cells[k];
}

/* Each stored cell is counted by the one rank that has the cell nearest to it. */
static bool is_counted_here(const snapshot *data, int k, int stored) {
    const kf_grid *grid = data->input->grid;
    int index = (int)fmin(fmax(place_in_run(data, k, stored), 0), grid->cells[k] - 1);
    return grid->comm != MPI_COMM_NULL && index >= grid->start[k] &&
           index < grid->start[k] + grid->owned[k];
}

static stencil make_stencil(const snapshot *data, int k, int index) {
    const kf_patch_grid *box = &data->stored.box;
    double x = kf_grid_centre(data->input->grid, k, index) + data->input->offset[k],
           count = box->count[k];
    double place = (x - box->lower[k]) / box->step[k] - 0.5;
    if (!data->wraps[k] && (place < -0.5 || place > count - 0.5)) {
        return (stencil){.cell = {0}};
    }
    place = fabs(place - round(place)) < SAME_PLACE ? round(place) : place;
    double t = place - floor(place);
    stencil made = {.linear = {0, 1 - t, t, 0},
                    .cubic = {-t * (1 - t) * (2 - t) / 6, (1 + t) * (1 - t) * (2 - t) / 2,
                              (1 + t) * t * (2 - t) / 2, -(1 + t) * t * (1 - t) / 6}};
    for (int i = 0; i < 4; i++) {
        double cell = floor(place) + i - 1;
        made.cell[i] = (int)(data->wraps[k] ? cell - count * floor(cell / count)
                                            : fmin(fmax(cell, 0), count - 1));
    }
    return made;
}

/* A box of the same length goes on moving from where it was, if all species agree on that. */
static void align_axis(snapshot *data, int k) {
    const kf_deck *deck = data->input->deck;
    const kf_patch_grid *box = &data->stored.box;
    bool alike = fabs((deck->space.upper[k] - deck->space.lower[k]) / box->step[k] -
                      box->count[k]) < 1e-9 * box->count[k];
    bool follows = alike && deck->space.moving && deck->space.boundary[k] != KF_WALL;
    for (const kf_deck *other = deck->species; other < deck->species + deck->species_count;
         other++) {
        follows &= other->initial.array && strcmp(other->initial.array, deck->initial.array) == 0;
    }
    double offset = box->lower[k] - deck->space.lower[k];
    data->input->offset[k] = follows && fabs(offset) > SAME_PLACE * box->step[k] ? offset : 0;
    data->wraps[k] = alike && deck->space.boundary[k] == KF_PERIODIC;
}

static kf_status plan_axis(snapshot *data, int k, kf_error *error) {
    const kf_grid *grid = data->input->grid;
    KF_NEW(data->stencils[k], (size_t)grid->owned[k]);
    KF_NEW(data->slots[k], (size_t)data->stored.box.count[k]);
    int *slots = data->slots[k];
    for (int i = 0; i < grid->owned[k]; i++) {
        stencil *near = &data->stencils[k][i];
        *near = k < grid->dim ? make_stencil(data, k, grid->start[k] + i)
                              : (stencil){.linear = {1}, .cubic = {1}};
        for (int j = 0; j < 4; j++) {
            slots[near->cell[j]] |= near->cubic[j] != 0;
        }
    }
    for (int i = 0; i < data->stored.box.count[k]; i++) {
        slots[i] = slots[i] || is_counted_here(data, k, i) ? data->needed[k]++ : -1;
    }
    return KF_OK;
}

static kf_status open_snapshot(void *state, kf_input *input, kf_error *error) {
    snapshot *data = state;
    data->input = input;
    KF_TRY(kf_stored_open(&data->stored, input->deck, error));
    input->cut = data->stored.has_solid;
    size_t parts = (size_t)data->stored.count, summaries = parts;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        if (k < input->deck->dim) {
            align_axis(data, k);
        }
        KF_TRY(plan_axis(data, k, error));
        summaries *= (size_t)data->needed[k];
    }
    KF_NEW(data->summaries, summaries + 1);
    KF_NEW(data->moments, input->grid->local_cells * parts);
    KF_NEW(data->blend, input->grid->block);
    KF_NEW(data->shape, input->grid->block);
    return KF_OK;
}

static kf_patch_summary *summary_at(const snapshot *data, const int cell[KF_MAX_DIM], int part) {
    size_t at = 0;
    for (int k = KF_MAX_DIM - 1; k >= 0; k--) {
        at = at * (size_t)data->needed[k] + (size_t)data->slots[k][cell[k]];
    }
    return &data->summaries[at * (size_t)data->stored.count + (size_t)part];
}

/* The stored cells that an owned cell draws on. */
typedef struct {
    int count;
    struct {
        int cell[KF_MAX_DIM];
        double linear, cubic;
    } at[64];
} sources;

static void find_sources(const snapshot *data, size_t cell, sources *near) {
    const kf_grid *grid = data->input->grid;
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    *near = (sources){0};
    for (int i = 0; i < 1 << 2 * grid->dim; i++) {
        double linear = 1, cubic = 1;
        for (int k = 0; k < KF_MAX_DIM; k++) {
            const stencil *along = &data->stencils[k][index[k] - grid->start[k]];
            int j = i >> 2 * k & 3;
            near->at[near->count].cell[k] = along->cell[j];
            linear *= along->linear[j];
            cubic *= along->cubic[j];
        }
        near->at[near->count].linear = linear;
        near->at[near->count].cubic = cubic;
        near->count += cubic != 0;
    }
}

static void add_moments(kf_gaussian *sum, const kf_gaussian *term, double density_weight,
                        double weight) {
    sum->density += density_weight * term->density;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        sum->mean[k] += weight * term->mean[k];
        sum->variance[k] += weight * term->variance[k];
    }
}

static bool is_near(double value, double other) {
    return value <= 2 * other && other <= 2 * value;
}

static kf_gaussian interpolate(const snapshot *data, const sources *near, int part) {
    kf_gaussian linear = {0}, cubic = {0};
    double least = INFINITY, most = 0;
    for (int i = 0; i < near->count; i++) {
        const kf_gaussian *one = &summary_at(data, near->at[i].cell, part)->moments;
        add_moments(&cubic, one, near->at[i].cubic, near->at[i].cubic);
        linear.density += near->at[i].linear * one->density;
        least = fmin(least, one->density);
        most = fmax(most, one->density);
    }
    /* Weighted by mass, since a near vacuum's velocity means nothing. */
    for (int i = 0; i < near->count && linear.density > 0; i++) {
        const kf_gaussian *one = &summary_at(data, near->at[i].cell, part)->moments;
        add_moments(&linear, one, 0, near->at[i].linear * one->density / linear.density);
    }
    bool smooth = most < STEEPEST * least && is_near(cubic.density, linear.density);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        smooth &= is_near(cubic.variance[k], linear.variance[k]);
    }
    return smooth ? cubic : linear;
}

/* The mass and the momentum of one part. */
typedef struct {
    kf_sum mass, momentum[KF_MAX_DIM];
} totals;

static void count(totals *sum, const kf_gaussian *moments, double stretch) {
    kf_sum_add(&sum->mass, stretch * moments->density);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        kf_sum_add(&sum->momentum[k], stretch * moments->density * moments->mean[k]);
    }
}

/* Summarises the stored cells that this rank needs, and counts its share of them. */
static void read_part(snapshot *data, int part, totals *inside, kf_sum *outside) {
    kf_input *input = data->input;
    const int *counts = data->stored.box.count;
    for (size_t i = 0; i < (size_t)counts[0] * counts[1] * counts[2] && input->status == KF_OK;
         i++) {
        int cell[] = {(int)(i % counts[0]), (int)(i / counts[0] % counts[1]),
                      (int)(i / counts[0] / counts[1])};
        if (data->slots[0][cell[0]] < 0 || data->slots[1][cell[1]] < 0 ||
            data->slots[2][cell[2]] < 0) {
            continue;
        }
        kf_patch_summary *summary = summary_at(data, cell, part);
        input->status =
            kf_stored_read(&data->stored, part, cell, &data->patch, summary, &input->error);
        bool own = true, within = true;
        for (int k = 0; k < input->deck->dim && k < KF_MAX_DIM; k++) {
            double place = place_in_run(data, k, cell[k]);
            own &= is_counted_here(data, k, cell[k]);
            within &= place >= 0 && place <= input->deck->space.cells[k];
        }
        if (own && within) {
            count(inside, &summary->moments, 1);
        } else if (own) {
            kf_sum_add(outside, summary->moments.density);
        }
    }
}

/* Collective. One factor and one shift restore the mass and momentum that were within the box.
 * Returns the sum of the stored densities there. */
static double prepare_part(snapshot *data, int part, kf_sum *outside) {
    const kf_grid *grid = data->input->grid;
    size_t parts = (size_t)data->stored.count;
    totals before = {0}, after = {0};
    read_part(data, part, &before, outside);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        sources near;
        find_sources(data, cell, &near);
        data->moments[cell * parts + part] = interpolate(data, &near, part);
        count(&after, &data->moments[cell * parts + part], kf_grid_stretch(grid, cell));
    }
    double was = kf_total(&before.mass, grid), is = kf_total(&after.mass, grid);
    double factor = was / is, shift[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim; k++) {
        factor *= data->stored.box.step[k] / grid->spacing[k];
        shift[k] = kf_total(&before.momentum[k], grid) / was;
        shift[k] -= kf_total(&after.momentum[k], grid) / is;
    }
    for (size_t cell = 0; cell < grid->local_cells && was > 0 && is > 0; cell++) {
        kf_gaussian *moments = &data->moments[cell * parts + part];
        moments->density *= factor;
        for (int k = 0; k < grid->dim; k++) {
            moments->mean[k] += shift[k];
        }
    }
    return was;
}

static void prepare(void *state) {
    snapshot *data = state;
    const kf_deck *deck = data->input->deck;
    const kf_patch_grid *box = &data->stored.box;
    kf_sum outside = {0};
    double kept = 0;
    for (int part = 0; part < data->stored.count; part++) {
        kept += prepare_part(data, part, &outside);
    }
    double lost = kf_total(&outside, data->input->grid);
    char text[256] = "";
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        snprintf(text + strlen(text), 80, ", %d cells in %c from %.8g to %.8g", box->count[k],
                 "xyz"[k], box -> lower[k], box -> lower[k] + box -> count[k] * box -> step[k]);
    }
    kf_deck_remark(deck, KF_REMARK_NOTE, "%s: %d population%s%s%s at t = %g, which becomes t = 0%s",
                   deck->initial.array, data->stored.count, data->stored.count > 1 ? "s" : "",
                   deck->name ? " for " : "", deck->name ? deck->name : "", data->stored.time,
                   text);
    if (lost > NOTABLE_LOSS * kept) {
        kf_deck_remark(
            deck, KF_REMARK_WARNING,
            "%s: %.3g%% of the mass lies outside the box and is left out; the snapshot has%s",
            deck->initial.array, 100 * lost / (lost + kept), text + 1);
    }
}

/* The same shape, with another mean and variance. */
static kf_patch_summary reshape(kf_patch_summary summary, const kf_gaussian *moments) {
    for (int k = 0; k < summary.grid.dim; k++) {
        double scale = summary.moments.variance[k] > 0
                           ? sqrt(moments->variance[k] / summary.moments.variance[k])
                           : 1;
        summary.grid.lower[k] =
            moments->mean[k] + (summary.grid.lower[k] - summary.moments.mean[k]) * scale;
        summary.grid.step[k] *= scale;
    }
    summary.moments = *moments;
    return summary;
}

/* The share of a source in the blend of shapes, up to a factor. */
static double share_of(const snapshot *data, const sources *near, int i, int part) {
    return near->at[i].linear * summary_at(data, near->at[i].cell, part)->moments.density;
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    const snapshot *data = state;
    sources near;
    find_sources(data, cell, &near);
    for (int part = 0; part < data->stored.count; part++) {
        const kf_gaussian *moments = &data->moments[cell * (size_t)data->stored.count + part];
        double total = 0;
        for (int i = 0; i < near.count; i++) {
            total += share_of(data, &near, i, part);
        }
        for (int i = 0; i < near.count && total > 0; i++) {
            kf_patch_summary shape = reshape(*summary_at(data, near.at[i].cell, part), moments);
            kf_patch_describe(&shape, moments->density * (share_of(data, &near, i, part) / total),
                              log_floor, outline);
        }
    }
}

static kf_status add_shape(snapshot *data, const int *cell, int part, double share,
                           const kf_gaussian *moments, const kf_node_layout *layout,
                           kf_error *error) {
    const kf_nodes *nodes = &data->input->nodes;
    kf_patch_summary summary;
    KF_TRY(kf_stored_read(&data->stored, part, cell, &data->patch, &summary, error));
    data->patch.grid = reshape(summary, moments).grid;
    KF_TRY(kf_patch_resample(&data->patch, nodes, layout, data->shape, error));
    double sum = 0;
    for (size_t node = 0; node < nodes->size; node++) {
        sum += data->shape[node];
    }
    for (size_t node = 0; node < nodes->size && sum > 0; node++) {
        data->blend[node] += data->shape[node] / sum * share;
    }
    return KF_OK;
}

static void fill(void *state, size_t cell, const kf_node_layout *layout, double *block) {
    snapshot *data = state;
    kf_input *input = data->input;
    sources near;
    find_sources(data, cell, &near);
    for (int part = 0; part < data->stored.count; part++) {
        const kf_gaussian *moments = &data->moments[cell * (size_t)data->stored.count + part];
        if (moments->density == 0) {
            continue;
        }
        memset(data->blend, 0, input->nodes.size * sizeof *data->blend);
        for (int i = 0; i < near.count && input->status == KF_OK; i++) {
            double share = share_of(data, &near, i, part) / moments->density;
            input->status = share > 0 ? add_shape(data, near.at[i].cell, part, share, moments,
                                                  layout, &input->error)
                                      : KF_OK;
        }
        kf_nodes_match(&input->nodes, layout, moments, data->blend);
        for (size_t node = 0; node < input->nodes.size; node++) {
            block[node] += data->blend[node];
        }
    }
}

static void close_snapshot(void *state) {
    snapshot *data = state;
    kf_stored_close(&data->stored);
    kf_patch_destroy(&data->patch);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(data->stencils[k]);
        free(data->slots[k]);
    }
    free(data->summaries);
    free(data->moments);
    free(data->blend);
    free(data->shape);
}

const kf_initial_source kf_snapshot_source = {.key = "initial.array",
                                              .size = sizeof(snapshot),
                                              .check_cells = 500,
                                              .open = open_snapshot,
                                              .prepare = prepare,
                                              .describe = describe,
                                              .fill = fill,
                                              .close = close_snapshot};
