/* Where the grid resolves a function f, point values are the best weights: their error falls faster
 * than any power of the spacing. Elsewhere the weight of cell j is
 *
 *   w_j = integral of f(|y|) K_j(y) dy / cell volume,
 *
 * where K_j is a product over the axes of that cell's shares. The force's weights have the gradient
 * of K_j in its place. So W is never differentiated where it is rough, and a gradient that is not
 * integrable gets its principal value.
 *
 * W takes the quintic shares. phi takes the cubic ones, which keep w >= 0, or the flat ones
 * where it jumps up or is rough near the far side of a torus.
 *
 * An axis that has one cell is cut into slices, and the weight is the mean of theirs. */
#include "fields/weights/interaction.h"

#include "base/memory.h"
#include "fields/weights/shares.h"

#include <math.h>
#include <stdlib.h>

/* A narrow peak of phi at r = 0 has a tail, and point values must begin beyond it: in cells. */
static const double PEAK_MARGIN = 3;
/* The tail of a singularity is long. This many cells around it are averaged, which is still quick.
 */
static const double CORE_CELLS = 512;

/* Neighbouring weights share most of their boxes, so the latest ones are kept: so many per axis. */
static const int KEPT[KF_MAX_DIM] = {16, 16, 8};

typedef struct {
    kf_cuboid box;
    double moments[KF_MOST_MOMENTS];
} kept_box;

struct kf_interaction {
    kf_radial_function function;
    kf_roughness roughness;
    kept_box *kept;
};

kf_status kf_interaction_create(const kf_deck *deck, const kf_radial_source *source,
                                kf_interaction **interaction, kf_error *error) {
    KF_NEW(*interaction, 1);
    kf_interaction *made = *interaction;
    KF_TRY(kf_radial_function_create(&made->function, deck, source, error));
    return kf_roughness_find(&made->roughness, &made->function, error);
}

bool kf_interaction_equal(const kf_interaction *one, const kf_interaction *other) {
    return kf_radial_function_equal(&one->function, &other->function);
}

bool kf_interaction_is_potential(const kf_interaction *interaction) {
    return interaction->function.source.potential;
}

void kf_interaction_destroy(kf_interaction *interaction) {
    if (interaction) {
        kf_radial_function_destroy(&interaction->function);
        free(interaction->kept);
        free(interaction);
    }
}

static kf_share choose_share(const kf_interaction *self, const kf_grid *grid, int axis, int cell,
                             bool slope) {
    if (kf_interaction_is_potential(self)) {
        return kf_share_quintic(cell, slope);
    }
    const kf_roughness *roughness = &self->roughness;
    double half = kf_grid_is_periodic(grid, axis) ? 0.5 * grid->cells[axis] : INFINITY;
    double farthest =
        fmax(roughness->span[roughness->spans - 1].to / grid->spacing[axis], cell + 0.5);
    return roughness->rises || farthest + 2.5 > half ? kf_share_flat(cell, cell == half)
                                                     : kf_share_cubic(cell);
}

/* Whether the function is smooth over all the shares of a cell. */
static bool is_resolved(const kf_interaction *self, const kf_grid *grid,
                        const int apart[KF_MAX_DIM]) {
    double nearest = 0, farthest = 0, margin = PEAK_MARGIN * self->function.width;
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        double from = fmax(apart[k] - KF_QUINTIC_REACH, 0), to = apart[k] + KF_QUINTIC_REACH;
        if (!kf_interaction_is_potential(self)) {
            kf_share share = choose_share(self, grid, k, apart[k], false);
            from = share.piece[0].from;
            to = share.piece[share.pieces - 1].to;
        }
        nearest = hypot(nearest, from * grid->spacing[k]);
        farthest = hypot(farthest, to * grid->spacing[k]);
    }
    if (self->function.singular || kf_interaction_is_potential(self)) {
        margin = fmax(margin, pow(CORE_CELLS * grid->volume, 1.0 / grid->dim));
    }
    for (int s = 0; s < self->roughness.spans; s++) {
        const kf_span *span = &self->roughness.span[s];
        if (farthest > span->from && nearest < span->to + (span->from == 0 ? margin : 0)) {
            return false;
        }
    }
    return true;
}

static const double *moments_of(kf_interaction *self, const kf_grid *grid,
                                const kf_share_piece *const *pieces) {
    kf_cuboid box = {0};
    size_t place = 0;
    for (int k = grid->dim - 1; k >= 0; k--) {
        box.from[k] = pieces[k]->from * grid->spacing[k];
        box.to[k] = pieces[k]->to * grid->spacing[k];
        place = place * KEPT[k] +
                (size_t)(pieces[k]->from / (pieces[k]->to - pieces[k]->from)) % KEPT[k];
    }
    kept_box *kept = &self->kept[place];
    bool same = true;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        same &= kept->box.from[k] == box.from[k] && kept->box.to[k] == box.to[k];
    }
    if (!same) {
        kept->box = box;
        kf_quadrature(&self->function, &self->roughness, &box, kept->moments);
    }
    return kept->moments;
}

/* Sums over the powers of one axis after another, the slowest first. */
static double contract(const kf_share_piece *const *pieces, int dim, const double *moments) {
    enum { PLANE = KF_POWERS * KF_POWERS };
    double plane[PLANE] = {0}, row[KF_POWERS] = {0}, sum = 0;
    for (int p = 0; dim > 2 && p < KF_POWERS; p++) {
        for (int m = 0; m < PLANE; m++) {
            plane[m] += pieces[2]->power[p] * moments[p * PLANE + m];
        }
    }
    for (int p = 0; dim > 1 && p < KF_POWERS; p++) {
        for (int m = 0; m < KF_POWERS; m++) {
            row[m] += pieces[1]->power[p] * (dim > 2 ? plane : moments)[p * KF_POWERS + m];
        }
    }
    for (int p = 0; p < KF_POWERS; p++) {
        sum += pieces[0]->power[p] * (dim > 1 ? row : moments)[p];
    }
    return sum;
}

/* Over all pieces along `axis` and those before it. */
static double average(kf_interaction *self, const kf_grid *grid, const kf_share *shares, int axis,
                      const kf_share_piece **pieces) {
    double sum = 0;
    for (int n = 0; n < shares[axis].pieces; n++) {
        pieces[axis] = &shares[axis].piece[n];
        sum += (pieces[axis]->to - pieces[axis]->from) *
               (axis > 0 ? average(self, grid, shares, axis - 1, pieces)
                         : contract(pieces, grid->dim, moments_of(self, grid, pieces)));
    }
    return sum;
}

static double point_value(kf_radial_function *function, const kf_grid *grid, int component,
                          const int apart[KF_MAX_DIM]) {
    double squared = 0;
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        squared += pow(apart[k] * grid->spacing[k], 2);
    }
    double r = sqrt(squared);
    return component == KF_VALUE ? kf_radial_function_at(function, r)
                                 : -kf_radial_function_slope(function, r) * apart[component] *
                                       grid->spacing[component] / r;
}

static kf_status weigh_cell(kf_interaction *interaction, const kf_grid *grid, int component,
                            const int apart[KF_MAX_DIM], double *weight, kf_error *error) {
    *weight = 0;
    /* Half way round a torus, two images pull equally. */
    if (component != KF_VALUE &&
        (apart[component] == 0 || (kf_grid_is_periodic(grid, component) &&
                                   2 * apart[component] == grid->cells[component]))) {
        return KF_OK;
    }
    if (interaction->roughness.spans == 0 || is_resolved(interaction, grid, apart)) {
        *weight = point_value(&interaction->function, grid, component, apart);
    } else {
        kf_share shares[KF_MAX_DIM] = {{0}};
        size_t kept = 1;
        for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
            shares[k] = choose_share(interaction, grid, k, apart[k], k == component);
            kept *= KEPT[k];
        }
        if (!interaction->kept) {
            KF_NEW(interaction->kept, kept);
        }
        const kf_share_piece *pieces[KF_MAX_DIM];
        double mean = average(interaction, grid, shares, grid->dim - 1, pieces);
        *weight = component != KF_VALUE                      ? mean / grid->spacing[component]
                  : kf_interaction_is_potential(interaction) ? mean
                                                             : fmax(mean, 0);
    }
    return kf_radial_function_verdict(&interaction->function, error);
}

/* The mean over the slices along `axis` and those before it. They pair up about the first. */
static kf_status weigh_slices(kf_interaction *self, const kf_grid *sliced, int component, int axis,
                              int apart[KF_MAX_DIM], double *weight, kf_error *error) {
    if (axis < 0) {
        return weigh_cell(self, sliced, component, apart, weight, error);
    }
    int count = self->function.slices[axis], first = apart[axis];
    *weight = 0;
    for (int n = 0; 2 * n <= (count > 1 && axis == component ? 0 : count); n++) {
        double part = 0;
        apart[axis] = first + n;
        KF_TRY(weigh_slices(self, sliced, component, axis - 1, apart, &part, error));
        *weight += part * (n == 0 || 2 * n == count ? 1 : 2) / count;
    }
    apart[axis] = first;
    return KF_OK;
}

kf_status kf_interaction_weight(kf_interaction *interaction, const kf_grid *grid, int component,
                                const int apart[KF_MAX_DIM], double *weight, kf_error *error) {
    kf_grid sliced = *grid;
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        int count = interaction->function.slices[k];
        sliced.cells[k] *= count;
        sliced.spacing[k] /= count;
        sliced.volume /= count;
    }
    return weigh_slices(interaction, &sliced, component, grid->dim - 1,
                        (int[]){apart[0], apart[1], apart[2]}, weight, error);
}
