/* Convolution as Fourier transforms of lines, one axis after another.
 *
 * Every line goes through the same plan in the same buffers, whichever rank has it. The bits then
 * depend neither on the rank count, nor on whether the fields are distributed or whole. */
#ifndef KF_FIELDS_FFT_TRANSFORM_H
#define KF_FIELDS_FFT_TRANSFORM_H

#include "fields/fft/product.h"

typedef struct kf_transform kf_transform;

/* A product, with its fields by number. */
typedef struct {
    int output, input;
    const kf_weights *weights;
} kf_numbered_product;

typedef struct {
    int inputs, outputs, count;
    const kf_numbered_product *products;
} kf_numbered_batch;

/* Collective. A distributed transform is given each rank's own cells, and any other is given whole
 * fields. Both yield the rank's own cells. Destroy it afterwards, whether or not this succeeds. */
kf_status kf_transform_create(const kf_grid *grid, bool distributed, kf_transform **transform,
                              kf_error *error);

/* Not collective. Makes room for a batch, and says where its inputs go, as [z][y][field][x]. */
kf_status kf_transform_reserve(kf_transform *self, int inputs, int outputs, double **values,
                               kf_error *error);

/* Collective if distributed. Says where the outputs are, laid out as the inputs were. */
kf_status kf_transform_convolve(kf_transform *self, const kf_numbered_batch *batch,
                                const double **values, kf_error *error);

/* Collective if distributed. Transforms one input that holds a kernel: each cell has the weight
 * for as many cells apart as its index, up to kf_transform_distances. The kernel is odd along
 * `odd_axis`, if that is an axis, and even along the others. The caller frees the weights. */
kf_status kf_transform_kernel(kf_transform *self, int odd_axis, kf_weights **weights,
                              kf_error *error);

/* Not collective. Along an axis, two cells lie fewer than this many apart. */
static inline int kf_transform_distances(const kf_grid *grid, int axis) {
    return kf_grid_is_periodic(grid, axis) ? grid->cells[axis] / 2 + 1 : grid->cells[axis];
}

/* Not collective. The bytes of the first rank, for batches of so many fields and these kernels. */
double kf_transform_bytes(const kf_grid *grid, bool distributed, int fields, int kernels);

/* Collective. Accepts NULL. */
void kf_transform_destroy(kf_transform *self);

#endif
