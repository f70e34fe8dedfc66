/* The faint fringe of a flock would spread by a cell in each step, and fill any box. It is cut off
 * where
 *
 *   rho (1 + e / E)  <  floor times the typical density,
 *
 * with e the cell's energy per mass about its species' mean velocity, and E the mean of that. So a
 * tail stays if the variance has come to lie in it. The rest of the population is scaled up to keep
 * the mass, and the ledger follows the energy that the fringe would still have. Nothing here is
 * collective. */
#ifndef KF_RESCALED_SPACE_FRINGE_H
#define KF_RESCALED_SPACE_FRINGE_H

#include "population/rescaled/rescaled.h"

typedef struct kf_fringe {
    bool *faint; /* for each owned cell */
    struct {
        double mass, energy[KF_FRINGE_PARTS],
            rate[KF_FRINGE_PARTS]; /* of rho, rho e and rho e (A + gamma) */
    } sums;
    double mean_energy; /* E */
    double log_unit;    /* of that energy */
    double scale;       /* by which the last cut scaled the rest */
} kf_fringe;

/* Marks the fringe, given the motion of the species, and queues its sums. */
void kf_fringe_find(kf_rescaled *population, const kf_stage *stage, const kf_motion *species);

/* After kf_reduce. */
void kf_fringe_cut(kf_rescaled *population, const kf_stage *stage);

#endif
