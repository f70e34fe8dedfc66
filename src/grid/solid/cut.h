/* How the solids cut one cell. Nothing here is collective. */
#ifndef KF_GRID_SOLID_CUT_H
#define KF_GRID_SOLID_CUT_H

#include "grid/grid.h"
#include "input/expression/expression.h"

/* The shares that are free of solid. All are 0 if the cell is closed. */
typedef struct {
    float volume;
    float face[KF_MAX_DIM][2]; /* below, above */
} kf_cut;

/* `index` counts from the corner of the box. Fails with KF_BAD_INPUT if the expression is not a
 * number there, or if a solid or a gap is too thin for the cells. */
kf_status kf_cut_find(const kf_deck *deck, kf_expression *solid, const int index[KF_MAX_DIM],
                      kf_cut *cut, kf_error *error);

#endif
