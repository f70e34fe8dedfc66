/* The influence function phi(r): an expression, a table or the caller's own function. */
#ifndef KF_MODEL_INFLUENCE_H
#define KF_MODEL_INFLUENCE_H

#include "grid/grid.h"

#include <kinflock/callbacks.h>

typedef struct kf_influence kf_influence;

kf_status kf_influence_create(const kf_deck *deck, const kf_callbacks *callbacks,
                              kf_influence **influence, kf_error *error);

/* The weight, at least 0, of the cell that lies `apart` cells away along each axis: phi between
 * the two centres where phi is smooth, and its average over the cell where it jumps. */
kf_status kf_influence_weight(kf_influence *influence, const kf_grid *grid,
                              const int apart[KF_MAX_DIM], double *weight, kf_error *error);

/* Accepts NULL. */
void kf_influence_destroy(kf_influence *influence);

#endif
