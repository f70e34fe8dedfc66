/* A term's expression in place and time, with its faults. Nothing here is collective. */
#ifndef KF_TERMS_FORMULA_H
#define KF_TERMS_FORMULA_H

#include "deck/expression.h"
#include "terms/term.h"

/* All zero, it stands for a key that was not given. */
typedef struct {
    kf_expression *expression;
    const char *where;
    int dim;
    bool is_noise; /* it may name the rate, and must not be negative */
    bool uses_place, uses_time, uses_rate;
} kf_term_formula;

/* Where a formula is asked for. */
typedef struct {
    double x[KF_MAX_DIM], time, rate;
} kf_event;

/* Close it afterwards, whether or not this succeeds. */
kf_status kf_term_formula_open(kf_term_formula *formula, const kf_formula *given, int dim,
                               bool is_noise, kf_error *error);

void kf_term_formula_close(kf_term_formula *formula);

/* A cell's centre in the laboratory, within the deck's box along a periodic axis. */
kf_event kf_event_at(const kf_grid *grid, const kf_state *state, size_t cell, double time);

/* The value, which may be bad. */
double kf_term_formula_value(const kf_term_formula *formula, const kf_event *at);

/* Fails if that is not allowed, and says where: as bad input at t = 0, and as a failure later. */
kf_status kf_term_formula_judge(const kf_term_formula *formula, const kf_event *at, double value,
                                kf_error *error);

/* The value if it is allowed. Otherwise it is 0, and the next kf_reduce fails. */
double kf_term_formula_admit(const kf_term_formula *formula, const kf_event *at, double value,
                             kf_reduction *reduction);

/* Shortens a step until the formula is nearly linear in time over it. */
double kf_term_formula_step(const kf_term_formula *formula, const kf_instance *term,
                            const kf_state *state, double dt);

/* Looks for bad values at t = 0 in some of the deck's cells, without a grid. */
kf_status kf_term_formula_check(const kf_deck *deck, const kf_formula *given, bool is_noise,
                                kf_error *error);

#endif
