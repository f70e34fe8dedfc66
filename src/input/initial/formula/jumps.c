/* The jumps in a table of a function of velocity. There is one between entries i and i + 1 if the
 * step s = |f[i + 1] - f[i]| outweighs those beside it, and f does not pass through its middle:
 *
 *   s > 3 (|f[i] - f[i - 1]| + |f[i + 2] - f[i + 1]|) + 1e-6 max f,
 *   |f(i + 1/2) - (f[i] + f[i + 1])/2| > 0.35 s.
 *
 * Both entries then take their averages. The test of probe.c would evaluate f many times for each
 * entry, in a table that every cell makes anew. This one reads the table, and evaluates few. */
#include "base/memory.h"
#include "input/initial/formula/shape.h"

#include <stdlib.h>

/* Whether the step from entry i to the next along an axis is a jump. The faces of the table count
 * as entries -1 and `count`. */
static bool is_jump(const kf_shaper *shaper, int axis, size_t entry, kf_axis_view view, int i,
                    double least) {
    const kf_patch *patch = &shaper->patch;
    const double *at = patch->values + entry;
    ptrdiff_t next = (ptrdiff_t)view.inner;
    int count = (int)view.count;
    bool face = i < 0 || i == count - 1;
    double step = face ? at[0] : fabs(at[next] - at[0]);
    double beside = face ? 0
                         : (i > 0 ? fabs(at[0] - at[-next]) : 0) +
                               (i + 2 < count ? fabs(at[2 * next] - at[next]) : 0);
    if (step <= least + 3 * beside) {
        return false;
    }
    double v[KF_MAX_DIM];
    kf_patch_velocity(&patch->grid, entry, v);
    v[axis] += (i < 0 ? -1 : 1) * (0.5 - 1e-9) * patch->grid.step[axis];
    double between = shaper->function(shaper->context, v);
    if (face) {
        return fabs(between - at[0]) > least + 3 * fabs(at[i < 0 ? next : -next] - at[0]);
    }
    return fabs(between - (at[0] + at[next]) / 2) > 0.35 * step;
}

static void mark_axis(const kf_shaper *shaper, int axis, double least, bool *marked) {
    kf_axis_view view = kf_view_along(shaper->patch.grid.count, axis);
    size_t entry = 0;
    for (size_t outer = 0; outer < view.outer; outer++) {
        for (int i = 0; i < (int)view.count; i++) {
            for (size_t inner = 0; inner < view.inner; inner++, entry++) {
                marked[entry] |= i == 0 && is_jump(shaper, axis, entry, view, -1, least);
                if (is_jump(shaper, axis, entry, view, i, least)) {
                    marked[entry] = true;
                    marked[i + 1 < (int)view.count ? entry + view.inner : entry] = true;
                }
            }
        }
    }
}

static void evaluate(void *context, const double *v, double *values) {
    const kf_shaper *shaper = context;
    values[0] = shaper->function(shaper->context, v);
}

static double average(kf_shaper *shaper, size_t entry) {
    const kf_patch_grid *grid = &shaper->patch.grid;
    kf_probe probe = {
        grid->dim, 1, evaluate, shaper, .noise = 1e-7, .lattice = shaper->effort.lattice};
    double centre[KF_MAX_DIM], width[KF_MAX_DIM];
    kf_patch_velocity(grid, entry, centre);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        /* A symmetric function then keeps its mean exactly. */
        bool upper = centre[k] > grid->lower[k] + grid->count[k] * grid->step[k] / 2;
        width[k] = upper ? -grid->step[k] : grid->step[k];
    }
    int count = kf_probe_box(&probe, centre, width, shaper->samples);
    return kf_samples_density(shaper->samples, count);
}

bool kf_shape_average_jumps(kf_shaper *shaper) {
    kf_patch *patch = &shaper->patch;
    kf_error error;
    bool *marked = kf_allocate(patch->size, sizeof *marked, &error), any = false;
    if (!marked) {
        kf_input_note(shaper->input, KF_FAILED, &error);
        return false;
    }
    double top = 0;
    for (size_t entry = 0; entry < patch->size; entry++) {
        top = patch->values[entry] > top ? patch->values[entry] : top;
    }
    for (int k = 0; k < patch->grid.dim; k++) {
        mark_axis(shaper, k, 1e-6 * top, marked);
    }
    for (size_t entry = 0; entry < patch->size; entry++) {
        if (marked[entry]) {
            patch->values[entry] = average(shaper, entry);
            any = true;
        }
    }
    free(marked);
    return any;
}
