/* What lies beyond the open sides of this rank's cells, in stored velocities, over the coming time
 * `dt`. Nothing here is collective. */
#ifndef KF_POPULATION_BEYOND_H
#define KF_POPULATION_BEYOND_H

#include "population/state.h"

/* At the end of one line of cells along the inlet's axis. */
kf_gaussian kf_beyond(const kf_context *context, const kf_state *state, const kf_inlet *inlet,
                      size_t line, double dt);

/* Raises the greatest -v and v along each axis to those of a species' inflow, and `peak` to its
 * greatest density. */
void kf_beyond_survey(const kf_context *context, const kf_state *state, int species, double dt,
                      double *below, double *above, double *peak);

#endif
