/* A small cut cell holds more than its volume, and its neighbours less; see solid.c. What is shown
 * of a flock should not. */
#ifndef KF_GRID_SOLID_REPAY_H
#define KF_GRID_SOLID_REPAY_H

#include "grid/solid/solid.h"

/* Collective. Gives each cell back what lies in the volume that it has lent, which conserves mass,
 * momentum and energy. The velocity has `dim` values for each owned cell. */
kf_status kf_solid_repay(const kf_solid *solid, double *density, double *velocity,
                         double *temperature, kf_error *error);

#endif
