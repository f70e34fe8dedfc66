/* Where the grid resolves phi, point values are the best weights: their error falls faster than
 * any power of the spacing. Elsewhere the weight of node j is
 *
 *   w_j = integral of phi(|y|) K_j(y) dy / cell volume,
 *
 * where K_j is that node's share in an interpolant of the field, a product over the axes.
 *
 * K_j comes from the parabola through the two nodes around y and the next node inward. That is of
 * third order at a jump, and keeps w >= 0 as long as phi falls outward. Where phi jumps up, or is
 * rough near the far side of a torus, K_j is the cell's indicator instead (second order). */
#include "fields/interaction.h"

#include "base/memory.h"
#include "fields/roughness.h"

#include <math.h>
#include <stdlib.h>

/* In cells. A peak at r = 0 has a tail, and the switch to point values must come beyond it. */
static const double CORE_MARGIN = 3;

struct kf_interaction {
    kf_radial_function function;
    kf_roughness roughness;
    double width; /* of a cell, along its longest side */
};

/* K_j along one axis, on [from, to], as a polynomial in t = (y - from)/(to - from). The axis is
 * folded about 0, and lengths are in cells. */
typedef struct {
    double from, to;
    double power[6];
} piece;

typedef struct {
    double spacing;
    int node;
    int pieces;
    piece piece[3];
} axis_kernel;

kf_status kf_interaction_create(const kf_deck *deck, const kf_radial_source *source,
                                kf_interaction **interaction, kf_error *error) {
    KF_NEW(*interaction, 1);
    kf_interaction *made = *interaction;
    for (int k = 0; k < deck->dim; k++) {
        double length = deck->space.upper[k] - deck->space.lower[k];
        made->width = fmax(made->width, length / deck->space.cells[k]);
    }
    KF_TRY(kf_radial_function_create(&made->function, deck, source, error));
    return source->potential
               ? KF_OK
               : kf_roughness_find(&made->roughness, &made->function, made->width, error);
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
        free(interaction);
    }
}

/* In the first interval the parabola is even, 1 - t^2 and t^2. The terms in t^5 bring every
 * node's total to 1, so that a flat phi has flat weights. */
static axis_kernel parabolic_kernel(int node) {
    double j = node;
    if (node == 0) {
        return (axis_kernel){.pieces = 2,
                             .piece = {{0, 1, {2, 0, -2, 0, 0, -1}}, {1, 2, {0, -1, 1}}}};
    }
    return (axis_kernel){.pieces = 3,
                         .piece = {node == 1 ? (piece){0, 1, {0, 0, 1, 0, 0, 0.5}}
                                             : (piece){j - 1, j, {0, 0.5, 0.5}},
                                   {j, j + 1, {1, 0, -1}},
                                   {j + 1, j + 2, {0, -0.5, 0.5}}}};
}

static axis_kernel cell_kernel(int node, bool far_side) {
    double j = node;
    if (node == 0 || far_side) {
        double from = far_side ? j - 0.5 : 0;
        return (axis_kernel){.pieces = 1, .piece = {{from, from + 0.5, {2}}}};
    }
    return (axis_kernel){.pieces = 2, .piece = {{j - 0.5, j, {1}}, {j, j + 0.5, {1}}}};
}

static axis_kernel choose_kernel(const kf_roughness *roughness, const kf_grid *grid, int axis,
                                 int node) {
    double half = grid->boundary[axis] == KF_PERIODIC ? 0.5 * grid->cells[axis] : INFINITY;
    double farthest =
        fmax(roughness->span[roughness->spans - 1].to / grid->spacing[axis], node + 0.5);
    axis_kernel kernel = roughness->rises || farthest + 1.5 > half ? cell_kernel(node, node == half)
                                                                   : parabolic_kernel(node);
    kernel.spacing = grid->spacing[axis];
    kernel.node = node;
    return kernel;
}

/* Puts the most radial axis first. The integrals over the others are then smooth, and the weights
 * do not depend on how the axes are named. */
static int compare_axes(const void *first, const void *second) {
    const axis_kernel *a = first, *b = second;
    double one = (a->node + 0.5) * a->spacing * a->spacing;
    double other = (b->node + 0.5) * b->spacing * b->spacing;
    return one != other ? (one < other) - (one > other) : a->node - b->node;
}

static bool is_resolved(const kf_interaction *interaction, const axis_kernel *axes, int dim) {
    double nearest = 0, farthest = 0;
    for (int k = 0; k < dim; k++) {
        nearest = hypot(nearest, axes[k].piece[0].from * axes[k].spacing);
        farthest = hypot(farthest, axes[k].piece[axes[k].pieces - 1].to * axes[k].spacing);
    }
    for (int s = 0; s < interaction->roughness.spans; s++) {
        const kf_span *span = &interaction->roughness.span[s];
        double margin = span->from == 0 ? CORE_MARGIN * interaction->width : 0;
        if (farthest > span->from && nearest < span->to + margin) {
            return false;
        }
    }
    return true;
}

static double integrate(kf_interaction *interaction, const axis_kernel *axes, int axis,
                        double outer);

/* Gauss's four-point rule on part of a piece. If the inner integrals end there like a square
 * root, as at the rim of a ball, a change of variable smooths that. */
static double integrate_part(kf_interaction *interaction, const axis_kernel *axes, int axis,
                             double outer, const piece *whole, double from, double to, bool rim) {
    static const double point[] = {0.06943184420297371, 0.33000947820757187, 0.66999052179242813,
                                   0.93056815579702629};
    static const double share[] = {0.17392742256872693, 0.32607257743127307, 0.32607257743127307,
                                   0.17392742256872693};
    double sum = 0;
    for (int half = 0; half <= rim; half++) {
        for (int n = 0; n < 4; n++) {
            double s = rim ? 0.5 * (half + point[n]) : point[n];
            double y = to - (to - from) * (rim ? s * s : s);
            double t = (y - whole->from) / (whole->to - whole->from), kernel = 0;
            for (int p = 5; p >= 0; p--) {
                kernel = kernel * t + whole->power[p];
            }
            double squared = outer + y * y * axes[axis].spacing * axes[axis].spacing;
            double inner = axis == 0 ? kf_radial_function_at(&interaction->function, sqrt(squared))
                                     : integrate(interaction, axes, axis - 1, squared);
            sum += share[n] * (rim ? s : 1) * kernel * inner;
        }
    }
    return sum * (to - from);
}

/* The integral over `axis` and those before it; the later ones add `outer` to r^2. */
static double integrate(kf_interaction *interaction, const axis_kernel *axes, int axis,
                        double outer) {
    const axis_kernel *kernel = &axes[axis];
    bool cut = true; /* the cuts show along this axis only if the inner ones start from 0 */
    for (int k = 0; k < axis; k++) {
        cut &= axes[k].piece[0].from == 0;
    }
    double sum = 0;
    for (const piece *each = kernel->piece; each < kernel->piece + kernel->pieces; each++) {
        double from = each->from;
        for (int c = 0; cut && c < interaction->roughness.cuts; c++) {
            double r = interaction->roughness.cut[c];
            double to = sqrt(fmax(r * r - outer, 0)) / kernel->spacing;
            if (to > from && to < each->to) {
                sum += integrate_part(interaction, axes, axis, outer, each, from, to, axis == 1);
                from = to;
            }
        }
        sum += integrate_part(interaction, axes, axis, outer, each, from, each->to, false);
    }
    return sum;
}

/* W'(r), by central differences of sixth order. */
static double slope(kf_interaction *interaction, double r) {
    static const double share[] = {45.0 / 60, -9.0 / 60, 1.0 / 60};
    double step = interaction->width / 64, sum = 0;
    for (int n = 1; n <= 3; n++) {
        sum += share[n - 1] * (kf_radial_function_at(&interaction->function, r + n * step) -
                               kf_radial_function_at(&interaction->function, fabs(r - n * step)));
    }
    return sum / step;
}

kf_status kf_interaction_weight(kf_interaction *interaction, const kf_grid *grid, int component,
                                const int apart[KF_MAX_DIM], double *weight, kf_error *error) {
    axis_kernel axes[KF_MAX_DIM];
    bool rough = interaction->roughness.spans > 0;
    double squared = 0;
    for (int k = 0; k < grid->dim; k++) {
        squared += pow(apart[k] * grid->spacing[k], 2);
        if (rough) {
            axes[k] = choose_kernel(&interaction->roughness, grid, k, abs(apart[k]));
        }
    }
    if (component != KF_VALUE) {
        double r = sqrt(squared), along = apart[component] * grid->spacing[component];
        bool far_side = grid->boundary[component] == KF_PERIODIC &&
                        2 * apart[component] == grid->cells[component];
        *weight = along == 0 || far_side ? 0 : -slope(interaction, r) * along / r;
    } else if (rough && !is_resolved(interaction, axes, grid->dim)) {
        qsort(axes, (size_t)grid->dim, sizeof *axes, compare_axes);
        *weight = fmax(integrate(interaction, axes, grid->dim - 1, 0), 0);
    } else {
        *weight = kf_radial_function_at(&interaction->function, sqrt(squared));
    }
    return kf_radial_function_verdict(&interaction->function, error);
}
