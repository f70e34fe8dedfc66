/* The transforms behind fields.h. */
#ifndef KF_FIELDS_CONVOLUTION_H
#define KF_FIELDS_CONVOLUTION_H

#include "fields/convolution_shape.h"

typedef struct kf_convolution kf_convolution;

/* Collective. Destroy the result afterwards, whether or not this succeeds. */
kf_status kf_convolution_create(const kf_grid *grid, kf_convolution_mode mode,
                                kf_convolution **convolution, kf_error *error);

/* Collective. Transforms one component of an interaction. The caller frees the weights. */
kf_status kf_convolution_weigh(kf_convolution *self, kf_interaction *interaction, int component,
                               kf_weights **weights, kf_weight_range *range, kf_error *error);

/* Collective. As kf_fields_convolve. */
kf_status kf_convolution_apply(kf_convolution *self, int count, const kf_product *products,
                               kf_error *error);

/* Not collective. The bytes that the deck's convolution takes on each of `ranks` ranks. */
double kf_convolution_bytes(const kf_deck *deck, int ranks);

/* Collective. Accepts NULL. */
void kf_convolution_destroy(kf_convolution *convolution);

#endif
