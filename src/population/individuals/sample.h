/* Individuals that stand for a density in phase space. Nothing here is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_SAMPLE_H
#define KF_POPULATION_INDIVIDUALS_SAMPLE_H

#include "population/individuals/individuals.h"
#include "population/individuals/solids.h"

/* Keeps an individual, if it is this rank's. */
void kf_individuals_put(kf_individuals *self, size_t id, const kf_body *point);

/* The first of some increasing lengths to pass a share of the last, and the share of its own part
 * at which it does. */
size_t kf_pick(const double *lengths, size_t count, double share, double *within);

/* One of `count` coordinates in (0, 1), by the species' rule of sampling. */
double kf_coordinate(const kf_deck *species, uint64_t id, int number, int count);

/* Makes a velocity a unit vector. One of 0 takes any direction. */
void kf_heading_of(const kf_deck *species, uint64_t id, double velocity[KF_MAX_DIM]);

/* Makes this rank's share of so many. Their masses are still to be scaled, so that they add up to
 * the summary's. `offset` is set if the data's box has moved. */
kf_status kf_individuals_sample(kf_individuals *self, const kf_deck *species,
                                const kf_callbacks *callbacks, const kf_solids *solids,
                                size_t count, double offset[KF_MAX_DIM], kf_error *error);

#endif
