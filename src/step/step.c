/* One step, by Strang splitting: the terms for half of it, transport, and the terms again. */
#include "base/memory.h"
#include "population/rescaled/velocity/relax.h"
#include "population/totals.h"
#include "step/heading.h"
#include "step/kick.h"
#include "step/scheme.h"
#include "step/start.h"
#include "step/time_step.h"

#include <stdlib.h>

struct kf_scheme {
    kf_context context;
    kf_terms *terms;
    kf_means means;
    kf_transport *transport;
    /* For each population. */
    kf_occupancy *occupancy;
    double *widest;
};

static kf_status step(kf_scheme *scheme, kf_state *state, const kf_totals *totals, double longest,
                      bool *begun, kf_error *error) {
    const kf_context *context = &scheme->context;
    kf_means *means = &scheme->means;
    double dt = 0;
    kf_means_complete(means, state);
    kf_totals_occupancy(context->grid, state, context->reduction, scheme->occupancy);
    KF_TRY(kf_transport_prepare(scheme->transport, state, totals, error));
    KF_TRY(kf_time_step(means, state, totals, longest, &dt, error));
    *begun = true;
    kf_totals_set_typical(state, scheme->occupancy);
    for (int p = 0; p < state->count; p++) {
        kf_heading_follow(context->deck, state, &totals[p], &state->populations[p]);
        kf_population_renew_unit(&state->populations[p], context->grid,
                                 totals[p].motion.mass * context->grid->volume);
    }
    state->dt = dt;

    KF_TRY(kf_kick(means, state, dt / 2, scheme->widest, error));
    kf_relax(context, scheme->terms, state, KF_BEFORE_TRANSPORT, dt / 2,
             kf_transport_headroom(scheme->transport));
    KF_TRY(kf_transport_advance(scheme->transport, state, dt == longest, error));
    kf_relax(context, scheme->terms, state, KF_AFTER_TRANSPORT, dt / 2, NULL);

    KF_TRY(kf_means_prepare(means, state, (kf_times){state->time, state->time + dt}, error));
    KF_TRY(kf_reduce(context->reduction, error));
    kf_means_complete(means, state);
    KF_TRY(kf_kick(means, state, dt / 2, scheme->widest, error));
    kf_relax(context, scheme->terms, state, KF_AFTER_AFFINE, dt / 2, NULL);
    return KF_OK;
}

kf_status kf_scheme_step(kf_scheme *scheme, kf_state *state, const kf_totals *totals,
                         double longest, bool *begun, kf_error *error) {
    unsigned mode = kf_subnormals_flush();
    kf_status status = step(scheme, state, totals, longest, begun, error);
    kf_subnormals_restore(mode);
    return status;
}

kf_status kf_scheme_prepare(kf_scheme *scheme, const kf_state *state, kf_error *error) {
    unsigned mode = kf_subnormals_flush();
    kf_status status =
        kf_means_prepare(&scheme->means, state, (kf_times){state->time, state->time}, error);
    kf_subnormals_restore(mode);
    return status;
}

kf_status kf_scheme_start(kf_scheme *scheme, kf_initial *const *initial, kf_state *state,
                          kf_error *error) {
    return kf_start(&scheme->means, scheme->transport, initial, state, error);
}

kf_status kf_scheme_create(const kf_context *context, int populations, kf_scheme **scheme,
                           kf_error *error) {
    KF_NEW(*scheme, 1);
    kf_scheme *made = *scheme;
    made->context = *context;
    context = &made->context;
    KF_NEW(made->occupancy, (size_t)populations);
    KF_NEW(made->widest, (size_t)populations);
    KF_TRY(kf_terms_create(context, &made->terms, error));
    KF_TRY(kf_means_create(&made->means, context, made->terms, populations, error));
    return kf_transport_create(context, made->terms, populations, &made->transport, error);
}

void kf_scheme_destroy(kf_scheme *scheme) {
    if (scheme) {
        kf_transport_destroy(scheme->transport);
        kf_means_destroy(&scheme->means);
        kf_terms_destroy(scheme->terms);
        free(scheme->occupancy);
        free(scheme->widest);
        free(scheme);
    }
}

double kf_scheme_bytes(const kf_deck *deck, int populations, const int owned[KF_MAX_DIM]) {
    int nodes[KF_MAX_DIM] = {1, 1, 1}, dim = deck->dim;
    double cells = 1;
    size_t block_bytes = deck->precision == KF_SINGLE ? sizeof(float) : sizeof(double);
    for (int k = 0; k < dim; k++) {
        nodes[k] = deck->velocity.cells[k];
        block_bytes *= (size_t)nodes[k];
        cells *= owned[k];
    }
    /* A population has its frame, moments, means and their changes; a species has its pull. */
    double each = (1 + 3 * dim) * sizeof(double) + sizeof(kf_last_exp) + sizeof(kf_cell_moments);
    double shared = (kf_terms_width(deck) + dim * deck->species_count) * sizeof(double);
    return cells * (populations * each + shared) + 2 * kf_block_kernels_bytes(nodes) +
           kf_transport_bytes(populations, cells, block_bytes);
}
