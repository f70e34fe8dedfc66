/* The means obey m' = M m + b, with M = L - gamma. The coefficients are fixed over a span h, so
 *
 *   m(t + h) = m + sum over n >= 1 of h^n M^(n-1) m' / n!.
 *
 * Each term takes one exchange and no sums over the ranks. With a the largest A + gamma, the series
 * ends after the term n at which (a h)^n / (n + 1)! is within the tolerance. It is summed over
 * spans of the order of 1 / a. Where that would take very many, stiff.c takes a few long ones.
 *
 * If all feel the same b and gamma, the drift takes b in closed form, and the drag is a factor
 * exp(-gamma h). Under L alone, the slowest mode is soon all that is left. Once L m = r m, with
 * r = (sum of rho m . L m) / (sum of rho m . m), the rest is a factor exp(r h). */
#include "step/means.h"

#include "base/memory.h"
#include "population/kind.h"
#include "step/drift.h"
#include "step/stiff.h"

#include <stdlib.h>

/* In units of 1 / A. Over longer spans, the terms of the series would cancel too many digits. */
static const double LONGEST_SPAN = 2;

/* A stiff span costs about as much as this many others. */
static const double STIFF_COST = 16;

kf_status kf_means_create(kf_means *means, const kf_context *context, kf_terms *terms,
                          int populations, kf_pool *pool, kf_error *error) {
    const kf_grid *grid = context->grid;
    size_t fields = 2 * (size_t)populations + 1;
    *means = (kf_means){.context = context, .terms = terms, .count = populations};
    KF_POOL_NEW(pool, means->mean, fields);
    KF_POOL_BULK(pool, means->values, fields * grid->dim * grid->local_cells);
    means->change = means->mean + populations;
    means->source = means->change + populations;
    for (size_t i = 0; means->values && i < fields * grid->dim; i++) {
        means->mean[i / grid->dim].along[i % grid->dim] = means->values + i * grid->local_cells;
    }
    return KF_OK;
}

double kf_means_fastest_rate(const kf_means *means) {
    double fastest = 0;
    for (int s = 0; s < means->context->setup.species_count; s++) {
        const kf_coefficients *own = &kf_terms_coefficients(means->terms)[s];
        fastest = kf_max(fastest, own->fastest_rate + own->drag.most);
    }
    return fastest;
}

/* change = factor L fields, once they are convolved; with the drag too, if `dragged`. */
static void apply(kf_means *means, const kf_state *state, const kf_vector_field *fields,
                  double factor, bool dragged) {
    const kf_grid *grid = means->context->grid;
    for (int p = 0; p < state->count; p++) {
        int64_t species = state->populations[p]->species;
        kf_coefficient drag =
            dragged ? kf_terms_coefficients(means->terms)[species].drag : (kf_coefficient){0};
        for (int k = 0; k < grid->dim; k++) {
            double *source = means->source->along[k], *change = means->change[p].along[k];
            for (size_t cell = 0; cell < grid->local_cells; cell++) {
                source[cell] = fields[p].along[k][cell];
                change[cell] = -factor * kf_coefficient_at(&drag, cell) * source[cell];
            }
        }
        if (state->populations[p]->kind->rescaled) {
            kf_terms_add_linear(means->terms, species, means->source, factor, &means->change[p]);
        }
    }
}

static kf_status convolve_and_apply(kf_means *means, const kf_state *state,
                                    const kf_vector_field *fields, double factor, bool dragged,
                                    kf_error *error) {
    kf_batch *batch = kf_terms_batch(means->terms);
    kf_terms_request_linear(means->terms, state, fields, batch);
    KF_TRY(kf_batch_convolve(batch, means->context->fields, error));
    apply(means, state, fields, factor, dragged);
    return KF_OK;
}

kf_status kf_means_prepare(kf_means *means, const kf_state *state, kf_times times,
                           kf_error *error) {
    means->log_size = 0;
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        const kf_coefficients *own = &kf_terms_coefficients(means->terms)[each->species];
        each->kind->foresee ? each->kind->foresee(each, state, own, times.now, &means->mean[p])
                            : each->kind->give_means(each, state, &means->mean[p]);
    }
    kf_batch *batch = kf_terms_batch(means->terms);
    kf_terms_request_linear(means->terms, state, means->mean, batch);
    return kf_terms_evaluate(means->terms, state, times, batch, error);
}

void kf_means_complete(kf_means *means, const kf_state *state) {
    kf_terms_complete(means->terms, state);
    if (!means->context->setup.only_headings) {
        apply(means, state, means->mean, 1, false);
    }
}

kf_status kf_means_find(kf_means *means, const kf_state *state, kf_times times, kf_error *error) {
    KF_TRY(kf_means_prepare(means, state, times, error));
    KF_TRY(kf_reduce(means->context->reduction, error));
    kf_means_complete(means, state);
    return KF_OK;
}

static double tolerance(const kf_setup *setup) {
    /* Without transport nothing else limits the accuracy. */
    return setup->tolerance * (setup->transport ? 10 : 1e-6);
}

/* Of the means of all populations, as one vector. */
static size_t size_of(const kf_means *means) {
    return (size_t)means->count * means->context->grid->dim * means->context->grid->local_cells;
}

/* Advances the means, given their rate of change. */
static kf_status sum_series(kf_means *means, const kf_state *state, double dt, bool dragged,
                            kf_error *error) {
    size_t values = size_of(means);
    double *mean = means->mean->along[0], *change = means->change->along[0];
    double neglected = 1; /* the size of the next term, over that of the first */
    for (int order = 1;; order++) {
        for (size_t i = 0; i < values; i++) {
            mean[i] += dt * change[i];
        }
        neglected *= dt * kf_means_fastest_rate(means) / (order + 1);
        if (!(neglected > tolerance(&means->context->setup))) {
            return KF_OK;
        }
        KF_TRY(convolve_and_apply(means, state, means->change, dt / (order + 1), dragged, error));
    }
}

typedef struct {
    kf_means *means;
    const kf_state *state;
    bool dragged;
} stiff_context;

/* The change is borrowed for the work, so stiff_span keeps a copy of it. */
static kf_status apply_to(void *context, const double *in, double *out, kf_error *error) {
    const stiff_context *with = context;
    kf_means *means = with->means;
    memcpy(means->change->along[0], in, size_of(means) * sizeof *in);
    KF_TRY(convolve_and_apply(means, with->state, means->change, 1, with->dragged, error));
    memcpy(out, means->change->along[0], size_of(means) * sizeof *out);
    return KF_OK;
}

static kf_status stiff_span(kf_means *means, const kf_state *state, double dt, bool dragged,
                            kf_error *error) {
    const kf_grid *grid = means->context->grid;
    double *rates = NULL;
    KF_NEW(rates, 2 * size_of(means));
    double *change =
        memcpy(rates + size_of(means), means->change->along[0], size_of(means) * sizeof *rates);
    for (size_t i = 0; i < size_of(means); i++) {
        const kf_population *population = state->populations[i / grid->local_cells / grid->dim];
        const kf_coefficients *own = &kf_terms_coefficients(means->terms)[population->species];
        size_t cell = i % grid->local_cells;
        rates[i] = kf_is_empty(population, cell) ? INFINITY
                   : dragged                     ? kf_contraction(own, cell)
                                                 : own->rate[cell];
    }
    kf_stiff_system system = {size_of(means), apply_to, &(stiff_context){means, state, dragged},
                              rates, means->context->reduction};
    kf_status status = kf_stiff_advance(&system, dt, means->mean->along[0], change, error);
    free(rates);
    return status;
}

/* The length of the next span out of dt, of which a stiff one may take this much. */
static double next_span(const kf_means *means, double dt, double stiff) {
    double plain = LONGEST_SPAN / kf_means_fastest_rate(means);
    return kf_min(dt, stiff > STIFF_COST * plain ? stiff : plain);
}

static kf_status advance_span(kf_means *means, const kf_state *state, double dt, bool dragged,
                              kf_error *error) {
    bool stiff = dt * kf_means_fastest_rate(means) > 2 * LONGEST_SPAN;
    return (stiff ? stiff_span : sum_series)(means, state, dt, dragged, error);
}

/* L m = rate m + a constant, if m is one mode. Motsch-Tadmor has such a constant, since it does not
 * conserve momentum. */
typedef struct {
    double rate, constant[KF_MAX_DIM];
    bool alone;
} mode;

/* Sums of rho times these, where c = L m less the mode's constant. */
enum { M_M, M_C, MISFIT, MASS, C, PROJECTIONS = C + KF_MAX_DIM };

static kf_status project(const kf_means *means, const kf_state *state, const mode *guess,
                         double totals[PROJECTIONS], kf_error *error) {
    const kf_grid *grid = means->context->grid;
    kf_sum sums[PROJECTIONS] = {0};
    for (int p = 0; p < state->count; p++) {
        const kf_population *population = state->populations[p];
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            double density = kf_is_empty(population, cell) ? 0 : population->density[cell];
            kf_sum_add(&sums[MASS], density);
            for (int k = 0; k < grid->dim; k++) {
                double mean = means->mean[p].along[k][cell];
                double change = means->change[p].along[k][cell] - guess->constant[k];
                kf_sum_add(&sums[M_M], density * mean * mean);
                kf_sum_add(&sums[M_C], density * mean * change);
                kf_sum_add(&sums[MISFIT], density * kf_square(change - guess->rate * mean));
                kf_sum_add(&sums[C + k], density * change);
            }
        }
    }
    kf_reduction_sums(means->context->reduction, PROJECTIONS, sums, totals);
    return kf_reduce(means->context->reduction, error);
}

/* Once only the slowest mode of L is left, the rest of any span of time is one multiplication. */
static kf_status find_last_mode(const kf_means *means, const kf_state *state, double span,
                                mode *last, kf_error *error) {
    const kf_grid *grid = means->context->grid;
    double totals[PROJECTIONS] = {0}, round_off = 1e-13 * kf_means_fastest_rate(means);
    *last = (mode){0};
    KF_TRY(project(means, state, last, totals, error));
    last->rate = kf_min(kf_ratio(totals[M_C], totals[M_M]), 0);
    for (int k = 0; k < grid->dim; k++) {
        bool drifts = !kf_grid_reflects(grid, k) &&
                      fabs(totals[C + k]) > round_off * sqrt(totals[M_M] * totals[MASS]);
        last->constant[k] = drifts ? totals[C + k] / totals[MASS] : 0;
    }
    KF_TRY(project(means, state, last, totals, error));
    double residual = sqrt(kf_ratio(totals[MISFIT], totals[M_M]));
    last->alone = !(residual > tolerance(&means->context->setup) * kf_max(-last->rate, 1 / span) &&
                    residual > round_off);
    return KF_OK;
}

static kf_status normalise(kf_means *means, kf_state *state, kf_error *error) {
    return kf_drift_extract(means->context, state, means->mean, &means->log_size, error);
}

/* Under L alone. A stiff span may contract the means by a few times the step's angle. */
static kf_status align(kf_means *means, kf_state *state, double dt, kf_error *error) {
    double angle = means->context->setup.angle, whole = dt;
    while (dt > LONGEST_SPAN / kf_means_fastest_rate(means)) {
        mode last;
        KF_TRY(find_last_mode(means, state, dt, &last, error));
        if (last.alone) {
            double time = last.rate < 0 ? expm1(last.rate * dt) / last.rate : dt;
            for (int k = 0; k < means->context->grid->dim; k++) {
                kf_drift_add(state, k, last.constant[k] * time * exp(means->log_size));
            }
            KF_TRY(normalise(means, state, error));
            means->log_size += last.rate * dt;
            return KF_OK;
        }
        double span = next_span(means, dt, angle * kf_min(whole, 2 / fabs(last.rate)));
        KF_TRY(advance_span(means, state, span, false, error));
        KF_TRY(normalise(means, state, error));
        KF_TRY(convolve_and_apply(means, state, means->mean, 1, false, error));
        dt -= span;
    }
    KF_TRY(sum_series(means, state, dt, false, error));
    return normalise(means, state, error);
}

/* Whether all feel the same push and drag, and no wall stands in the way. */
static bool is_common(const kf_means *means) {
    const kf_grid *grid = means->context->grid;
    const kf_coefficients *first = kf_terms_coefficients(means->terms);
    bool common = means->context->setup.headings == 0;
    for (const kf_coefficients *own = first; own < first + means->context->setup.species_count;
         own++) {
        for (int k = 0; k < grid->dim; k++) {
            double push = kf_grid_reflects(grid, k) ? 0 : first->most_push[1][k];
            common = common && !own->drag.cells && own->drag.uniform == first->drag.uniform &&
                     own->most_push[1][k] == push && own->most_push[0][k] == -push;
        }
    }
    return common;
}

/* Then the drift takes the push, the drag commutes with L, and what is left can shrink for ever. */
static void accelerate_all(kf_means *means, kf_state *state, double dt) {
    const kf_coefficients *own = kf_terms_coefficients(means->terms);
    double drag = own->drag.uniform, span = drag > 0 ? -expm1(-drag * dt) / drag : dt;
    for (int k = 0; k < means->context->grid->dim; k++) {
        state->drift[k] += span * (own->most_push[1][k] - drag * state->drift[k]);
    }
    means->log_size -= drag * dt;
}

/* Rescales the means if what the push adds in dt would be out of range beside them. */
static void make_room(kf_means *means, const kf_state *state, double dt) {
    const kf_grid *grid = means->context->grid;
    double strongest = 0;
    for (int s = 0; s < means->context->setup.species_count; s++) {
        const kf_coefficients *own = &kf_terms_coefficients(means->terms)[s];
        for (int k = 0; k < grid->dim; k++) {
            strongest = kf_max(strongest, kf_max(own->most_push[0][k], own->most_push[1][k]) +
                                              fabs(own->drag.most * state->drift[k]));
        }
    }
    means->log_size = kf_max(0, log(strongest * dt) - kf_state_log_unit(state));
    double factor = exp(-means->log_size);
    for (size_t i = 0; factor < 1 && i < 2 * size_of(means); i++) {
        means->values[i] *= factor;
    }
}

/* Adds the push and the drag to change = L mean. */
static void add_forces(kf_means *means, const kf_state *state) {
    const kf_grid *grid = means->context->grid;
    double per_speed = exp(kf_min(-means->log_size - kf_state_log_unit(state), log(DBL_MAX) - 1));
    for (int p = 0; p < state->count; p++) {
        const kf_coefficients *own =
            &kf_terms_coefficients(means->terms)[state->populations[p]->species];
        for (int k = 0; state->populations[p]->kind->rescaled && k < grid->dim; k++) {
            for (size_t cell = 0; cell < grid->local_cells; cell++) {
                double drag = kf_coefficient_at(&own->drag, cell);
                double push = (own->push[k] ? own->push[k][cell] : 0) - drag * state->drift[k];
                means->change[p].along[k][cell] +=
                    push * per_speed - drag * means->mean[p].along[k][cell];
            }
        }
    }
}

kf_status kf_means_advance(kf_means *means, kf_state *state, double dt, kf_error *error) {
    if (is_common(means)) {
        accelerate_all(means, state, dt);
        return align(means, state, dt, error);
    }
    double spans = ceil(dt / next_span(means, dt, means->context->setup.angle * dt));
    int64_t count = (int64_t)kf_clamp(spans, 1, 0x1p62);
    make_room(means, state, dt);
    for (int64_t span = 0; span < count; span++) {
        KF_TRY(span > 0 ? convolve_and_apply(means, state, means->mean, 1, false, error) : KF_OK);
        add_forces(means, state);
        KF_TRY(advance_span(means, state, dt / (double)count, true, error));
    }
    return normalise(means, state, error);
}
