/* Differences of the frame along a line of cells. A nearly empty cell's frame means little, so
 * they lean away from a much emptier neighbour, and fall to lower order near one. */
#ifndef KF_SCHEME_DIFFERENCES_H
#define KF_SCHEME_DIFFERENCES_H

#include "base/numbers.h"
#include "scheme/carried.h"
#include "scheme/tuning.h"

/* From 0 to 1: the weights of the two neighbours, of both, and of all four within reach. */
typedef struct {
    double below, above, near, far;
} kf_trust;

static const kf_trust KF_FULL_TRUST = {0.5, 0.5, 1, 1};

/* Centred differences of the orders 1 to 4. */
typedef struct {
    double first, second, third, fourth;
} kf_differences;

static inline kf_trust kf_trust_around(const kf_point *point) {
    double enough = point->density / KF_CARRIED.emptier + 1e-300;
    double below = kf_min((point[-1].density + 1e-300) / enough, 1);
    double above = kf_min((point[1].density + 1e-300) / enough, 1);
    double far = KF_CARRIED.emptier * kf_min(point[-2].density, point[2].density) / enough;
    double both = kf_max(below + above, 1), near = kf_min(below, above);
    return (kf_trust){below / both, above / both, near, kf_min(near, far)};
}

static inline double kf_slope(const kf_trust *trust, double below, double own, double above) {
    return trust->below * (own - below) + trust->above * (above - own);
}

static inline kf_differences kf_differentiate(const kf_trust *trust, const kf_point *point,
                                              int field) {
    double bend[3];
    for (int i = -1; i <= 1; i++) {
        double own = point[i].value[field];
        bend[i + 1] = (point[i + 1].value[field] - own) - (own - point[i - 1].value[field]);
    }
    return (kf_differences){
        kf_slope(trust, point[-1].value[field], point->value[field], point[1].value[field]),
        trust->near * bend[1], trust->far * 0.5 * (bend[2] - bend[0]),
        trust->far * ((bend[2] - bend[1]) - (bend[1] - bend[0]))};
}

/* What the field gains over s cells, by interpolation on five points. */
static inline double kf_gain(const kf_differences *by, double s) {
    double higher = (s * s - 1) * (by->third / 6 + s * by->fourth / 24);
    return s * (by->first + s * by->second / 2 + higher);
}

/* The same for the mass that crosses the upper (side 1) or lower (side -1) face at Courant
 * number c. For a uniform c and density it is the flux of the deposit on six nodes. */
static inline double kf_gain_at_face(const kf_differences *by, double side, double c) {
    c *= side;
    double higher = (2 - c) / 24 * (side * by->third + (1 - 2 * c) / 10 * by->fourth);
    return (1 - c) * (side * by->first / 2 + (1 - 2 * c) / 12 * by->second - (1 + c) * higher);
}

/* The fields in use are the first `dim`, and KF_LOG_SIGMA. */
static inline int kf_next_field(int field, int dim) {
    return field + 1 == dim ? KF_LOG_SIGMA : field + 1;
}

#endif
