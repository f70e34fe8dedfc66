/* A term's expression in place and time, with its faults. Nothing here is collective. */
#ifndef KF_TERMS_FORMULA_H
#define KF_TERMS_FORMULA_H

#include "input/expression/expression.h"
#include "input/initial/probe.h"
#include "terms/term.h"

/* All zero, it stands for a key that was not given. */
typedef struct {
    kf_expression *expression;
    const char *where;
    int dim;
    kf_bound sign;
    bool uses_axis[KF_MAX_DIM], uses_place, uses_time, uses_density, uses_rate;
} kf_term_formula;

/* Where a formula is asked for. */
typedef struct {
    double x[KF_MAX_DIM], time, density, rate;
    int index[KF_MAX_DIM]; /* of the cell that it lies in */
} kf_event;

/* A formula may switch at the very time at which a step begins or ends. So it is asked a moment
 * inside the step, further than the round-off of any time. */
static const double KF_MOMENT = 1e-12;

static inline double kf_just_after(double time) {
    return time * (1 + KF_MOMENT) + 1e-200;
}

static inline double kf_just_before(double time) {
    return time * (1 - KF_MOMENT);
}

/* Close it afterwards, whether or not this succeeds. */
kf_status kf_term_formula_open(kf_term_formula *formula, const kf_formula *given, int dim,
                               kf_error *error);

void kf_term_formula_close(kf_term_formula *formula);

/* The same, and the pool closes it. */
kf_status kf_term_formula_keep(kf_term_formula *formula, const kf_formula *given, int dim,
                               kf_pool *pool, kf_error *error);

/* A cell's centre in the laboratory, within the deck's box along a periodic axis. */
kf_event kf_event_at(const kf_grid *grid, const kf_state *state, size_t cell, double time);

/* The same for any cell of the grid, and for one coordinate. */
kf_event kf_event_of(const kf_grid *grid, const kf_state *state, const int index[KF_MAX_DIM],
                     double time);
double kf_event_wrap(const kf_grid *grid, int axis, double x);

/* The value, which may be bad; and that some way along an axis. */
double kf_term_formula_value(const kf_term_formula *formula, const kf_event *at);
double kf_term_formula_beside(const kf_term_formula *formula, kf_event at, int axis,
                              double distance);

/* The value at a cell's centre. If it jumps in the cell, its mean instead; and then `tilt` gets the
 * mean of the value times the distance from the centre along each axis, in cells. */
double kf_term_formula_mean(const kf_term_formula *formula, const kf_grid *grid, const kf_event *at,
                            kf_sample *samples, double tilt[KF_MAX_DIM]);

static inline bool kf_term_formula_allows(const kf_term_formula *formula, double value) {
    return !kf_bound_fault(formula->sign, value);
}

/* Fails if that is not allowed, and says where: as bad input at t = 0, and as a failure later. */
kf_status kf_term_formula_judge(const kf_term_formula *formula, const kf_event *at, double value,
                                kf_error *error);

/* The value if it is allowed. Otherwise it is 0, and the next kf_reduce fails. */
double kf_term_formula_admit(const kf_term_formula *formula, const kf_event *at, double value,
                             kf_reduction *reduction);

/* Looks for bad values at t = 0 in some of the deck's cells, without a grid. */
kf_status kf_term_formula_check(const kf_deck *deck, const kf_formula *given, kf_error *error);

/* Refuses a potential that jumps at t = 0, without a grid. */
kf_status kf_term_formula_check_continuous(const kf_deck *deck, const kf_formula *given,
                                           kf_error *error);

#endif
