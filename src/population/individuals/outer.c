#include "population/individuals/outer.h"

/* The gradient of V is a centred difference over twice this share of a cell. */
static const double STRIDE = 0x1p-12;

static kf_status open_formula(kf_outer *outer, kf_term_formula *formula, const kf_formula *given,
                              kf_pool *pool, kf_error *error) {
    if (kf_formula_is_zero(given)) {
        return KF_OK;
    }
    KF_TRY(kf_term_formula_keep(formula, given, outer->context->grid->dim, pool, error));
    outer->pushes |= formula != &outer->noise;
    outer->uses_place |= formula->uses_place;
    outer->uses_time |= formula->uses_time;
    return KF_OK;
}

kf_status kf_outer_open(kf_outer *outer, const kf_context *context, const kf_deck *species,
                        kf_pool *pool, kf_error *error) {
    *outer = (kf_outer){.context = context};
    for (int k = 0; k < species->dim; k++) {
        KF_TRY(open_formula(outer, &outer->field[k], &species->forces.field[k], pool, error));
    }
    KF_TRY(open_formula(outer, &outer->potential, &species->forces.potential, pool, error));
    return open_formula(outer, &outer->noise, &species->noise, pool, error);
}

/* A formula need not be sound beyond a side of the box. */
static double within(const kf_grid *grid, const kf_state *state, int axis, double x) {
    double lower = grid->lower[axis] + state->offset[axis];
    return kf_grid_is_periodic(grid, axis)
               ? x
               : kf_clamp(x, lower, lower + grid->box[axis] * grid->spacing[axis]);
}

kf_event kf_outer_event(const kf_outer *outer, const kf_state *state, const kf_summary *summary,
                        const kf_cohort *cohort, int i, double time, double ahead) {
    const kf_grid *grid = outer->context->grid;
    kf_event at = {.time = time + ahead,
                   .rate = kf_max(0, cohort->rate[i] + ahead * cohort->trend[i])};
    double span = outer->context->setup.transport ? ahead : 0;
    for (int k = 0; outer->uses_place && k < grid->dim; k++) {
        double drift = span * summary->drift[k], still = outer->context->setup.moving ? 0 : drift;
        double path = span > 0 ? still + span * kf_summary_unit(summary) * cohort->v[k][i] : 0;
        at.x[k] = kf_event_wrap(grid, k,
                                within(grid, state, k, cohort->x[k][i] + state->offset[k] + path) +
                                    (drift - still));
    }
    return at;
}

void kf_outer_push(const kf_outer *outer, const kf_state *state, const kf_event *at,
                   double push[KF_MAX_DIM]) {
    const kf_grid *grid = outer->context->grid;
    for (int k = 0; k < grid->dim; k++) {
        push[k] = outer->field[k].expression ? kf_outer_value(outer, &outer->field[k], at) : 0;
        if (outer->potential.uses_place) {
            kf_event below = *at, above = *at;
            double stride = STRIDE * grid->spacing[k];
            below.x[k] = kf_min(at->x[k], within(grid, state, k, at->x[k] - stride));
            above.x[k] = kf_max(at->x[k], within(grid, state, k, at->x[k] + stride));
            push[k] -= (kf_outer_value(outer, &outer->potential, &above) -
                        kf_outer_value(outer, &outer->potential, &below)) /
                       (above.x[k] - below.x[k]);
        }
    }
}
