/* An influence phi(r) or a pair potential W(r), as the weights of a sum over cells. Nothing here
 * is collective. */
#ifndef KF_FIELDS_WEIGHTS_INTERACTION_H
#define KF_FIELDS_WEIGHTS_INTERACTION_H

#include "fields/weights/radial_function.h"
#include "grid/grid.h"

/* In place of an axis: the function itself, and not a component of its force. */
enum { KF_VALUE = -1 };

typedef struct kf_interaction kf_interaction;

/* Fails with KF_BAD_INPUT if the function is unfit between the deck's cells. The deck must outlive
 * the interaction. Destroy it afterwards, whether or not this succeeds. */
kf_status kf_interaction_create(const kf_deck *deck, const kf_radial_source *source,
                                kf_interaction **interaction, kf_error *error);

bool kf_interaction_equal(const kf_interaction *one, const kf_interaction *other);

bool kf_interaction_is_potential(const kf_interaction *interaction);

/* The weight of a cell on one that lies `apart` >= 0 cells further along each axis: of the function
 * itself, or of -dW/dx along the axis `component`. It is a point value where the grid resolves the
 * function, and a local average where it does not. Those of phi are at least 0. */
kf_status kf_interaction_weight(kf_interaction *interaction, const kf_grid *grid, int component,
                                const int apart[KF_MAX_DIM], double *weight, kf_error *error);

/* Accepts NULL. */
void kf_interaction_destroy(kf_interaction *interaction);

#endif
