/* How fine the kernels are that a species feels. Nothing here is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_SCALES_H
#define KF_POPULATION_INDIVIDUALS_SCALES_H

#include "input/deck/deck.h"

#include <kinflock/callbacks.h>

typedef struct {
    bool felt; /* there is any */
    double
        refinement; /* of space.cells, for a mesh that resolves them all; infinite if none does */
    double cell;    /* its least width */
    double length;  /* over which none changes much; at most a cell */
} kf_scales;

kf_status kf_scales_find(const kf_deck *deck, const kf_callbacks *callbacks, int species,
                         kf_scales *scales, kf_error *error);

#endif
