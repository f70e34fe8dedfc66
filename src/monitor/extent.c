/* Let p_i be the share of the mass in layer i along an axis, with its centre at x_i. Then
 *
 *   centre = sum of p_i x_i,   spread^2 = sum over the axes and layers of p_i (x_i - centre)^2.
 *
 * For the diameter, or along an axis of one cell, mass lies evenly within each layer. A periodic
 * axis of length L is first cut open opposite the circular mean, whose angle is that of the sum of
 * p_i exp(2 pi sqrt(-1) x_i / L). */
#include "monitor/extent.h"

#include "base/numbers.h"

size_t kf_extent_layer_count(const kf_grid *grid) {
    return (size_t)grid->cells[0] + (size_t)grid->cells[1] + (size_t)grid->cells[2];
}

void kf_extent_queue_layers(const kf_context *context, const kf_state *state, kf_selection parts,
                            double mass, int64_t *layers) {
    const kf_grid *grid = context->grid;
    memset(layers, 0, kf_extent_layer_count(grid) * sizeof *layers);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double density = 0;
        for (int p = parts.first; p < parts.end; p++) {
            density += state->populations[p]->density[cell];
        }
        int index[KF_MAX_DIM];
        kf_grid_locate(grid, cell, index);
        for (int k = 0, first = 0; k < grid->dim; first += grid->cells[k++]) {
            layers[first + index[k]] += (int64_t)(kf_ratio(density, mass) * KF_WHOLE);
        }
    }
    kf_reduction_counts(context->reduction, kf_extent_layer_count(grid), layers);
}

/* Where a layer's centre lies, in mean spacings: its index, unless the mesh is stretched. */
static double place_of(const kf_grid *grid, int layer) {
    return (kf_grid_face_place(grid, layer) + kf_grid_face_place(grid, layer + 1) - 1) / 2;
}

static int find_cut(const kf_grid *grid, const int64_t *layers, int count) {
    double across = 0, up = 0, turn = 2 * M_PI / count;
    for (int i = 0; i < count; i++) {
        across += (double)layers[i] * cos(turn * place_of(grid, i));
        up += (double)layers[i] * sin(turn * place_of(grid, i));
    }
    double opposite = (atan2(up, across) + M_PI) / turn;
    int cut = 0;
    while (place_of(grid, cut) < opposite) {
        cut++;
    }
    return cut % count;
}

/* Adds what the layers along one axis say. */
static void describe_layers(const kf_grid *grid, int axis, const int64_t *layers,
                            kf_extent *extent) {
    int count = grid->cells[axis];
    int cut = grid->boundary[axis] == KF_PERIODIC ? find_cut(grid, layers, count) : 0;
    double below = 0, mean = 0, variance = count > 1 ? 0 : 1.0 / 12, ends[2] = {0, 0};
    for (int i = cut; i < cut + count; i++) {
        double share = (double)layers[i % count] / KF_WHOLE;
        double width = kf_grid_width(grid, axis, i);
        ends[0] += width * kf_clamp(kf_ratio(KF_TAIL_SHARE - below, share + 1e-300), 0, 1);
        ends[1] += width * kf_clamp(kf_ratio(1 - KF_TAIL_SHARE - below, share + 1e-300), 0, 1);
        below += share;
        mean += share * (place_of(grid, i) - cut);
    }
    for (int i = cut; i < cut + count; i++) {
        variance +=
            (double)layers[i % count] / KF_WHOLE * kf_square(place_of(grid, i) - cut - mean);
    }
    extent->diameter = kf_max(extent->diameter, ends[1] - ends[0]);
    extent->spread = hypot(extent->spread, sqrt(variance) * grid->spacing[axis]);
    extent->cut[axis] = cut;
    extent->centre[axis] = cut + mean;
}

kf_extent kf_extent_of(const kf_grid *grid, const int64_t *layers) {
    kf_extent extent = {0};
    for (int k = 0; k < grid->dim; layers += grid->cells[k++]) {
        describe_layers(grid, k, layers, &extent);
    }
    return extent;
}

void kf_extent_place(const kf_grid *grid, const kf_extent *extent, size_t cell,
                     double place[KF_MAX_DIM]) {
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    for (int k = 0; k < grid->dim; k++) {
        int layer = index[k] + (index[k] < extent->cut[k] ? grid->cells[k] : 0);
        place[k] = (place_of(grid, layer) - extent->centre[k]) * grid->spacing[k];
    }
}
