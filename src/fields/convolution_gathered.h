/* The default convolution: every rank gathers the whole field and repeats the same transforms, so
 * the result does not depend on the rank count. See convolution.h for what each call does. */
#ifndef KF_FIELDS_CONVOLUTION_GATHERED_H
#define KF_FIELDS_CONVOLUTION_GATHERED_H

#include "fields/convolution_shape.h"

typedef struct kf_gathered kf_gathered;

/* Collective. Destroy the result afterwards, whether or not this succeeds. */
kf_status kf_gathered_create(const kf_grid *grid, kf_gathered **gathered, kf_error *error);

/* Collective. */
kf_status kf_gathered_weigh(kf_gathered *self, kf_interaction *interaction, int component,
                            kf_weights **weights, kf_weight_range *range, kf_error *error);

/* Collective. */
kf_status kf_gathered_apply(kf_gathered *self, const kf_weights *weights, double *field,
                            kf_error *error);

/* Not collective. */
double kf_gathered_bytes(const kf_deck *deck);

/* Not collective. Accepts NULL. */
void kf_gathered_destroy(kf_gathered *gathered);

#endif
