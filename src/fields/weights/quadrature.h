/* Moments of a radial function over boxes, which may hold its jumps, its kinks or its singularity.
 * Nothing here is collective. */
#ifndef KF_FIELDS_WEIGHTS_QUADRATURE_H
#define KF_FIELDS_WEIGHTS_QUADRATURE_H

#include "fields/weights/roughness.h"

enum { KF_POWERS = 6, KF_MOST_MOMENTS = KF_POWERS * KF_POWERS * KF_POWERS };

/* No coordinate is negative. */
typedef struct {
    double from[KF_MAX_DIM], to[KF_MAX_DIM];
} kf_cuboid;

/* The means of f(|y|) t0^a t1^b t2^c over a box, as [c][b][a], where each t runs from 0 to 1. */
void kf_quadrature(kf_radial_function *function, const kf_roughness *roughness,
                   const kf_cuboid *box, double moments[KF_MOST_MOMENTS]);

#endif
