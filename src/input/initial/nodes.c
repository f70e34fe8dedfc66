/* Weights p_j along an axis get a mean m and a deviation s by the change of least relative entropy,
 * which is a tilt:
 *
 *   p_j exp(a t + b (t^2 - 1)),   t = (j - m)/s.
 *
 * The logarithm of their sum is convex in (a, b), and least where t has mean 0 and variance 1, so
 * Newton's method finds it. A shift of part of each weight to the next node then makes the mean
 * exact. Positions and variances are in node spacings from the first node. */
#include "input/initial/nodes.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

enum { NEWTON_STEPS = 60, SWEEPS = 12 };

/* Weights below this are dropped, so that even a product of three is far from subnormal. */
static const double NEGLIGIBLE = 1e-40;

kf_status kf_nodes_create(kf_nodes *nodes, const kf_grid *grid, kf_error *error) {
    *nodes = (kf_nodes){.dim = grid->dim, .size = grid->block};
    size_t longest = 1;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        nodes->count[k] = grid->nodes[k];
        longest = (size_t)grid->nodes[k] > longest ? (size_t)grid->nodes[k] : longest;
        KF_NEW(nodes->profile[k], (size_t)grid->nodes[k]);
        nodes->profile[k][0] = 1;
    }
    KF_NEW(nodes->marginal, longest);
    KF_NEW(nodes->factor, longest);
    return KF_OK;
}

void kf_nodes_destroy(kf_nodes *nodes) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(nodes->profile[k]);
    }
    free(nodes->marginal);
    free(nodes->factor);
}

kf_axis_view kf_view_along(const int count[KF_MAX_DIM], int axis) {
    kf_axis_view view = {1, (size_t)count[axis], 1};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        view.inner *= k < axis ? (size_t)count[k] : 1;
        view.outer *= k > axis ? (size_t)count[k] : 1;
    }
    return view;
}

/* In four strands, since one chain of additions cannot be vectorised. */
static double sum_of(const double *values, size_t count) {
    double strand[4] = {0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        for (size_t j = 0; j < 4; j++) {
            strand[j] += values[i + j];
        }
    }
    for (; i < count; i++) {
        strand[0] += values[i];
    }
    return (strand[0] + strand[1]) + (strand[2] + strand[3]);
}

double kf_marginal(const double *values, kf_axis_view view, double *marginal) {
    memset(marginal, 0, view.count * sizeof *marginal);
    for (size_t outer = 0; outer < view.outer; outer++, values += view.count * view.inner) {
        for (size_t j = 0; j < view.count; j++) {
            marginal[j] +=
                view.inner == 1 ? values[j] : sum_of(values + j * view.inner, view.inner);
        }
    }
    return sum_of(marginal, view.count);
}

typedef struct {
    double a, b;
    double log_sum, power[5]; /* the means of t^0 to t^4 */
} tilt;

static tilt try_tilt(const kf_nodes *nodes, size_t count, double mean, double deviation, double a,
                     double b) {
    tilt tried = {.a = a, .b = b};
    for (size_t j = 0; j < count; j++) {
        double t = ((double)j - mean) / deviation, exponent = a * t + b * (t * t - 1);
        nodes->factor[j] = exponent == 0 ? 1 : exp(fmin(exponent, 200));
        double term = nodes->marginal[j] * nodes->factor[j];
        for (int n = 0; n < 5; n++, term *= t) {
            tried.power[n] += term;
        }
    }
    tried.log_sum = log(tried.power[0]);
    for (int n = 4; n >= 0; n--) {
        tried.power[n] /= tried.power[0];
    }
    return tried;
}

/* Sets nodes->factor by Newton's method. Returns false if no tilt is needed, or none exists. */
static bool find_tilt(const kf_nodes *nodes, size_t count, double mean, double variance) {
    double deviation = sqrt(variance), length = 1;
    tilt best = try_tilt(nodes, count, mean, deviation, 0, 0);
    for (int step = 0; step < NEWTON_STEPS; step++) {
        const double *m = best.power;
        if (fabs(m[1]) < 1e-11 && fabs(m[2] - 1) < 1e-11) {
            return step > 0;
        }
        double aa = m[2] - m[1] * m[1], ab = m[3] - m[1] * m[2], bb = m[4] - m[2] * m[2];
        double scale = length / (aa * bb - ab * ab);
        tilt next =
            try_tilt(nodes, count, mean, deviation, best.a - scale * (bb * m[1] - ab * (m[2] - 1)),
                     best.b - scale * (aa * (m[2] - 1) - ab * m[1]));
        bool better =
            isfinite(next.log_sum + next.a + next.b) && next.log_sum < best.log_sum + 1e-13;
        best = better ? next : best;
        length = better ? fmin(1, 2 * length) : length / 4;
    }
    return false;
}

/* Returns whether it changed the values. */
static bool tilt_axis(const kf_nodes *nodes, double *values, kf_axis_view view, double mean,
                      double variance) {
    double total = kf_marginal(values, view, nodes->marginal), part = mean - floor(mean);
    for (size_t j = 0; j < view.count; j++) {
        nodes->marginal[j] /= total;
    }
    /* Two neighbouring nodes have the least variance, which a tilt can only approach. */
    if (!find_tilt(nodes, view.count, mean, fmax(variance, part * (1 - part) + 1e-4))) {
        return false;
    }
    for (size_t outer = 0; outer < view.outer; outer++) {
        for (size_t j = 0; j < view.count; j++) {
            double factor = nodes->factor[j];
            for (size_t inner = 0; inner < view.inner; inner++) {
                *values++ *= factor;
            }
        }
    }
    return true;
}

/* Moves a fraction of every value to the next node up, or down if the fraction is negative. */
static void shift(double *values, kf_axis_view view, double fraction) {
    for (size_t outer = 0; outer < view.outer; outer++, values += view.count * view.inner) {
        for (size_t step = 1; step < view.count; step++) {
            size_t from = fraction > 0 ? view.count - 1 - step : step;
            size_t to = fraction > 0 ? from + 1 : from - 1;
            for (size_t inner = 0; inner < view.inner; inner++) {
                double moved = fabs(fraction) * values[from * view.inner + inner];
                values[from * view.inner + inner] -= moved;
                values[to * view.inner + inner] += moved;
            }
        }
    }
}

/* Makes the mean exact, without touching the other axes' moments. */
static void shift_axis(const kf_nodes *nodes, double *values, kf_axis_view view, double mean) {
    double fraction = 1;
    for (size_t pass = 0; pass < view.count && fabs(fraction) == 1; pass++) {
        double total = kf_marginal(values, view, nodes->marginal), lack = 0;
        for (size_t j = 0; j < view.count; j++) {
            lack += nodes->marginal[j] * (mean - (double)j);
        }
        double movable = total - nodes->marginal[lack > 0 ? view.count - 1 : 0];
        fraction = movable > 0 ? fmax(-1, fmin(1, lack / movable)) : 0;
        if (fabs(fraction) > 1e-15) {
            shift(values, view, fraction);
        }
    }
}

static void normalise(double *values, size_t count, double total, double least) {
    double sum = sum_of(values, count);
    for (size_t i = 0; i < count; i++) {
        values[i] = values[i] > least * sum ? values[i] / sum * total : 0;
    }
}

static double target_mean(const kf_nodes *nodes, const kf_node_layout *layout,
                          const kf_gaussian *moments, int axis) {
    double index = kf_nodes_index(nodes, layout, axis, moments->mean[axis]);
    return fmax(0, fmin(nodes->count[axis] - 1, index));
}

static double target_variance(const kf_node_layout *layout, const kf_gaussian *moments, int axis) {
    return moments->variance[axis] / layout->step[axis] / layout->step[axis];
}

static void sample_gaussian(const kf_nodes *nodes, double *weights, int count, double mean,
                            double variance) {
    kf_axis_view view = {1, (size_t)count, 1};
    if (variance < 0.3) {
        /* Too narrow to sample, but three nodes can have its moments. */
        int j = (int)fmax(1, fmin(count - 2, round(mean)));
        double offset = mean - j, square = fmin(1, fmax(variance + offset * offset, fabs(offset)));
        memset(weights, 0, view.count * sizeof *weights);
        weights[j - 1] = (square - offset) / 2;
        weights[j] = 1 - square;
        weights[j + 1] = (square + offset) / 2;
    } else {
        for (int j = 0; j < count; j++) {
            weights[j] = exp(-fmin(100, (j - mean) * (j - mean) / (2 * variance)));
        }
        normalise(weights, view.count, 1, NEGLIGIBLE);
        tilt_axis(nodes, weights, view, mean, variance);
        shift_axis(nodes, weights, view, mean);
    }
    normalise(weights, view.count, 1, NEGLIGIBLE);
}

void kf_nodes_add_gaussian(const kf_nodes *nodes, const kf_node_layout *layout,
                           const kf_gaussian *moments, double *block) {
    for (int k = 0; k < nodes->dim; k++) {
        sample_gaussian(nodes, nodes->profile[k], nodes->count[k],
                        target_mean(nodes, layout, moments, k),
                        target_variance(layout, moments, k));
    }
    for (int z = 0; z < nodes->count[2]; z++) {
        for (int y = 0; y < nodes->count[1]; y++, block += nodes->count[0]) {
            double factor = moments->density * nodes->profile[2][z] * nodes->profile[1][y];
            for (int x = 0; x < nodes->count[0]; x++) {
                block[x] += factor * nodes->profile[0][x];
            }
        }
    }
}

void kf_nodes_match(const kf_nodes *nodes, const kf_node_layout *layout, const kf_gaussian *moments,
                    double *block) {
    if (sum_of(block, nodes->size) == 0) {
        kf_nodes_add_gaussian(nodes, layout, moments, block);
        return;
    }
    normalise(block, nodes->size, 1, 0);
    /* Tilting one axis disturbs the others only as far as they are correlated with it. */
    for (int turn = 0, settled = 0; turn < SWEEPS * nodes->dim && settled < nodes->dim; turn++) {
        int k = turn % nodes->dim;
        bool changed =
            tilt_axis(nodes, block, kf_view_along(nodes->count, k),
                      target_mean(nodes, layout, moments, k), target_variance(layout, moments, k));
        settled = changed ? 1 : settled + 1;
    }
    for (int k = 0; k < nodes->dim; k++) {
        shift_axis(nodes, block, kf_view_along(nodes->count, k),
                   target_mean(nodes, layout, moments, k));
    }
    normalise(block, nodes->size, moments->density, NEGLIGIBLE * NEGLIGIBLE * NEGLIGIBLE);
}
