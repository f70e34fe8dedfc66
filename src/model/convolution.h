/* phi * q, the integral behind A and B, by FFT. */
#ifndef KF_MODEL_CONVOLUTION_H
#define KF_MODEL_CONVOLUTION_H

#include "grid/grid.h"
#include "model/influence.h"

typedef struct kf_convolution kf_convolution;

/* Collective. Fails with KF_BAD_INPUT if phi is negative or not finite anywhere it is needed. */
kf_status kf_convolution_create(const kf_grid *grid, kf_convolution_mode mode,
                                kf_influence *influence, kf_convolution **convolution,
                                kf_error *error);

/* Collective. Replaces each of `count` fields, one value per owned cell, by its convolution. */
kf_status kf_convolution_apply(kf_convolution *convolution, int count, double *const *fields,
                               kf_error *error);

/* Collective. Accepts NULL. */
void kf_convolution_destroy(kf_convolution *convolution);

#endif
