/* Transport should keep the energy about the mean velocity. What it changes is its error. */
#ifndef KF_REYTAN_ENERGY_H
#define KF_REYTAN_ENERGY_H

#include "reytan/flock.h"

/* Collective. The variance of velocity over the population, in units of `unit` squared. `centre`
 * is any velocity within the flock's range. NaN if some cell's density is not positive. */
kf_status kf_reytan_variance(const kf_grid *grid, const kf_rescaled *flock, double centre,
                             double unit, double *variance, kf_error *error);

#endif
