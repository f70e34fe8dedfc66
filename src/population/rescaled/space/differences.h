/* Interpolation of the frame along a line of cells, by Stirling's formula on five points:
 *
 *   q(i + s) - q(i) = s D1 + s^2 D2 / 2 + s (s^2 - 1) D3 / 6 + s^2 (s^2 - 1) D4 / 24,
 *
 * where D1 to D4 are the centred differences at cell i. A nearly empty cell's frame means little.
 * So D1 leans away from a much emptier neighbour, and the higher differences fade out near one. */
#ifndef KF_RESCALED_SPACE_DIFFERENCES_H
#define KF_RESCALED_SPACE_DIFFERENCES_H

#include "base/numbers.h"
#include "population/rescaled/space/carried.h"
#include "population/rescaled/tuning.h"

/* From 0 to 1: the weights of the two neighbours, of both, and of all four within reach. */
typedef struct {
    double below, above, near, far;
} kf_trust;

/* Centred differences of the orders 1 to 4, for each field. */
typedef struct {
    double first[KF_FIELDS], second[KF_FIELDS], third[KF_FIELDS], fourth[KF_FIELDS];
} kf_differences;

/* The weights of those differences in what a field gains on the way to some place. */
typedef struct {
    double first, second, third, fourth;
} kf_way;

static inline kf_trust kf_trust_around(const kf_point *point) {
    double per_enough = 1 / (point->density / KF_CARRIED.emptier + 1e-300);
    double below = kf_min((point[-1].density + 1e-300) * per_enough, 1);
    double above = kf_min((point[1].density + 1e-300) * per_enough, 1);
    double far = KF_CARRIED.emptier * kf_min(point[-2].density, point[2].density) * per_enough;
    double share = 1 / kf_max(below + above, 1), near = kf_min(below, above);
    return (kf_trust){below * share, above * share, near, kf_min(near, far)};
}

static inline double kf_slope(const kf_trust *trust, double below, double own, double above) {
    return trust->below * (own - below) + trust->above * (above - own);
}

/* The plain second difference. */
static inline double kf_bend(const kf_point *point, int field) {
    double own = point->value[field];
    return (point[1].value[field] - own) - (own - point[-1].value[field]);
}

static inline double kf_fourth_difference(const kf_point *point, int field) {
    double own = kf_bend(point, field);
    return (kf_bend(point + 1, field) - own) - (own - kf_bend(point - 1, field));
}

static inline void kf_differentiate(kf_trust trust, const kf_point *restrict point,
                                    kf_differences *restrict by) {
    for (int f = 0; f < KF_FIELDS; f++) {
        by->first[f] = kf_slope(&trust, point[-1].value[f], point->value[f], point[1].value[f]);
        by->second[f] = trust.near * kf_bend(point, f);
        by->third[f] = trust.far * 0.5 * (kf_bend(point + 1, f) - kf_bend(point - 1, f));
        by->fourth[f] = trust.far * kf_fourth_difference(point, f);
    }
}

/* Over s cells, by interpolation on five points. */
static inline kf_way kf_way_over(double s) {
    double third = s * (s * s - 1) * (1.0 / 6);
    return (kf_way){s, s * s / 2, third, third * s / 4};
}

/* For the mass that crosses the upper (side 1) or lower (side -1) face at Courant number c. For a
 * uniform c and density it gives the flux of the deposit on six nodes. */
static inline kf_way kf_way_to_face(double side, double c) {
    c *= side;
    double higher = (c * c - 1) * (2 - c) * (1.0 / 24), even = 1 - 2 * c;
    return (kf_way){side * (1 - c) / 2, (1 - c) * even * (1.0 / 12), side * higher,
                    0.1 * even * higher};
}

static inline double kf_gain(const kf_differences *by, int field, const kf_way *way) {
    return (way->first * by->first[field] + way->second * by->second[field]) +
           (way->third * by->third[field] + way->fourth * by->fourth[field]);
}

#endif
