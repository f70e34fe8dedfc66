/* Convolves a padded block along one velocity axis with symmetric weights w that sum to 1. With the
 * shares S_k = w_{k+1} + w_{k+2} + ..., that is in flux form
 *
 *   g_j += F_{j-1/2} - F_{j+1/2},   F_{j+1/2} = sum over k >= 0 of S_k (g_{j-k} - g_{j+1+k}).
 *
 * Beyond an edge of the box g is its mirror image, so no mass leaves. A limited kernel clips F to
 * the range from -g_{j+1} / 2 to g_j / 2, which keeps g >= 0 under negative weights. */
#ifndef KF_KERNEL_BLUR_H
#define KF_KERNEL_BLUR_H

#include "kernel/bundle.h"
#include "kernel/row.h"

/* The usual reach, for which the old values fit in registers. */
enum { NARROW = 3 };

INLINE void blur_narrow(const bundle *lines, const vec *shares, bool limited) {
    size_t stride = lines->stride;
    vec *node = lines->values, entered = {0}, near = shares[0], middle = shares[1], far = shares[2];
    vec old[] = {node[stride], node[0], node[0], node[stride], node[2 * stride]};
#pragma GCC unroll 5
    for (int ahead = NARROW; ahead < lines->count; ahead++, node += stride) {
        vec newest = node[NARROW * stride];
        vec left =
            madd(far, old[0] - newest, madd(middle, old[1] - old[4], near * (old[2] - old[3])));
        left = limited ? clamp(left, old[3] * -0.5F, old[2] * 0.5F) : left;
        *node = old[2] + (entered - left);
        entered = left;
        old[0] = old[1], old[1] = old[2], old[2] = old[3], old[3] = old[4], old[4] = newest;
    }
    /* The last two faces reach into the mirror. */
    vec last[] = {
        madd(far, old[0] - old[4], madd(middle, old[1] - old[4], near * (old[2] - old[3]))),
        madd(far, old[1] - old[3], madd(middle, old[2] - old[4], near * (old[3] - old[4])))};
    for (int j = 0; j < 2; j++, node += stride) {
        vec left = limited ? clamp(last[j], old[3 + j] * -0.5F, old[2 + j] * 0.5F) : last[j];
        *node = old[2 + j] + (entered - left);
        entered = left;
    }
    *node += entered;
}

/* `old` is room for the line, with `reach` mirror images at either end. */
INLINE void blur_wide(const bundle *lines, vec *old, const vec *shares, int reach, bool limited) {
    for (int j = 0; j < lines->count; j++) {
        old[j] = lines->values[j * lines->stride];
    }
    for (int k = 0; k < reach; k++) {
        old[-1 - k] = old[k];
        old[lines->count + k] = old[lines->count - 1 - k];
    }
    vec entered = {0}, *node = lines->values;
    for (int j = 0; j < lines->count - 1; j++, node += lines->stride) {
        vec left = shares[0] * (old[j] - old[j + 1]);
        for (int k = 1; k < reach; k++) {
            left = madd(shares[k], old[j - k] - old[j + 1 + k], left);
        }
        left = limited ? clamp(left, old[j + 1] * -0.5F, old[j] * 0.5F) : left;
        *node = old[j] + (entered - left);
        entered = left;
    }
    *node += entered;
}

/* In a block of one row the lanes lie along it. */
INLINE void blur_row(int count, const kf_blur *kernel, real *values, real *scratch) {
    size_t size = kf_round_up((size_t)count, LANES);
    real *old = scratch + kernel->reach, *flux = old + size + kernel->reach + LANES;
    memcpy(old, values, size * sizeof *old);
    memset(old + size, 0, ((size_t)kernel->reach + LANES) * sizeof *old);
    for (int k = 0; k < kernel->reach; k++) {
        old[-1 - k] = old[k];
        old[count + k] = old[count - 1 - k];
    }
    for (int j = 0; j < count; j += LANES) {
        vec left = {0};
        for (int k = 0; k < kernel->reach; k++) {
            vec fall = load(old + j - k, LANES) - load(old + j + 1 + k, LANES);
            left = madd(rounded(kernel->shares[k]), fall, left);
        }
        vec most = load(old + j, LANES) * 0.5F, least = load(old + j + 1, LANES) * -0.5F;
        store(flux + j, LANES, kernel->limited ? clamp(left, least, most) : left);
    }
    flux[-1] = flux[count - 1] = 0;
    exchange_row(count, flux, values);
}

KERNEL void blur(const kf_block_layout *padded, int axis, const kf_blur *kernel, void *copy,
                 void *scratch) {
    if (padded->nodes[1] == 1) {
        blur_row(padded->nodes[0], kernel, copy, scratch);
        return;
    }
    bundles all = bundles_along(padded, axis);
    int count = padded->nodes[axis], reach = kernel->reach;
    vec *shares = scratch, *old = shares + 2 * (size_t)reach;
    vec *turned = old + kf_round_up((size_t)count, LANES) + reach;
    for (int k = 0; k < reach; k++) {
        shares[k] = rounded(kernel->shares[k]);
    }
    for (int layer = 0; layer < all.layers; layer++) {
        for (int first = 0; first < all.breadth; first += LANES) {
            bundle lines = take_bundle(&all, copy, layer, first, turned);
            if (reach != NARROW) {
                blur_wide(&lines, old, shares, reach, kernel->limited);
            } else if (kernel->limited) {
                blur_narrow(&lines, shares, true);
            } else {
                blur_narrow(&lines, shares, false);
            }
            return_bundle(&all, &lines);
        }
    }
}

#endif
