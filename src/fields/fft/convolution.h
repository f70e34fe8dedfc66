/* Carries batches of fields to the transform and back: whole, after an allgather, or as they lie.
 */
#ifndef KF_FIELDS_FFT_CONVOLUTION_H
#define KF_FIELDS_FFT_CONVOLUTION_H

#include "fields/fft/product.h"

typedef struct kf_convolution kf_convolution;

/* Collective. Destroy the result afterwards, whether or not this succeeds. */
kf_status kf_convolution_create(const kf_grid *grid, bool distributed, kf_convolution **convolution,
                                kf_error *error);

/* Collective. As kf_transform_kernel, for a kernel that is given on each rank's own cells. */
kf_status kf_convolution_kernel(kf_convolution *self, const double *kernel, int odd_axis,
                                kf_weights **weights, kf_error *error);

/* Collective. As kf_fields_convolve. */
kf_status kf_convolution_apply(kf_convolution *self, int count, const kf_product *products,
                               kf_error *error);

/* Collective. Accepts NULL. */
void kf_convolution_destroy(kf_convolution *self);

#endif
