/* Keeps a species' kf_summary, and the drift and the unit of its velocities. */
#ifndef KF_POPULATION_INDIVIDUALS_SUMMARY_H
#define KF_POPULATION_INDIVIDUALS_SUMMARY_H

#include "population/individuals/individuals.h"

/* This rank's part of the count, the mass and the two means. It starts as {0}. */
typedef struct {
    kf_sum sums[2 + 2 * KF_MAX_DIM];
} kf_tally;

/* Not collective. */
void kf_tally_add(kf_tally *tally, int dim, const kf_cohort *cohort);

/* Collective, and it ends with a kf_reduce, as does the next. */
kf_status kf_individuals_find_means(kf_individuals *self, const kf_tally *tally,
                                    kf_reduction *reduction, kf_error *error);

/* Makes each stored velocity (v - shift) 2^-growth, and finds the variance and the reach. */
kf_status kf_individuals_find_spread(kf_individuals *self, const double shift[KF_MAX_DIM],
                                     double growth, kf_reduction *reduction, kf_error *error);

/* Not collective. Refers the velocities to the state's drift and unit. */
void kf_individuals_follow(kf_individuals *self, const kf_state *state);

#endif
