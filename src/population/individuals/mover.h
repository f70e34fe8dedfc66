/* What the files behind kf_swarm_move share. Nothing here is collective unless it says so. */
#ifndef KF_POPULATION_INDIVIDUALS_MOVER_H
#define KF_POPULATION_INDIVIDUALS_MOVER_H

#include "population/individuals/work.h"

/* Each is a sum of m times something: the variance and the mean of the kicks; what has left; and
 * what has crossed each side outwards. */
enum {
    KF_MOVED_NOISE,
    KF_MOVED_KICK,
    KF_MOVED_OUT = KF_MOVED_KICK + KF_MAX_DIM,
    KF_MOVED_ENERGY,
    KF_MOVED_COOLING,
    KF_MOVED_IN,
    KF_MOVED_ACROSS,
    KF_MOVED_SUMS = KF_MOVED_ACROSS + 2 * KF_MAX_DIM
};

/* One species over one step. */
typedef struct {
    const kf_swarm_species *species;
    kf_individuals *self;
    double dt, unit, per_unit;
    double span;               /* dt, or 0 without transport */
    double shift[KF_MAX_DIM];  /* of the box */
    const kf_density *density; /* at the start, if newcomers take their speed from it; or NULL */
    kf_instant middle, end;
    kf_sum sums[KF_MOVED_SUMS];
    kf_lanes reach;
} kf_mover;

/* Moves a cohort at constant speed, heedless of the sides and the solids. */
void kf_mover_steer(kf_mover *step, size_t cohort);

/* Has those of a cohort rebound, wrap or leave. Where they have come straight `from` is read only
 * if there is a solid. */
void kf_mover_confine(kf_mover *step, kf_cohort *cohort, kf_lanes from[KF_MAX_DIM]);

/* The same for one of them. */
void kf_mover_follow(kf_mover *step, kf_cohort *cohort, int i, const double from[KF_MAX_DIM]);

/* Collective. Adds those who enter in the step, and says how many places they take. Each holds in
 * its `trend` how long it has been in the box, and has felt nothing yet. */
kf_status kf_mover_admit(kf_mover *step, double *count, kf_error *error);

#endif
