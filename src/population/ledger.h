/* What a population has recorded of its own errors. It is the same on every rank. */
#ifndef KF_POPULATION_LEDGER_H
#define KF_POPULATION_LEDGER_H

#include "grid/grid.h"

/* Within the reach of alignment, and beyond it. */
enum { KF_FRINGE_PARTS = 2 };

typedef struct {
    double mass_lost;               /* through open sides, less what has entered */
    double crossed[2 * KF_MAX_DIM]; /* the same for each side, the lower one first */
    /* ln of the energy that the mass lost still has, about its species' mean velocity. */
    double log_lost_energy;
    /* The same for the fringe that has been cut off, and the rate at which its velocities contract.
     */
    double log_cut_energy[KF_FRINGE_PARTS], cut_rate[KF_FRINGE_PARTS];
    /* What transport, which should conserve them, has added to the logarithms of its species'
     * energy about the mean velocity, and integral of f^2. */
    double energy_error, f2_error;
    /* The energy that transport has made beside the work of the forces, and the kinetic energy at
     * its recent peak. Both are sums over the cells, in the user's units. */
    double work_error, peak_energy;
    double steep_energy; /* the sum of rho times kf_cell_rates.steepness; not saved */
    /* The direction of its mean velocity, and how much of the change in that is due to the nodes.
     */
    double heading[KF_MAX_DIM], turned[KF_MAX_DIM];
    double shift_error; /* the shifts that restored the momentum, in standard deviations */
    double fold_mass;   /* the share that a local frame cannot follow */
    double roughness;   /* the share of its species' mass or energy in features of a cell or two */
    double past_roughness;             /* the largest such share of the mass so far */
    double tail_energy;                /* the share of that energy in cells that are hardly live */
    double sampling_error, mesh_error; /* of individuals; see individuals/errors.c */
    /* Of headings: the width of f, and how many it needs if they are too few, or else 0. */
    double heading_width, headings_needed;
} kf_ledger;

#endif
