/* What the two ways to convolve share: the periodic box of the transforms, and the weights in it.
 */
#ifndef KF_FIELDS_CONVOLUTION_SHAPE_H
#define KF_FIELDS_CONVOLUTION_SHAPE_H

#include "fields/fields.h"
#include "fields/interaction.h"

/* A real array is transformed in place, so its rows are padded to `pitch` values. */
typedef struct {
    int size[KF_MAX_DIM];     /* with open edges, wide enough that no image is in range */
    int distinct[KF_MAX_DIM]; /* two cells lie 0 to distinct - 1 apart */
    size_t pitch;
    double points; /* the product of `size` */
} kf_fft_shape;

struct kf_weights {
    bool odd; /* then the spectrum is imaginary, and otherwise real */
    double spectrum[];
};

/* Two of the weights, times the cell volume. */
typedef struct {
    double self, peak;
} kf_weight_range;

/* Not collective. */
kf_fft_shape kf_fft_shape_make(int dim, const int cells[KF_MAX_DIM],
                               const kf_boundary boundary[KF_MAX_DIM]);

/* Not collective. How many cells apart this index of the box stands for. */
static inline int kf_fft_shape_apart(const kf_fft_shape *shape, int axis, int index) {
    return 2 * index <= shape->size[axis] ? index : shape->size[axis] - index;
}

/* Not collective. Multiplies `count` complex modes by the weights'. */
void kf_fft_multiply(double *modes, const kf_weights *weights, size_t count);

#endif
