/* What a cohort feels of the others. */
#ifndef KF_POPULATION_INDIVIDUALS_FELT_H
#define KF_POPULATION_INDIVIDUALS_FELT_H

#include "population/individuals/individuals.h"

/* The sums of m phi and of m phi v, for stored v; and of m W and of -m grad W. */
typedef struct {
    kf_lanes aligning[1 + KF_MAX_DIM], pushing[1 + KF_MAX_DIM];
} kf_felt;

/* The stored velocity of an owned cell of a population on the grid, and its mass. */
static inline double kf_cell_flow(const kf_grid *grid, const kf_state *state,
                                  const kf_population *population, size_t cell,
                                  double mean[KF_MAX_DIM]) {
    kf_cell velocities = {0};
    if (!kf_is_empty(population, cell)) {
        population->kind->describe(population, state, cell, &velocities);
    }
    memcpy(mean, velocities.mean, sizeof velocities.mean);
    return population->density[cell] * grid->volume;
}

#endif
