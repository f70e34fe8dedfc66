/* Convolves a padded block with a symmetric kernel along one velocity axis, in flux form. The edges
 * of the box reflect, so no mass leaves it. */
#ifndef KF_KERNEL_BLUR_H
#define KF_KERNEL_BLUR_H

#include "kernel/bundle.h"

/* `old` is the line with `reach` mirror images at either end. */
INLINE void blur_lines(const bundle *lines, const vec *old, const vec *shares, int reach,
                       bool limited) {
    vec entered = {0}, *node = lines->values;
    for (int j = 0; j < lines->count - 1; j++, node += lines->stride) {
        vec left = shares[0] * (old[j] - old[j + 1]);
#pragma GCC unroll 2
        for (int k = 1; k < reach; k++) {
            left = madd(shares[k], old[j - k] - old[j + 1 + k], left);
        }
        left = limited ? clamp(left, old[j + 1] * -0.5, old[j] * 0.5) : left;
        *node = old[j] + (entered - left);
        entered = left;
    }
    *node += entered;
}

KERNEL void blur(const kf_block_layout *padded, int axis, const kf_blur *kernel, double *copy,
                 double *scratch) {
    bundles all = bundles_along(padded, axis);
    int count = padded->nodes[axis], reach = kernel->reach;
    vec *shares = (vec *)scratch, *old = shares + 2 * (size_t)reach;
    vec *turned = old + kf_round_up((size_t)count, LANES) + reach;
    for (int k = 0; k < reach; k++) {
        shares[k] = splat(kernel->shares[k]);
    }
    for (int layer = 0; layer < all.layers; layer++) {
        for (int first = 0; first < all.breadth; first += LANES) {
            bundle lines = take_bundle(&all, copy, layer, first, turned);
            for (int j = 0; j < count; j++) {
                old[j] = lines.values[j * lines.stride];
            }
            for (int k = 0; k < reach; k++) {
                old[-1 - k] = old[k];
                old[count + k] = old[count - 1 - k];
            }
            if (reach == 3) {
                blur_lines(&lines, old, shares, 3, kernel->limited);
            } else {
                blur_lines(&lines, old, shares, reach, kernel->limited);
            }
            return_bundle(&all, &lines);
        }
    }
}

#endif
