/* The moments over a box B, with t_k = (y_k - from_k)/(to_k - from_k), are
 *
 *   M_abc = integral over B of f(|y|) t_0^a t_1^b t_2^c dy / |B|.
 *
 * They are nested integrals, one for each axis, by Gauss's six-point rule. Each is broken where the
 * sphere |y| = cut meets it, or passes a corner of the axes within, so that its pieces are smooth.
 * Near a singularity r^-p, the shells beyond the last add up to it over 2^(d - p) - 1. */
#include "fields/weights/quadrature.h"

#include <math.h>
#include <string.h>

/* Past this many cuts in a box, following all their corners costs more than it gains. */
enum { FEW_CUTS = 2 };

typedef struct {
    kf_radial_function *function;
    const kf_roughness *roughness;
    int dim;
    const kf_cuboid *whole;
    double *moments;
    /* The present part of the whole. */
    const kf_cuboid *part;
    int axis[KF_MAX_DIM]; /* from the innermost integral outward */
    const double *cut;    /* those that cross it */
    int cuts;
} integral;

static int moment_count(int axes) {
    return axes == 0 ? 1 : KF_POWERS * moment_count(axes - 1);
}

static void integrate(const integral *self, int level, double outer, double *sums);

/* Gauss's six-point rule. If the inner integrals end at `to` like a square root, as at the rim of
 * a ball, a change of variable smooths that. */
static void integrate_between(const integral *self, int level, double outer, double from, double to,
                              bool rim, double *sums) {
    static const double point[] = {0.033765242898423986, 0.16939530676686774, 0.38069040695840155,
                                   0.61930959304159845,  0.83060469323313226, 0.96623475710157601};
    static const double share[] = {0.085662246189585173, 0.18038078652406930, 0.23395696728634552,
                                   0.23395696728634552,  0.18038078652406930, 0.085662246189585173};
    int k = self->axis[level], count = moment_count(level);
    double start = self->whole->from[k], length = self->whole->to[k] - start;
    for (int n = 0; n < 6; n++) {
        double s = point[n], y = rim ? to - (to - from) * s * s : from + (to - from) * s;
        double inner[KF_POWERS * KF_POWERS];
        if (level == 0) {
            inner[0] = kf_radial_function_at(self->function, sqrt(outer + y * y));
        } else {
            integrate(self, level - 1, outer + y * y, inner);
        }
        double factor = share[n] * (rim ? 2 * s : 1) * (to - from) / length,
               t = (y - start) / length;
        for (int power = 0; power < KF_POWERS; power++) {
            for (int m = 0; m < count; m++) {
                sums[power * count + m] += factor * inner[m];
            }
            factor *= t;
        }
    }
}

/* The integrals up to `level`; the outer axes add `outer` to r^2. The integrand is smooth until a
 * cut passes a corner of the inner axes. */
static void integrate(const integral *self, int level, double outer, double *sums) {
    const kf_cuboid *part = self->part;
    int k = self->axis[level], corners = self->cuts <= FEW_CUTS ? 1 << level : 1;
    memset(sums, 0, (size_t)moment_count(level + 1) * sizeof *sums);
    for (double from = part->from[k]; from < part->to[k];) {
        double to = part->to[k];
        bool rim = false;
        for (int corner = 0; corner < corners; corner++) {
            double inner = 0;
            for (int j = 0; j < level; j++) {
                inner += pow((corner >> j & 1 ? part->to : part->from)[self->axis[j]], 2);
            }
            for (int c = 0; c < self->cuts; c++) {
                double y = sqrt(fmax(self->cut[c] * self->cut[c] - outer - inner, 0));
                if (y > from && y < to) {
                    to = y;
                    rim = level == 1 && inner == 0;
                }
            }
        }
        integrate_between(self, level, outer, from, to, rim, sums);
        from = to;
    }
}

/* The axis along which r changes most goes innermost. The outer integrals are then smoothest, and
 * the result does not depend on how the axes are named. */
static void order_axes(integral *self) {
    double change[KF_MAX_DIM] = {0};
    for (int k = 0; k < self->dim; k++) {
        change[k] = pow(self->part->to[k], 2) - pow(self->part->from[k], 2);
        int place = k;
        for (; place > 0 && change[self->axis[place - 1]] < change[k]; place--) {
            self->axis[place] = self->axis[place - 1];
        }
        self->axis[place] = k;
    }
}

/* A part away from the origin is halved until it is no longer than it is far. */
static void add_part(integral *self, const kf_cuboid *part) {
    double nearest = 0, farthest = 0, sums[KF_MOST_MOMENTS];
    int longest = 0;
    for (int k = 0; k < self->dim; k++) {
        nearest = hypot(nearest, part->from[k]);
        farthest = hypot(farthest, part->to[k]);
        longest =
            part->to[k] - part->from[k] > part->to[longest] - part->from[longest] ? k : longest;
    }
    if (part->to[longest] - part->from[longest] > 1.01 * nearest) {
        kf_cuboid below = *part, above = *part;
        below.to[longest] = above.from[longest] = 0.5 * (part->from[longest] + part->to[longest]);
        add_part(self, &below);
        add_part(self, &above);
        return;
    }
    self->part = part;
    self->cut = self->roughness->cut;
    self->cuts = 0;
    for (int c = 0; c < self->roughness->cuts && self->roughness->cut[c] < farthest; c++) {
        self->cut += self->roughness->cut[c] <= nearest;
        self->cuts += self->roughness->cut[c] > nearest;
    }
    order_axes(self);
    integrate(self, self->dim - 1, 0, sums);
    for (int m = 0; m < moment_count(self->dim); m++) {
        int place = 0;
        for (int level = 0, rest = m; level < self->dim; level++, rest /= KF_POWERS) {
            place += rest % KF_POWERS * moment_count(self->axis[level]);
        }
        self->moments[place] += sums[m];
    }
    self->part = NULL;
}

/* A box at the origin is a nest of shells, each half the size of the last. Deep down the function
 * is a power of r, so the remaining shells form a geometric series. */
static void add_shells(integral *self) {
    double before = 0;
    for (int depth = 0; depth < KF_SINGULAR_DEPTH; depth++) {
        before = self->moments[0];
        for (int corner = 1; corner < 1 << self->dim; corner++) {
            kf_cuboid part = {0};
            for (int k = 0; k < self->dim; k++) {
                double half = ldexp(self->whole->to[k], -depth - 1);
                part.from[k] = corner >> k & 1 ? half : 0;
                part.to[k] = part.from[k] + half;
            }
            add_part(self, &part);
        }
    }
    self->moments[0] += (self->moments[0] - before) / (exp2(self->dim - self->function->power) - 1);
}

void kf_quadrature(kf_radial_function *function, const kf_roughness *roughness,
                   const kf_cuboid *box, double moments[KF_MOST_MOMENTS]) {
    integral self = {.function = function,
                     .roughness = roughness,
                     .dim = function->deck->dim,
                     .whole = box,
                     .moments = moments};
    memset(moments, 0, (size_t)moment_count(self.dim) * sizeof *moments);
    if (box->from[0] == 0 && box->from[1] == 0 && box->from[2] == 0) {
        add_shells(&self);
    } else {
        add_part(&self, box);
    }
}
