/* The convolution on FFTW-MPI's slabs, for 2D and 3D: no rank holds a whole field, and round-off
 * depends on the rank count. See convolution.h for what each call does. */
#ifndef KF_FIELDS_CONVOLUTION_DISTRIBUTED_H
#define KF_FIELDS_CONVOLUTION_DISTRIBUTED_H

#include "fields/convolution_shape.h"

typedef struct kf_distributed kf_distributed;

/* Collective. Destroy the result afterwards, whether or not this succeeds. */
kf_status kf_distributed_create(const kf_grid *grid, kf_distributed **distributed, kf_error *error);

/* Collective. */
kf_status kf_distributed_weigh(kf_distributed *self, kf_interaction *interaction, int component,
                               kf_weights **weights, kf_weight_range *range, kf_error *error);

/* Collective. */
kf_status kf_distributed_apply(kf_distributed *self, const kf_weights *weights, double *field,
                               kf_error *error);

/* Not collective. */
double kf_distributed_bytes(const kf_deck *deck, int ranks);

/* Collective. Accepts NULL. */
void kf_distributed_destroy(kf_distributed *self);

#endif
