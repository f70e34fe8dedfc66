/* Individuals as the owned cells see them. These are functions of kf_kind. */
#ifndef KF_POPULATION_INDIVIDUALS_CELLS_H
#define KF_POPULATION_INDIVIDUALS_CELLS_H

#include "population/individuals/individuals.h"

/* Collective. Deposits them, unless they have not changed since. */
void kf_individuals_measure(kf_population *population, const kf_context *context);

void kf_individuals_describe(const kf_population *population, const kf_state *state, size_t cell,
                             kf_cell *velocities);
void kf_individuals_give_means(const kf_population *population, const kf_state *state,
                               const kf_vector_field *means);
double kf_individuals_speeds(const kf_population *population, const kf_context *context,
                             const kf_state *state, size_t cell, const double offset[KF_MAX_DIM],
                             double scale);

#endif
