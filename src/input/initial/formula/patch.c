/* A table f_i at velocities v_i has the moments of the midpoint rule:
 *
 *   rho = sum f_i dv,   u = sum v_i f_i dv / rho,   variance = sum (v_i - u)^2 f_i dv / rho.
 *
 * It moves to nodes w_j along one axis after another. With H the coarser spacing and h the finer,
 *
 *   g_j = sum over i of f_i times the mean over |s| < h/2 of max(0, 1 - |w_j - v_i + s|/H). */
#include "input/initial/formula/patch.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

kf_status kf_patch_resize(kf_patch *patch, const kf_patch_grid *grid, kf_error *error) {
    size_t size = 1, needed = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        size *= (size_t)grid->count[k];
        needed += (size_t)grid->count[k];
    }
    if (size + needed > patch->room) {
        kf_patch_destroy(patch);
        KF_NEW(patch->values, size + needed);
        patch->room = size + needed;
    }
    patch->grid = *grid;
    patch->size = size;
    for (int k = 0; k < KF_MAX_DIM; size += (size_t)grid->count[k++]) {
        patch->marginal[k] = patch->values + size;
    }
    return KF_OK;
}

void kf_patch_destroy(kf_patch *patch) {
    free(patch->values);
    *patch = (kf_patch){0};
}

void kf_patch_velocity(const kf_patch_grid *grid, size_t entry, double v[KF_MAX_DIM]) {
    for (int k = 0; k < KF_MAX_DIM; entry /= (size_t)grid->count[k++]) {
        v[k] = grid->lower[k] + ((double)(entry % (size_t)grid->count[k]) + 0.5) * grid->step[k];
    }
}

double kf_patch_sum(kf_patch *patch) {
    double total = 0;
    for (int k = 0; k < patch->grid.dim; k++) {
        total = kf_marginal(patch->values, kf_view_along(patch->grid.count, k), patch->marginal[k]);
    }
    return total;
}

static void measure_tails(const double *marginal, int count, double total,
                          uint16_t tails[2][KF_TAIL_LEVELS]) {
    for (int side = 0; side < 2; side++) {
        double left_out = 0;
        for (int level = KF_TAIL_LEVELS - 1, cut = 0; level >= 0; level--) {
            double allowed = 0.4 * total * exp(-level * level / 8.0);
            while (cut < count && left_out + marginal[side ? count - 1 - cut : cut] <= allowed) {
                left_out += marginal[side ? count - 1 - cut : cut];
                cut++;
            }
            tails[side][level] = (uint16_t)cut;
        }
    }
}

void kf_patch_summarise(kf_patch *patch, kf_patch_summary *summary) {
    const kf_patch_grid *grid = &patch->grid;
    double total = kf_patch_sum(patch);
    *summary = (kf_patch_summary){.grid = *grid, .moments.density = total};
    for (int k = 0; k < grid->dim && total > 0; k++) {
        double middle = 0.5 * (grid->count[k] - 1), mean = 0, variance = 0;
        for (int i = 0; i < grid->count[k]; i++) {
            mean += patch->marginal[k][i] / total * (i - middle);
        }
        for (int i = 0; i < grid->count[k]; i++) {
            variance += patch->marginal[k][i] / total * (i - middle - mean) * (i - middle - mean);
        }
        summary->moments.density *= grid->step[k];
        summary->moments.mean[k] = grid->lower[k] + (middle + 0.5 + mean) * grid->step[k];
        summary->moments.variance[k] = variance * grid->step[k] * grid->step[k];
        measure_tails(patch->marginal[k], grid->count[k], total, summary->tails[k]);
    }
}

void kf_patch_describe(const kf_patch_summary *summary, double density, double log_floor,
                       kf_cell_outline *outline) {
    const kf_patch_grid *grid = &summary->grid;
    kf_cell_outline part = kf_outline_empty();
    part.density = density;
    double reach = kf_gaussian_reach(density, log_floor);
    int level = (int)fmin(KF_TAIL_LEVELS - 1, round(2 * reach));
    for (int k = 0; k < grid->dim; k++) {
        part.mean[k] = summary->moments.mean[k];
        part.variance[k] = part.stream_variance[k] = summary->moments.variance[k];
        if (reach >= 0) {
            double lower = grid->lower[k] + summary->tails[k][0][level] * grid->step[k];
            double upper =
                grid->lower[k] + (grid->count[k] - summary->tails[k][1][level]) * grid->step[k];
            part.lower[k] = fmin(lower, part.mean[k]);
            part.upper[k] = fmax(upper, part.mean[k]);
        }
    }
    kf_outline_add(outline, &part, grid->dim);
}

/* The integral of the unit hat function up to t. */
static double hat_integral(double t) {
    double rest = fmax(0, 1 - fabs(t));
    return t < 0 ? rest * rest / 2 : 1 - rest * rest / 2;
}

/* Entry i lies at first + i ratio, in node spacings. The kernel keeps constants, mass and mean at
 * any ratio. */
static void resample_axis(const double *from, kf_axis_view view, double first, double ratio,
                          int count, double *to) {
    double wide = fmax(ratio, 1), narrow = fmax(fmin(ratio, 1) / wide, 1e-6);
    double reach = wide * (1 + narrow / 2);
    for (size_t i = 0; i < view.count; i++) {
        double place = first + (double)i * ratio;
        int last = (int)fmax(-1, fmin(count - 1, floor(place + reach)));
        for (int j = (int)fmin(count, fmax(0, ceil(place - reach))); j <= last; j++) {
            double t = -fabs(j - place) / wide;
            double weight = (hat_integral(t + narrow / 2) - hat_integral(t - narrow / 2)) / narrow;
            for (size_t outer = 0; outer < view.outer; outer++) {
                const double *row = from + (outer * view.count + i) * view.inner;
                double *sum = to + (outer * (size_t)count + (size_t)j) * view.inner;
                for (size_t inner = 0; inner < view.inner; inner++) {
                    sum[inner] += weight * row[inner];
                }
            }
        }
    }
}

kf_status kf_patch_resample(const kf_patch *patch, const kf_nodes *nodes,
                            const kf_node_layout *layout, double *block, kf_error *error) {
    const kf_patch_grid *grid = &patch->grid;
    int count[KF_MAX_DIM];
    memcpy(count, grid->count, sizeof count);
    memset(block, 0, nodes->size * sizeof *block);
    double *held = NULL;
    for (int k = grid->dim - 1; k >= 0; k--) {
        kf_axis_view view = kf_view_along(count, k);
        count[k] = nodes->count[k];
        double *to =
            k == 0 ? block
                   : kf_allocate(view.outer * (size_t)count[k] * view.inner, sizeof *to, error);
        if (to) {
            double first = kf_nodes_index(nodes, layout, k, grid->lower[k] + grid->step[k] / 2);
            resample_axis(held ? held : patch->values, view, first, grid->step[k] / layout->step[k],
                          count[k], to);
        }
        free(held);
        if (!to) {
            return KF_FAILED;
        }
        held = k == 0 ? NULL : to;
    }
    return KF_OK;
}
