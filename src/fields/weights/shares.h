/* K_j along one axis: the share of cell j in an interpolant of a field. Nothing is collective. */
#ifndef KF_FIELDS_WEIGHTS_SHARES_H
#define KF_FIELDS_WEIGHTS_SHARES_H

#include "fields/weights/quadrature.h"

enum { KF_QUINTIC_REACH = 3 }; /* cells to either side */

/* A polynomial in t = (y - from)/(to - from). The axis is folded about 0, and y is in cells. */
typedef struct {
    double from, to;
    double power[KF_POWERS];
} kf_share_piece;

typedef struct {
    int pieces;
    kf_share_piece piece[KF_POWERS];
} kf_share;

/* Constant in each cell: of second order, and never negative. The cell at the `far_side` of a
 * periodic axis is folded too. */
kf_share kf_share_flat(int cell, bool far_side);

/* From the cubic through the two centres around y and the next two inward: of fourth order. Its
 * integral with a function that falls outward is not negative. */
kf_share kf_share_cubic(int cell);

/* From the quintic through the six centres around y: of sixth order. Or its slope. */
kf_share kf_share_quintic(int cell, bool slope);

#endif
