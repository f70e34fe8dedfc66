/* The box without the empty cells of initial.margin, which is all that the initial data gets to
 * see. Nothing here is collective. */
#ifndef KF_INITIAL_INTERIOR_H
#define KF_INITIAL_INTERIOR_H

#include "grid/grid.h"

/* Both are shallow copies. A rank may own none of the cells. */
typedef struct {
    kf_deck deck;
    kf_grid grid;
    const kf_grid *whole;
} kf_interior;

void kf_interior_find(const kf_deck *deck, const kf_grid *grid, kf_interior *interior);

/* Turns an owned cell of the whole grid into one of the interior, or returns false. */
bool kf_interior_locate(const kf_interior *interior, size_t *cell);

#endif
