/* The stretched mesh of the paper's scheme. Nothing here is collective. */
#ifndef KF_REYTAN_MESH_H
#define KF_REYTAN_MESH_H

#include "input/deck/deck.h"

/* The cells + 1 faces of a line whose widths follow rey_tan.stretch, or NULL without that key.
 * The caller frees *faces in any case. */
kf_status kf_mesh_create(const kf_deck *deck, double **faces, kf_error *error);

#endif
