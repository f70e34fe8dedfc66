#include "population/inflow.h"

#include "base/numbers.h"

/* Samples of a formula in t within a step. */
enum { SAMPLES = 32 };

static void destroy_expression(void *expression) {
    kf_expression_destroy(expression);
}

static kf_status open_formula(kf_inlet *inlet, const kf_formula *formula, kf_pool *pool,
                              kf_expression **expression, kf_error *error) {
    KF_TRY(kf_expression_create(formula, KF_OF_PLACE_AND_TIME, inlet->dim, expression, error));
    inlet->uses_time |= kf_expression_uses(*expression, inlet->dim);
    return kf_pool_defer(pool, destroy_expression, *expression, error);
}

kf_status kf_inflow_create(kf_inflow *inflow, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    inflow->count = species->inflow_count;
    KF_POOL_NEW(pool, inflow->inlets, inflow->count);
    for (int i = 0; i < inflow->count; i++) {
        const kf_inflow_entry *given = &species->inflow[i];
        kf_inlet *inlet = &inflow->inlets[i];
        *inlet = (kf_inlet){given, species->dim, given->side / 2, .end = given->side % 2};
        KF_TRY(open_formula(inlet, &given->density, pool, &inlet->density, error));
        for (int k = 0; k < species->dim; k++) {
            KF_TRY(open_formula(inlet, &given->velocity[k], pool, &inlet->velocity[k], error));
            KF_TRY(
                open_formula(inlet, &given->temperature[k], pool, &inlet->temperature[k], error));
        }
    }
    return KF_OK;
}

static double admit(const kf_inlet *inlet, kf_expression *expression, const kf_formula *formula,
                    double least, const double *event, kf_reduction *reduction) {
    double value = kf_expression_evaluate(expression, event);
    if (isfinite(value) && value >= least) {
        return value;
    }
    char place[128] = "";
    for (int k = 0, used = 0; k < inlet->dim && k < KF_MAX_DIM; k++) {
        used +=
            snprintf(place + used, sizeof place - (size_t)used, "%c = %.6g, ", "xyz"[k], event[k]);
    }
    kf_error fault;
    kf_error_set(&fault, event[inlet->dim] > 0 ? KF_FAILED : KF_BAD_INPUT,
                 "%s: is %s (%g) at %st = %.6g", formula->where,
                 isfinite(value) ? "negative" : "not finite", isnan(value) ? NAN : value, place,
                 event[inlet->dim]);
    kf_reduction_fail(reduction, &fault);
    return 0;
}

/* The samples are merged by their mass, as Welford's method does. */
kf_gaussian kf_inlet_at(const kf_inlet *inlet, const double x[KF_MAX_DIM], double from, double to,
                        kf_reduction *reduction) {
    const kf_inflow_entry *given = inlet->given;
    int samples = inlet->uses_time && to > from ? SAMPLES : 1;
    double event[KF_MAX_DIM + 1] = {x[0], x[1], x[2]};
    kf_gaussian mean = {0};
    for (int i = 0; i < samples; i++) {
        event[inlet->dim] = from + (i + 0.5) / samples * (to - from);
        double density =
            admit(inlet, inlet->density, &given->density, 0, event, reduction) / samples;
        mean.density += density;
        double share = mean.density > 0 ? density / mean.density : 1;
        for (int k = 0; k < inlet->dim; k++) {
            double gap =
                admit(inlet, inlet->velocity[k], &given->velocity[k], -INFINITY, event, reduction) -
                mean.mean[k];
            double variance =
                admit(inlet, inlet->temperature[k], &given->temperature[k], 0, event, reduction);
            mean.mean[k] += share * gap;
            mean.variance[k] += share * (variance - mean.variance[k] + (1 - share) * gap * gap);
        }
    }
    return mean;
}
