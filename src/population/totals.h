/* Figures for a whole population. Nothing here is collective: whatever
 * takes a reduction only queues its sums, which arrive with the next kf_reduce. */
#ifndef KF_POPULATION_TOTALS_H
#define KF_POPULATION_TOTALS_H

#include "grid/reduction.h"
#include "population/state.h"

/* Sums over the cells of rho, rho |v|^2 and rho v, in stored velocities. */
typedef struct {
    double mass, energy, momentum[KF_MAX_DIM];
} kf_motion;

void kf_motion_add(kf_motion *sum, const kf_motion *part);

/* The energy about the mean velocity. */
double kf_motion_inner_energy(const kf_motion *motion);

/* Sums over the cells; those of logarithms are weighted by rho. */
typedef struct {
    double mass, edge, ripple, log_omega, log_peakedness, log_variance[KF_MAX_DIM];
} kf_node_use;

/* How well the nodes hold the flock. Means are geometric, and weighted by mass. */
typedef struct {
    double edge;              /* the share of the mass on the outermost nodes */
    double ripple;            /* the share in ripples from node to node */
    double width[KF_MAX_DIM]; /* the mean standard deviation within a cell, in nodes */
    double narrowest;         /* the least of those */
    double log_omega;         /* its mean */
} kf_resolution;

kf_resolution kf_resolution_of(const kf_node_use *use, int dim);

/* All that is known of a population between two steps. */
typedef struct {
    kf_motion motion;
    kf_node_use use;
    double top_log_omega; /* the largest, in a cell that is not empty */
    kf_hull live;         /* of the cells that hold more than a tail, if any axis is open */
    double count;         /* of individuals */
} kf_totals;

/* Queues them for each population. */
void kf_totals_queue(const kf_context *context, const kf_state *state, kf_totals *totals);

/* Those of several populations together, given one for each in the state. */
kf_totals kf_totals_combine(const kf_totals *totals, kf_selection selection);

/* The integral of f^2, with a factor taken out that keeps it in range. */
typedef struct {
    double log_factor, sum;
} kf_square_integral;

static inline double kf_log_f2(const kf_square_integral *integral) {
    return integral->log_factor + log(integral->sum);
}

/* The sums of rho and of its square root. */
typedef struct {
    double mass, root;
} kf_occupancy;

/* Queues one for each population. */
void kf_totals_occupancy(const kf_grid *grid, const kf_state *state, kf_reduction *reduction,
                         kf_occupancy *occupancy);

/* Sets each typical_density: that of the population where it is. Vacuum does not lower it, and a
 * peak hardly raises it. */
void kf_totals_set_typical(kf_state *state, const kf_occupancy *occupancy);

#endif
