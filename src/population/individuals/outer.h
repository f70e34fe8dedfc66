/* The field, the potential and the noise of a species, at any point. Nothing here is collective. A
 * bad value reads as 0, and fails the next kf_reduce. */
#ifndef KF_POPULATION_INDIVIDUALS_OUTER_H
#define KF_POPULATION_INDIVIDUALS_OUTER_H

#include "population/individuals/individuals.h"
#include "terms/formula.h"

typedef struct {
    const kf_context *context;
    kf_term_formula field[KF_MAX_DIM], potential, noise;
    bool pushes, uses_place, uses_time; /* the last two are of any of them */
} kf_outer;

kf_status kf_outer_open(kf_outer *outer, const kf_context *context, const kf_deck *species,
                        kf_pool *pool, kf_error *error);

/* Where an individual is in the laboratory, if it goes straight on for a while. */
kf_event kf_outer_event(const kf_outer *outer, const kf_state *state, const kf_summary *summary,
                        const kf_cohort *cohort, int i, double time, double ahead);

/* E - grad V. */
void kf_outer_push(const kf_outer *outer, const kf_state *state, const kf_event *at,
                   double push[KF_MAX_DIM]);

static inline double kf_outer_value(const kf_outer *outer, const kf_term_formula *formula,
                                    const kf_event *at) {
    return kf_term_formula_admit(formula, at, kf_term_formula_value(formula, at),
                                 outer->context->reduction);
}

#endif
