/* What the files behind swarm.h share. */
#ifndef KF_POPULATION_INDIVIDUALS_WORK_H
#define KF_POPULATION_INDIVIDUALS_WORK_H

#include "population/individuals/density.h"
#include "population/individuals/exact.h"
#include "population/individuals/mesh.h"
#include "population/individuals/outer.h"
#include "population/individuals/scales.h"
#include "population/individuals/swarm.h"

/* The maxima of a component of the correction, of A, gamma and alpha, and of alpha / speed^2. */
enum { KF_TOP_CORRECTION, KF_TOP_RATE, KF_TOP_DRAG, KF_TOP_PROPULSION, KF_TOP_BRAKING, KF_TOPS };

/* What a step has measured of a species, in stored velocities. Means are weighted by mass. */
typedef struct {
    double correction[KF_MAX_DIM];     /* its mean */
    double corrections, accelerations; /* the mean squares of that and of a */
    double rate, drag; /* the means of A and of gamma; at constant speed, of |F| and of D */
    double wave;       /* that of rho |ds/drho|, at constant speed */
    double grain;      /* the sum that kf_density_gather returns */
    double noise,
        kick[KF_MAX_DIM]; /* the variance and the mean that it has added, in the user's units */
    double top[KF_TOPS];
    double newcomers; /* the places that they take, up to the summary's next */
    bool departed;    /* some have left the box */
} kf_step_record;

typedef struct {
    const kf_deck *deck;
    kf_outer outer;
    kf_scales scales;
    bool placed; /* some force depends on position */
    kf_step_record record;
} kf_swarm_species;

struct kf_swarm {
    const kf_context *context;
    const kf_deck *deck;
    kf_swarm_species *species;
    bool *paired;          /* for each species */
    kf_exact *exact;       /* NULL if none is */
    kf_field_mesh *mesh;   /* NULL if none needs it */
    kf_field_mesh *coarse; /* with half its cells, if it does not resolve every kernel */
    kf_density *density;   /* NULL if no formula of theirs names rho */
    double refinement;     /* of that mesh */
    bool alone;            /* no species is on the grid */
    bool steered;          /* some are at constant speed */
    bool forced;           /* something acts beside alignment */
    bool closed;           /* nothing acts but mutual forces, which conserve momentum */
};

/* Whether a species' individuals stand for f, and are not meant one by one. */
static inline bool kf_is_quadrature(const kf_deck *species) {
    return !species->initial.points && !species->initial.particles &&
           species->individuals.sampling == KF_QUADRATURE;
}

/* Collective. Finds the sums over the others: those of m W too, if the `potential` is wanted. */
kf_status kf_swarm_update(const kf_swarm *swarm, const kf_state *state, bool potential,
                          kf_error *error);

/* Not collective. What one of this rank's cohorts then feels, given a mesh. */
void kf_swarm_feel(const kf_swarm *swarm, const kf_field_mesh *mesh, const kf_individuals *self,
                   size_t cohort, kf_felt *felt);

/* Not collective. Turns its sums of m phi and m phi v into A and A (w - v). If the strength varies,
 * it returns the sum of m A at a strength of 1. */
double kf_swarm_align(const kf_swarm *swarm, const kf_field_mesh *mesh, kf_instant *now,
                      const kf_individuals *self, size_t cohort, kf_felt *felt);

/* Collective. Gives rho to those who need it, after a step. It queues their record's grain. */
void kf_swarm_find_densities(kf_swarm *swarm, const kf_state *state, double dt);

/* Not collective. The start is the end of a step of 0. */
static inline kf_instant kf_swarm_end_of_step(const kf_swarm *swarm, const kf_state *state,
                                              const kf_individuals *self, double dt) {
    return (kf_instant){&swarm->species[self->base.species].outer, state, &self->summary,
                        .time =
                            dt > 0 ? kf_just_before(state->time + dt) : kf_just_after(state->time)};
}

/* How closely formulas are followed in a step from `time`: to a `share`, by samples at most `gap`
 * apart, and in steps no shorter than about the `least`. */
typedef struct {
    double time, share, gap, least;
} kf_step_control;

/* Not collective. The step up to dt that follows a species' inflow. */
double kf_inflow_limit(const kf_swarm_species *species, const kf_individuals *self,
                       const kf_step_control *control, double dt);

/* Collective. After a step: sets the next in the summary, and raises the state's overstep. The unit
 * has shrunk by `factor` since the record was made. */
kf_status kf_swarm_judge_step(const kf_swarm *swarm, kf_state *state, kf_individuals *self,
                              double dt, double factor, kf_error *error);

/* Collective. These bring the errors in the ledgers up to date. The first needs the present sums.
 */
kf_status kf_swarm_judge_mesh(const kf_swarm *swarm, const kf_state *state, bool shown,
                              kf_error *error);
kf_status kf_swarm_judge_sample(const kf_swarm *swarm, const kf_state *state, kf_individuals *self,
                                kf_error *error);

#endif
