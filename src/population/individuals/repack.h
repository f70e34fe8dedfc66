/* Room for those who enter. */
#ifndef KF_POPULATION_INDIVIDUALS_REPACK_H
#define KF_POPULATION_INDIVIDUALS_REPACK_H

#include "population/individuals/individuals.h"

/* Collective. Sees that so many places are vacant from the summary's `next_place` on. If they are
 * not, it closes the gaps, keeps the order of id, and shares the cohorts out again. */
kf_status kf_individuals_make_room(kf_individuals *self, double wanted, kf_error *error);

#endif
