/* The moments of f(v) are by the midpoint rule, on a table that is fitted to f. From a scan of the
 * deck's whole box, each round looks at the marginal m along each axis, and
 *
 *   cuts the ends where m < FAINT max m,
 *   extends by a fifth an end where m > SIGNIFICANT max m,
 *   doubles the entries if a peak is too sharp: m[i - 2] and m[i + 2] < m[i]/5.
 *
 * A cell's nodes take the values of f if those have the table's mass and mean to 1e-3, and the
 * resampled table otherwise. */
#include "input/initial/formula/shape.h"

#include "base/memory.h"

#include <stdlib.h>

enum { MOST_ROUNDS = 40, MOST_ENTRIES = 1 << 21 };

/* Fractions of a marginal's peak: what the table may leave out, and what it must not. */
static const double FAINT = 1e-10, SIGNIFICANT = 1e-6;

kf_status kf_shaper_open(kf_shaper *shaper, kf_error *error) {
    KF_NEW(shaper->samples, KF_MAX_SAMPLES);
    return KF_OK;
}

void kf_shaper_close(kf_shaper *shaper) {
    kf_patch_destroy(&shaper->patch);
    free(shaper->samples);
}

/* Calls the function on a grid. It is 0 outside the deck's box. */
static void sample(const kf_shaper *shaper, const kf_patch_grid *grid, double *values) {
    const kf_deck *deck = shaper->input->deck;
    int at[KF_MAX_DIM];
    for (at[2] = 0; at[2] < grid->count[2]; at[2]++) {
        for (at[1] = 0; at[1] < grid->count[1]; at[1]++) {
            for (at[0] = 0; at[0] < grid->count[0]; at[0]++) {
                double v[KF_MAX_DIM] = {0};
                bool inside = true;
                for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
                    v[k] = grid->lower[k] + (at[k] + 0.5) * grid->step[k];
                    inside &= v[k] > deck->initial.velocity_lower[k] &&
                              v[k] < deck->initial.velocity_upper[k];
                }
                *values++ = inside ? shaper->function(shaper->context, v) : 0;
            }
        }
    }
}

/* Fills the patch with the function's values at the centres of this grid. */
static bool tabulate(kf_shaper *shaper, const kf_patch_grid *grid) {
    kf_error error;
    if (kf_input_note(shaper->input, kf_patch_resize(&shaper->patch, grid, &error), &error)) {
        sample(shaper, grid, shaper->patch.values);
    }
    return shaper->input->status == KF_OK;
}

/* What one marginal of the table shows. */
typedef struct {
    int first, last;  /* the entries worth keeping */
    bool spills[2];   /* mass may lie beyond this end */
    double sharpness; /* the highest peak that the step does not resolve, over the highest of all */
} survey;

static survey survey_axis(const double *marginal, int count) {
    double top = 0;
    for (int i = 0; i < count; i++) {
        top = fmax(top, marginal[i]);
    }
    survey found = {
        count, -1,
        .spills = {marginal[0] > SIGNIFICANT * top, marginal[count - 1] > SIGNIFICANT * top}};
    for (int i = 0; i < count; i++) {
        /* However low it looks, a sharp peak may be the flank of a narrow stream. */
        double around = fmax(i >= 2 ? marginal[i - 2] : 0, i + 2 < count ? marginal[i + 2] : 0);
        bool sharp = around < 0.2 * marginal[i] && marginal[i] > 1e-290;
        if (sharp || marginal[i] > FAINT * top) {
            found.first = i < found.first ? i : found.first;
            found.last = i;
        }
        found.sharpness = sharp ? fmax(found.sharpness, marginal[i] / top) : found.sharpness;
    }
    return found;
}

/* Improves one axis of the grid, and returns whether it needed that. */
static bool adjust_axis(const kf_shaper *shaper, int k, kf_patch_grid *grid, double *sharpness) {
    const kf_deck *deck = shaper->input->deck;
    int count = grid->count[k], points = shaper->effort.points;
    survey found = survey_axis(shaper->patch.marginal[k], count);
    double step = grid->step[k], start = grid->lower[k], width = count * step;
    double lower = fmax(deck->initial.velocity_lower[k],
                        start + (found.spills[0] ? -0.2 * width : (found.first - 1) * step));
    double upper = fmin(deck->initial.velocity_upper[k],
                        start + (found.spills[1] ? 1.2 * width : (found.last + 2) * step));
    bool grows = (found.spills[0] && lower < start - step / 100) ||
                 (found.spills[1] && upper > start + width + step / 100);
    bool shrinks = upper - lower < 0.6 * width;
    double entries = (double)grid->count[0] * grid->count[1] * grid->count[2];
    *sharpness = fmax(*sharpness, found.sharpness);
    if (shrinks || count < points) {
        /* Never coarser than before, which could lose what has been found. */
        grid->count[k] = 2 * (int)ceil(fmax(points, (upper - lower) / step - 1e-6) / 2);
    } else if (found.sharpness > 0 && 2 * entries <= MOST_ENTRIES &&
               2 * count <= KF_LONGEST_PATCH) {
        grid->count[k] *= 2;
    } else if (!grows) {
        return false;
    }
    grid->lower[k] = lower;
    grid->step[k] = (upper - lower) / grid->count[k];
    return true;
}

static bool seen_only_once(const kf_patch *patch) {
    for (int k = 0; k < patch->grid.dim; k++) {
        int seen = 0;
        for (int i = 0; i < patch->grid.count[k]; i++) {
            seen += patch->marginal[k][i] > 0;
        }
        if (seen == 1) {
            return true;
        }
    }
    return false;
}

void kf_shape_find(kf_shaper *shaper, kf_shape *shape) {
    kf_input *input = shaper->input;
    const kf_deck *deck = input->deck;
    kf_patch_grid grid = {deck->dim, .count = {1, 1, 1}};
    for (int k = 0; k < deck->dim; k++) {
        grid.count[k] = shaper->effort.scan;
        grid.lower[k] = deck->initial.velocity_lower[k];
        grid.step[k] = (deck->initial.velocity_upper[k] - grid.lower[k]) / grid.count[k];
    }
    *shape = (kf_shape){0};
    double sharpness = 0, total = 0;
    for (int round = 0, changed = true; changed && round < MOST_ROUNDS; round++) {
        total = tabulate(shaper, &grid) ? kf_patch_sum(&shaper->patch) : 0;
        if (total == 0) {
            return;
        }
        shape->narrow |= round == 0 && seen_only_once(&shaper->patch);
        changed = false;
        sharpness = 0;
        for (int k = 0; k < deck->dim; k++) {
            changed |= adjust_axis(shaper, k, &grid, &sharpness);
        }
    }
    if (sharpness > SIGNIFICANT && total > 1e-200) {
        input->status = kf_deck_fail(deck, "initial.f", &input->error,
                                     "has peaks in v that are too narrow for the distance between "
                                     "them; widen them, or use initial.maxwellians");
    }
    shape->jumps = kf_shape_average_jumps(shaper);
    kf_patch_summarise(&shaper->patch, &shape->summary);
}

/* Takes the values at the nodes themselves. Returns whether they have the right mass and mean,
 * as they do if they resolve the function. */
static bool sample_nodes(const kf_shaper *shaper, const kf_gaussian *moments,
                         const kf_node_layout *layout, double *block) {
    const kf_nodes *nodes = &shaper->input->nodes;
    kf_patch_grid grid = {nodes->dim, .count = {1, 1, 1}};
    double volume = 1, worst = 0;
    for (int k = 0; k < nodes->dim; k++) {
        grid.count[k] = nodes->count[k];
        grid.step[k] = layout->step[k];
        grid.lower[k] = layout->centre[k] - nodes->count[k] * layout->step[k] / 2;
        volume *= layout->step[k];
    }
    sample(shaper, &grid, block);
    for (int k = 0; k < nodes->dim; k++) {
        double total = kf_marginal(block, kf_view_along(nodes->count, k), nodes->marginal);
        double mean = kf_nodes_index(nodes, layout, k, moments->mean[k]), offset = 0;
        for (int j = 0; j < nodes->count[k] && total > 0; j++) {
            offset += nodes->marginal[j] / total * (j - mean) * layout->step[k];
        }
        worst = fmax(worst, fabs(total * volume / moments->density - 1));
        worst = fmax(worst, fabs(offset) / sqrt(moments->variance[k]));
    }
    return worst < 1e-3;
}

void kf_shape_fill(kf_shaper *shaper, const kf_shape *shape, bool tabulated, double density,
                   const kf_node_layout *layout, double *block) {
    kf_input *input = shaper->input;
    kf_gaussian moments = shape->summary.moments;
    if (shape->jumps || !sample_nodes(shaper, &moments, layout, block)) {
        if (!tabulated && tabulate(shaper, &shape->summary.grid) && shape->jumps) {
            kf_shape_average_jumps(shaper);
        }
        if (input->status == KF_OK) {
            input->status =
                kf_patch_resample(&shaper->patch, &input->nodes, layout, block, &input->error);
        }
    }
    moments.density = density;
    kf_nodes_match(&input->nodes, layout, &moments, block);
}
