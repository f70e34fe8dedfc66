/* The influence function phi(r), as the weights of a sum over cells. */
#ifndef KF_FIELDS_INFLUENCE_H
#define KF_FIELDS_INFLUENCE_H

#include "grid/grid.h"

#include <kinflock/callbacks.h>

typedef struct kf_influence kf_influence;

/* Not collective. Takes phi from the callback (`callbacks` may be NULL), or else from the deck's
 * table or expression. Fails with KF_BAD_INPUT if phi is negative or not finite between the
 * deck's cells. The deck must outlive the influence. */
kf_status kf_influence_create(const kf_deck *deck, const kf_callbacks *callbacks,
                              kf_influence **influence, kf_error *error);

/* Not collective. Quickly checks the deck's phi, without a grid. */
kf_status kf_influence_check(const kf_deck *deck, kf_error *error);

/* Not collective. The weight, at least 0, of the cell that lies `apart` cells away along each axis
 * (on a torus, from the nearest image): phi between the two centres where the grid resolves phi,
 * and a local average where it does not. */
kf_status kf_influence_weight(kf_influence *influence, const kf_grid *grid,
                              const int apart[KF_MAX_DIM], double *weight, kf_error *error);

/* Accepts NULL. */
void kf_influence_destroy(kf_influence *influence);

#endif
