/* The formulas of a species, at its individuals. Nothing here is collective. A bad value reads as
 * 0, and fails the next kf_reduce. */
#ifndef KF_POPULATION_INDIVIDUALS_OUTER_H
#define KF_POPULATION_INDIVIDUALS_OUTER_H

#include "population/individuals/individuals.h"
#include "population/individuals/solids.h"
#include "terms/formula.h"

typedef enum {
    KF_STRENGTH,
    KF_DRAG,
    KF_PROPULSION,
    KF_SPEED,
    KF_TURNING,
    KF_NOISE,
    KF_FACTORS
} kf_factor;

/* A formula that is 0 has no expression. */
typedef struct {
    const kf_context *context;
    const kf_solids *solids;
    kf_term_formula field[KF_MAX_DIM], potential, factor[KF_FACTORS];
    bool pushes, push_uses_place;
    bool uses_place, uses_time, uses_density; /* any of them does */
} kf_outer;

kf_status kf_outer_open(kf_outer *outer, const kf_context *context, const kf_solids *solids,
                        const kf_deck *species, kf_pool *pool, kf_error *error);

/* Whether a factor differs from one individual to the next. */
static inline bool kf_outer_is_local(const kf_outer *outer, kf_factor which) {
    const kf_term_formula *formula = &outer->factor[which];
    return formula->uses_place || formula->uses_density || formula->uses_rate;
}

/* A time at which formulas are asked for. The individuals go straight on for a while before it. */
typedef struct {
    const kf_outer *outer;
    const kf_state *state;
    const kf_summary *summary;
    double time, ahead;
    bool known[KF_FACTORS]; /* `values` serves every cohort */
    kf_lanes values[KF_FACTORS];
} kf_instant;

/* Where an individual then is in the laboratory. */
kf_event kf_instant_event(const kf_instant *when, const kf_cohort *cohort, int i);

/* A factor for each of a cohort, until it is next asked for. It may be 0 in a vacant place. */
const double *kf_instant_lanes(kf_instant *when, kf_factor which, const kf_cohort *cohort);

/* E - grad V, which the first adds for each of a cohort. */
void kf_instant_add_pushes(const kf_instant *when, const kf_cohort *cohort,
                           kf_lanes pushes[KF_MAX_DIM]);
void kf_outer_push(const kf_outer *outer, const kf_state *state, const kf_event *at,
                   double push[KF_MAX_DIM]);

double kf_outer_factor(const kf_outer *outer, kf_factor which, const kf_event *at);

#endif
