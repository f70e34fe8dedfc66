#include "population/individuals/outer.h"

/* The gradient of V is a centred difference over twice this share of a cell. */
static const double STRIDE = 0x1p-12;

static kf_status open_formula(kf_outer *outer, kf_term_formula *formula, const kf_formula *given,
                              kf_pool *pool, kf_error *error) {
    if (kf_formula_is_zero(given)) {
        return KF_OK;
    }
    KF_TRY(kf_term_formula_keep(formula, given, outer->context->grid->dim, pool, error));
    outer->uses_place |= formula->uses_place;
    outer->uses_time |= formula->uses_time;
    outer->uses_density |= formula->uses_density;
    return KF_OK;
}

kf_status kf_outer_open(kf_outer *outer, const kf_context *context, const kf_solids *solids,
                        const kf_deck *species, kf_pool *pool, kf_error *error) {
    *outer = (kf_outer){.context = context, .solids = solids};
    for (int k = 0; k <= species->dim; k++) {
        kf_term_formula *push = k < species->dim ? &outer->field[k] : &outer->potential;
        KF_TRY(open_formula(
            outer, push, k < species->dim ? &species->forces.field[k] : &species->forces.potential,
            pool, error));
        outer->pushes |= push->expression != NULL;
    }
    outer->push_uses_place = outer->uses_place;
    const kf_formula *given[KF_FACTORS] = {[KF_STRENGTH] = &species->strength,
                                           [KF_DRAG] = &species->forces.drag,
                                           [KF_PROPULSION] = &species->forces.propulsion,
                                           [KF_SPEED] = &species->forces.speed,
                                           [KF_TURNING] = &species->forces.turning,
                                           [KF_NOISE] = &species->noise};
    for (int which = 0; which < KF_FACTORS; which++) {
        KF_TRY(open_formula(outer, &outer->factor[which], given[which], pool, error));
    }
    return KF_OK;
}

static double value_of(const kf_outer *outer, const kf_term_formula *formula, const kf_event *at) {
    return formula->expression
               ? kf_term_formula_admit(formula, at, kf_term_formula_value(formula, at),
                                       outer->context->reduction)
               : 0;
}

double kf_outer_factor(const kf_outer *outer, kf_factor which, const kf_event *at) {
    return value_of(outer, &outer->factor[which], at);
}

/* A formula need not be sound beyond a side of the box. */
static double within(const kf_grid *grid, const kf_state *state, int axis, double x) {
    double lower = grid->lower[axis] + state->offset[axis];
    return kf_grid_is_periodic(grid, axis)
               ? x
               : kf_clamp(x, lower, lower + grid->box[axis] * grid->spacing[axis]);
}

KF_UNROLLED void go_on(const kf_instant *when, const kf_cohort *cohort, int i, double span,
                       double unit, double x[KF_MAX_DIM]) {
    const kf_context *context = when->outer->context;
    const kf_grid *grid = context->grid;
    for (int k = 0; k < grid->dim; k++) {
        double drift = span * when->summary->drift[k], still = context->setup.moving ? 0 : drift;
        double path = still + span * unit * cohort->v[k][i];
        double place = cohort->x[k][i] + when->state->offset[k] + path;
        x[k] = within(grid, when->state, k, place) + (drift - still);
        if (x[k] < grid->lower[k] || x[k] >= grid->lower[k] + grid->box[k] * grid->spacing[k]) {
            x[k] = kf_event_wrap(grid, k, x[k]);
        }
    }
}

/* Sets only what a formula may name. The `unit` matters only if they go on. */
KF_UNROLLED void locate(const kf_instant *when, const kf_cohort *cohort, int i, double unit,
                        bool placed, kf_event *at) {
    const kf_outer *outer = when->outer;
    double span = outer->context->setup.transport ? when->ahead : 0;
    at->rate = kf_max(0, cohort->rate[i] + when->ahead * cohort->trend[i]);
    if (outer->uses_density) {
        at->density = kf_max(0, cohort->density[i] + when->ahead * cohort->crowding[i]);
    }
    if (placed) {
        go_on(when, cohort, i, span, unit, at->x);
    }
    /* A formula need not be sound within a solid. */
    if (placed && span > 0 && outer->solids && kf_solids_hold(outer->solids, at->x)) {
        go_on(when, cohort, i, 0, 0, at->x);
    }
}

kf_event kf_instant_event(const kf_instant *when, const kf_cohort *cohort, int i) {
    kf_event at = {.time = when->time};
    locate(when, cohort, i, when->ahead > 0 ? kf_summary_unit(when->summary) : 0, true, &at);
    return at;
}

const double *kf_instant_lanes(kf_instant *when, kf_factor which, const kf_cohort *cohort) {
    const kf_term_formula *formula = &when->outer->factor[which];
    double *values = when->values[which];
    if (kf_outer_is_local(when->outer, which)) {
        double unit = kf_summary_unit(when->summary);
        kf_event at = {.time = when->time};
        for (int i = 0; i < KF_COHORT; i++) {
            locate(when, cohort, i, unit, formula->uses_place, &at);
            values[i] = cohort->mass[i] > 0 ? kf_term_formula_value(formula, &at) : 0;
            if (cohort->mass[i] > 0 && !kf_term_formula_allows(formula, values[i])) {
                at = kf_instant_event(when, cohort, i);
                values[i] = value_of(when->outer, formula, &at);
            }
        }
    } else if (!when->known[which]) {
        double value = kf_outer_factor(when->outer, which, &(kf_event){.time = when->time});
        for (int i = 0; i < KF_COHORT; i++) {
            values[i] = value;
        }
        when->known[which] = true;
    }
    return values;
}

void kf_instant_add_pushes(const kf_instant *when, const kf_cohort *cohort,
                           kf_lanes pushes[KF_MAX_DIM]) {
    const kf_outer *outer = when->outer;
    double push[KF_MAX_DIM] = {0}, unit = kf_summary_unit(when->summary);
    kf_event at = {.time = when->time};
    for (int i = 0, known = 0; i < KF_COHORT; i++) {
        if (cohort->mass[i] > 0 && (outer->push_uses_place || !known++)) {
            locate(when, cohort, i, unit, true, &at);
            kf_outer_push(outer, when->state, &at, push);
        }
        for (int k = 0; k < outer->context->grid->dim && k < KF_MAX_DIM; k++) {
            pushes[k][i] += push[k];
        }
    }
}

void kf_outer_push(const kf_outer *outer, const kf_state *state, const kf_event *at,
                   double push[KF_MAX_DIM]) {
    const kf_grid *grid = outer->context->grid;
    for (int k = 0; k < grid->dim; k++) {
        push[k] = value_of(outer, &outer->field[k], at);
        if (outer->potential.uses_place) {
            kf_event below = *at, above = *at;
            double stride = STRIDE * grid->spacing[k];
            below.x[k] = kf_min(at->x[k], within(grid, state, k, at->x[k] - stride));
            above.x[k] = kf_max(at->x[k], within(grid, state, k, at->x[k] + stride));
            push[k] -= (value_of(outer, &outer->potential, &above) -
                        value_of(outer, &outer->potential, &below)) /
                       (above.x[k] - below.x[k]);
        }
    }
}
