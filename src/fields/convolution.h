/* phi * q, the integral behind A and B, by FFT:
 *
 *   (phi * q)_i = sum over j of weight(i - j) q_j times the cell volume.
 */
#ifndef KF_FIELDS_CONVOLUTION_H
#define KF_FIELDS_CONVOLUTION_H

#include "fields/influence.h"
#include "grid/grid.h"

typedef struct kf_convolution kf_convolution;

/* Collective. Fails with KF_BAD_INPUT if phi is negative or not finite anywhere it is needed.
 * The grid must outlive the convolution; the influence need not. */
kf_status kf_convolution_create(const kf_grid *grid, kf_convolution_mode mode,
                                kf_influence *influence, kf_convolution **convolution,
                                kf_error *error);

/* Collective. Replaces each of `count` fields, one value per owned cell, by its convolution. */
kf_status kf_convolution_apply(kf_convolution *convolution, int count, double *const *fields,
                               kf_error *error);

/* Not collective. The weight of a cell on itself, times its volume: (phi * q)_i >= this q_i. */
double kf_convolution_self_weight(const kf_convolution *convolution);

/* Not collective. The largest weight, times the cell volume. */
double kf_convolution_peak_weight(const kf_convolution *convolution);

/* Not collective. The bytes that the deck's convolution takes on each of `ranks` ranks. */
double kf_convolution_bytes(const kf_deck *deck, int ranks);

/* Collective. Accepts NULL. */
void kf_convolution_destroy(kf_convolution *convolution);

#endif
