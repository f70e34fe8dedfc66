/* One convolution, as it is asked for. */
#ifndef KF_FIELDS_FFT_PRODUCT_H
#define KF_FIELDS_FFT_PRODUCT_H

#include "grid/grid.h"

typedef struct kf_weights kf_weights; /* one transformed kernel */

/* Fields hold one value per owned cell. NULL weights stand for 0. */
typedef struct {
    double *output;
    const double *input;
    const kf_weights *weights;
} kf_product;

#endif
