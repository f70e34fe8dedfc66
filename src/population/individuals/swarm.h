/* All the individuals of a run, and how they move. A step is kf_swarm_move and then
 * kf_swarm_correct, and species on the grid may move beside it. All here is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_SWARM_H
#define KF_POPULATION_INDIVIDUALS_SWARM_H

#include "population/state.h"

/* It is work space only. What the arguments point to must outlive the pool. In a dry run it is not
 * collective. */
kf_status kf_swarm_create(const kf_context *context, const kf_deck *deck,
                          const kf_callbacks *callbacks, const kf_state *state, kf_pool *pool,
                          kf_swarm **swarm, kf_error *error);

/* Finds the first accelerations, once every population has its initial data. */
kf_status kf_swarm_start(kf_swarm *swarm, kf_state *state, kf_error *error);

/* The step that they allow: at most `longest`, and exactly that if it can be. */
kf_status kf_swarm_time_step(kf_swarm *swarm, const kf_state *state, double longest, double *dt,
                             kf_error *error);

/* Moves them for state->dt, and the box to a new offset. */
kf_status kf_swarm_move(kf_swarm *swarm, kf_state *state, const double offset[KF_MAX_DIM],
                        kf_error *error);

/* Ends the step, when all others are at its end. It is `shown` if it goes into a snapshot. */
kf_status kf_swarm_correct(kf_swarm *swarm, kf_state *state, bool shown, kf_error *error);

/* Adds this rank's part of their sums of m V and of m W * rho / 2, over the volume of a cell. */
kf_status kf_swarm_add_energies(kf_swarm *swarm, const kf_state *state, kf_sum energies[2],
                                kf_error *error);

/* How many each species has, and how they sum over the others. */
typedef struct {
    double count[KF_MOST_SPECIES];
    kf_summation sums[KF_MOST_SPECIES]; /* KF_SUMS_AUTO if they feel nobody */
    double
        refinement; /* the mesh has this many times the deck's cells along an axis; 0 without one */
} kf_swarm_plan;

/* Not collective. The state may be a dry one. */
kf_swarm_plan kf_swarm_plan_of(const kf_swarm *swarm, const kf_state *state);

#endif
