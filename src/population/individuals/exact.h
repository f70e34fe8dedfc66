/* The sums over the others, pair by pair. Every rank gathers all who are felt. */
#ifndef KF_POPULATION_INDIVIDUALS_EXACT_H
#define KF_POPULATION_INDIVIDUALS_EXACT_H

#include "fields/pairs/pairs.h"
#include "population/individuals/felt.h"

typedef struct kf_exact kf_exact;

/* Not collective. For the species that are `paired`. Those with sight feel the cells of a species
 * on the grid as points, and the others leave such species to the mesh. */
kf_status kf_exact_create(const kf_deck *deck, kf_pairs *pairs, const bool *paired, kf_pool *pool,
                          kf_exact **exact, kf_error *error);

/* Collective. Finds either the sums of m W, or all the others. */
kf_status kf_exact_update(kf_exact *exact, const kf_context *context, const kf_state *state,
                          bool potential, kf_error *error);

/* Not collective. What one of this rank's cohorts feels. */
const kf_felt *kf_exact_felt(const kf_exact *exact, int species, size_t cohort);

/* Not collective. What that takes on a rank, at most. */
double kf_exact_bytes(double sources, double own_targets);

#endif
