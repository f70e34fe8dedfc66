/* The solids of space.solid, as a point meets them. Nothing here is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_SOLIDS_H
#define KF_POPULATION_INDIVIDUALS_SOLIDS_H

#include "base/pool.h"
#include "grid/grid.h"

typedef struct kf_solids kf_solids;

/* *solids is NULL if the deck has none, and the next two accept that. The grid must span the box.
 */
kf_status kf_solids_create(const kf_deck *deck, const kf_grid *grid, kf_pool *pool,
                           const kf_solids **solids, kf_error *error);

/* Whether any may lie in a place's cell, or in those around it. */
bool kf_solids_are_near(const kf_solids *solids, const double x[KF_MAX_DIM]);

bool kf_solids_hold(const kf_solids *solids, const double x[KF_MAX_DIM]);

/* The free share of the cell about a centre. `solids` may be NULL. */
double kf_solids_room(const kf_solids *solids, const double centre[KF_MAX_DIM]);

/* Whether a straight path within the box meets one. If so, `to` becomes the last free place on it,
 * and the unit `normal` there points into the solid. */
bool kf_solids_stop(const kf_solids *solids, const double from[KF_MAX_DIM], double to[KF_MAX_DIM],
                    double normal[KF_MAX_DIM]);

#endif
