/* Individuals that stand for a density in phase space. Nothing here is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_SAMPLE_H
#define KF_POPULATION_INDIVIDUALS_SAMPLE_H

#include "population/individuals/individuals.h"

/* Keeps an individual, if it is this rank's. */
void kf_individuals_put(kf_individuals *self, size_t id, const kf_body *point);

/* Makes this rank's share of so many. Their masses are still to be scaled, so that they add up to
 * the summary's. `offset` is set if the data's box has moved. */
kf_status kf_individuals_sample(kf_individuals *self, const kf_deck *species,
                                const kf_callbacks *callbacks, size_t count,
                                double offset[KF_MAX_DIM], kf_error *error);

#endif
