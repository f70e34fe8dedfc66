/* How smoothly a population's moments vary from cell to cell. */
#ifndef KF_RESCALED_FRAME_SMOOTHNESS_H
#define KF_RESCALED_FRAME_SMOOTHNESS_H

#include "grid/lines.h"
#include "population/rescaled/rescaled.h"

/* Sums over the cells and the axes. Energy is about the species' mean, in stored velocities. */
typedef struct {
    double folded;  /* the density where a local frame cannot follow the flow */
    double sheared; /* rho (rise in the mean velocity over the thermal speed)^4, but rho at most */
    double energy;  /* over the cells alone */
    double rough_mass, rough_energy; /* a sixteenth of the size of their fourth differences */

    double edge_energy, edge_rate; /* next to open edges; and that times the contraction */
    double tail_energy;   /* in cells that are no denser than the tails which are cut off */
    double fringe_energy; /* in cells so faint that the ripples of a jump could have filled them */
} kf_smoothness;

typedef struct {
    kf_lines lines;
    void *samples;
} kf_smoothness_work;

kf_status kf_smoothness_create(kf_smoothness_work *work, const kf_grid *grid, kf_pool *pool,
                               kf_error *error);

/* Collective. Queues the sums, given the motion and the coefficients of the population's species.
 */
kf_status kf_smoothness_measure(kf_smoothness_work *work, const kf_context *context,
                                const kf_state *state, const kf_rescaled *population,
                                const kf_motion *motion, const kf_coefficients *own,
                                kf_smoothness *smoothness, kf_error *error);

#endif
