/* Figures for the whole flock, from the cells' profiles. All of these are collective. */
#ifndef KF_POPULATION_TOTALS_H
#define KF_POPULATION_TOTALS_H

#include "population/state.h"

/* Sums over the cells of rho, rho v and rho |v|^2, in stored velocities. */
typedef struct {
    double mass, momentum[KF_MAX_DIM], energy;
} kf_motion;

kf_status kf_totals_motion(const kf_grid *grid, const kf_state *state, kf_motion *motion,
                           kf_error *error);

/* How well the velocity grid holds the flock. Means are geometric, and weighted by mass. */
typedef struct {
    double edge;              /* the share of the mass on the outermost nodes */
    double ripple;            /* the share in ripples from node to node */
    double width[KF_MAX_DIM]; /* the mean standard deviation within a cell, in nodes */
    double narrowest;         /* the least of those */
    double log_omega;         /* its mean */
} kf_resolution;

kf_status kf_totals_resolution(const kf_grid *grid, const kf_state *state,
                               kf_resolution *resolution, kf_error *error);

/* ln of the integral of f^2. */
kf_status kf_totals_log_f2(const kf_grid *grid, const kf_state *state, double *log_f2,
                           kf_error *error);

/* The density of the flock where it is: vacuum does not lower it, and a peak hardly raises it. */
kf_status kf_totals_typical_density(const kf_grid *grid, const kf_state *state, double *density,
                                    kf_error *error);

#endif
