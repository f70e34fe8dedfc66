/* How far the flock reaches, in space and in velocity. A diameter is the widest extent along any
 * axis, leaving out KF_TAIL_SHARE of the mass at either end. All of these are collective. */
#ifndef KF_POPULATION_EXTENT_H
#define KF_POPULATION_EXTENT_H

#include "population/state.h"

#define KF_TAIL_SHARE 1e-4

/* `mass` is the sum of the density. The spread is the root mean square distance from the centre.
 * A torus is cut opposite the circular mean. */
kf_status kf_extent_in_space(const kf_grid *grid, const kf_state *state, double mass,
                             double *diameter, double *spread, kf_error *error);

/* `marginals` holds each cell's marginal of g along x, then y and z, and is used up. The diameter
 * is a stored velocity. */
kf_status kf_extent_in_velocity(const kf_grid *grid, const kf_state *state, double mass,
                                double *marginals, double *diameter, kf_error *error);

#endif
