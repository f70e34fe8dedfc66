/* rho at the individuals whose formulas name it. */
#ifndef KF_POPULATION_INDIVIDUALS_DENSITY_H
#define KF_POPULATION_INDIVIDUALS_DENSITY_H

#include "population/individuals/individuals.h"
#include "population/individuals/solids.h"

typedef struct kf_density kf_density;

/* Not collective. */
kf_status kf_density_create(const kf_context *context, const kf_solids *solids, kf_pool *pool,
                            kf_density **density, kf_error *error);

/* Collective. Finds that of all species in the cells. */
void kf_density_update(kf_density *density, const kf_state *state);

/* Not collective. That of the cell which holds a place. */
double kf_density_at(const kf_density *density, const double x[KF_MAX_DIM]);

/* Not collective. Gives each of a cohort the density of the others, and its change over dt. Returns
 * the sum of m times the share of rho that is their own, which is the relative variance of rho. */
double kf_density_gather(const kf_density *density, kf_cohort *cohort, double dt);

#endif
