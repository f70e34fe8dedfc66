/* The integrals over space behind alignment and pair forces, by FFT:
 *
 *   (w * q)_i = sum over j of w(i - j) q_j times the cell volume.
 *
 * Distances on a periodic axis are to the nearest image. Nothing is felt through a wall. */
#ifndef KF_FIELDS_FIELDS_H
#define KF_FIELDS_FIELDS_H

#include "fields/fft/product.h"

#include <kinflock/callbacks.h>

typedef struct kf_fields kf_fields;

typedef struct {
    const kf_weights *influence; /* phi; NULL if it is absent or 0 everywhere */
    /* phi's weight of a cell on itself, and its largest, times the cell volume */
    double self, peak;
    const kf_weights *potential; /* W; NULL if it is absent or 0 everywhere */
    /* -dW/dx_k, exactly odd: convolved with a density it gives the acceleration */
    const kf_weights *force[KF_MAX_DIM];
} kf_coupling;

/* Collective. Fails with KF_BAD_INPUT if a kernel is unfit anywhere it is needed. The influence
 * callback (`callbacks` may be NULL) serves every response that has no influence. The grid must
 * outlive the fields. Destroy them afterwards, whether or not this succeeds. */
kf_status kf_fields_create(const kf_deck *deck, const kf_grid *grid, const kf_callbacks *callbacks,
                           kf_fields **fields, kf_error *error);

/* Not collective. How species a responds to species b. Equal kernels share their weights. */
const kf_coupling *kf_fields_coupling(const kf_fields *fields, int a, int b);

/* Collective: every rank gives the same products. Each distinct output becomes the sum of its
 * products. An output may be an input. One call is one exchange, whatever the count. */
kf_status kf_fields_convolve(kf_fields *fields, int count, const kf_product *products,
                             kf_error *error);

/* Not collective, and needs no MPI. Quickly checks the deck's kernels. */
kf_status kf_fields_check(const kf_deck *deck, kf_error *error);

/* Not collective. Whether the transforms are distributed, or each rank gathers whole fields. */
bool kf_fields_are_distributed(const kf_deck *deck, const kf_grid *grid);

/* Not collective. About how many bytes the fields take on a rank. The grid may be a planned one. */
double kf_fields_bytes(const kf_deck *deck, const kf_grid *grid);

/* Collective. Accepts NULL. */
void kf_fields_destroy(kf_fields *fields);

#endif
