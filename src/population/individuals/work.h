/* What the files behind swarm.h share. */
#ifndef KF_POPULATION_INDIVIDUALS_WORK_H
#define KF_POPULATION_INDIVIDUALS_WORK_H

#include "population/individuals/exact.h"
#include "population/individuals/mesh.h"
#include "population/individuals/outer.h"
#include "population/individuals/scales.h"
#include "population/individuals/swarm.h"

/* What a step has measured of a species, in stored velocities. Means are weighted by mass. */
typedef struct {
    double correction[KF_MAX_DIM];     /* its mean */
    double corrections, accelerations; /* the mean squares of that and of a */
    double rate;                       /* the mean of A */
    double noise,
        kick[KF_MAX_DIM]; /* the variance and the mean that it has added, in the user's units */
    double largest_correction, top_rate; /* the maxima of a component, and of A */
    bool departed;                       /* some have left the box */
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
    double refinement;     /* of that mesh */
    bool alone;            /* no species is on the grid */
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

/* Not collective. Turns its sums of m phi and m phi v into A and A (w - v). */
void kf_swarm_align(const kf_swarm *swarm, const kf_field_mesh *mesh, const kf_individuals *self,
                    size_t cohort, kf_felt *felt);

/* Collective. After a step: sets the next in the summary, and raises the state's overstep. The unit
 * has shrunk by `factor` since the record was made. */
kf_status kf_swarm_judge_step(const kf_swarm *swarm, kf_state *state, kf_individuals *self,
                              double dt, double factor, kf_error *error);

/* Collective. These bring the errors in the ledgers up to date. The first needs the present sums.
 */
kf_status kf_swarm_judge_mesh(const kf_swarm *swarm, const kf_state *state, bool shown,
                              kf_error *error);
kf_status kf_swarm_judge_sample(const kf_swarm *swarm, kf_individuals *self, kf_error *error);

#endif
