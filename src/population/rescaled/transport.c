#include "population/rescaled/transport.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "population/rescaled/account.h"
#include "population/rescaled/frame/policy.h"
#include "population/rescaled/space/streaming.h"
#include "population/rescaled/tuning.h"
#include "population/rescaled/velocity/remap.h"

#include <stdlib.h>

struct kf_transport {
    const kf_context *context;
    const kf_terms *terms;
    kf_smoothness_work smoothness;
    kf_streaming *stream;
    double off_centre; /* in this step; see kf_frame */

    /* For each population. */
    kf_evidence *evidence;
    kf_box *boxes;
    kf_account *accounts;
    bool *local;
    /* For each owned cell of each population. */
    kf_remap_input *inputs;
    kf_headroom *headroom;
    kf_carried carried;
};

kf_status kf_transport_create(const kf_context *context, const kf_terms *terms, int populations,
                              kf_transport **transport, kf_error *error) {
    size_t count = (size_t)populations, cells = count * context->grid->local_cells;
    KF_NEW(*transport, 1);
    kf_transport *made = *transport;
    *made = (kf_transport){.context = context, .terms = terms};
    KF_TRY(kf_streaming_create(context, &made->stream, error));
    KF_TRY(kf_smoothness_create(&made->smoothness, context->grid, error));
    KF_NEW(made->evidence, count);
    KF_NEW(made->boxes, count);
    KF_NEW(made->accounts, count);
    KF_NEW(made->local, count);
    KF_NEW(made->inputs, cells);
    KF_NEW(made->headroom, cells);
    KF_NEW(made->carried.points, cells);
    KF_NEW(made->carried.budgets, cells);
    return KF_OK;
}

void kf_transport_destroy(kf_transport *transport) {
    if (!transport) {
        return;
    }
    kf_streaming_destroy(transport->stream);
    kf_smoothness_destroy(&transport->smoothness);
    void *arrays[] = {transport->evidence,       transport->boxes,           transport->accounts,
                      transport->local,          transport->inputs,          transport->headroom,
                      transport->carried.points, transport->carried.budgets, transport};
    for (size_t i = 0; i < KF_COUNT(arrays); i++) {
        free(arrays[i]);
    }
}

double kf_transport_bytes(int populations, double cells, size_t block_bytes) {
    size_t each = sizeof(kf_headroom) + sizeof(kf_remap_input) + sizeof(kf_point) +
                  sizeof(kf_streaming_budget);
    return cells * (double)(populations * each + kf_smoothness_width() * sizeof(double)) +
           kf_halo_bytes(block_bytes) + kf_halo_bytes(sizeof(kf_point)) +
           kf_halo_bytes(kf_smoothness_width() * sizeof(double));
}

kf_headroom *kf_transport_headroom(kf_transport *transport) {
    return transport->headroom;
}

static kf_remap_input *inputs_of(const kf_transport *transport, int p) {
    return transport->inputs + p * transport->context->grid->local_cells;
}

static kf_carried carried_of(const kf_transport *transport, int p) {
    size_t first = p * transport->context->grid->local_cells;
    return (kf_carried){transport->carried.points + first, transport->carried.budgets + first};
}

/* Queues all that the next box depends on. */
static void measure(kf_transport *transport, const kf_state *state, int p,
                    const kf_carried *streamed) {
    const kf_context *context = transport->context;
    const kf_population *population = &state->populations[p];
    kf_remap_input_describe(context->grid, state, population, streamed,
                            transport->headroom + p * context->grid->local_cells,
                            inputs_of(transport, p));
    kf_box_measure(context, state, population, inputs_of(transport, p), &transport->boxes[p]);
}

static const kf_coefficients *coefficients_of(const kf_transport *transport,
                                              const kf_population *population) {
    return &kf_terms_coefficients(transport->terms)[population->species];
}

kf_status kf_transport_prepare(kf_transport *transport, const kf_state *state,
                               const kf_totals *totals, kf_error *error) {
    for (int p = 0; p < state->count; p++) {
        const kf_population *population = &state->populations[p];
        kf_selection kindred = kf_state_select(state, (int)population->species);
        kf_motion motion = kf_totals_combine(totals, kindred).motion;
        transport->evidence[p] = (kf_evidence){.totals = &totals[p]};
        if (transport->context->deck->transport) {
            KF_TRY(kf_smoothness_measure(
                &transport->smoothness, transport->context, state, population, &motion,
                coefficients_of(transport, population), &transport->evidence[p].smoothness, error));
        }
    }
    return KF_OK;
}

static kf_status choose_frames(kf_transport *transport, kf_state *state, kf_error *error) {
    const kf_grid *grid = transport->context->grid;
    /* Any other term than alignment may have carried velocities beyond their bounds. */
    bool spread = kf_terms_spread(transport->context->deck);
    for (int k = 0; spread && k < grid->dim; k++) {
        state->lowest[k] = -DBL_MAX;
        state->highest[k] = DBL_MAX;
    }
    for (int p = 0; p < state->count; p++) {
        measure(transport, state, p, NULL);
        kf_policy_measure(
            transport->context, state, &state->populations[p], inputs_of(transport, p),
            coefficients_of(transport, &state->populations[p]), &transport->evidence[p]);
    }
    KF_TRY(kf_reduce(transport->context->reduction, error));
    /* Otherwise a local frame keeps them, since it follows slowly aligning tails that are not live.
     */
    if (spread || kf_state_local_frames(state) == 0) {
        kf_box_tighten_bounds(grid, transport->boxes, state);
    }
    for (int p = 0; p < state->count; p++) {
        transport->local[p] = kf_policy_choose(transport->context, state, &state->populations[p],
                                               &transport->boxes[p], &transport->evidence[p]);
    }
    return KF_OK;
}

static void remap(kf_transport *transport, kf_state *state, int p, const kf_carried *streamed) {
    kf_population *population = &state->populations[p];
    kf_frame next = kf_box_fit(transport->context, state, population, &transport->boxes[p],
                               transport->local[p]);
    next.off_centre = transport->off_centre;
    kf_remap(transport->context, state, population, inputs_of(transport, p), streamed, &next);
}

/* A global frame is restored before streaming, which then shears nothing. A local frame is carried
 * along, and restored afterwards. */
static kf_status stream(kf_transport *transport, kf_state *state, int p, kf_error *error) {
    const kf_context *context = transport->context;
    kf_population *population = &state->populations[p];
    kf_carried carried = carried_of(transport, p);
    bool reshaped =
        !context->deck->transport &&
        kf_terms_have_moves(transport->terms, (int)population->species, KF_BEFORE_TRANSPORT);
    if (!transport->local[p] || !population->local || reshaped) {
        remap(transport, state, p, NULL);
    }
    if (!context->deck->transport) {
        kf_population_measure(population, context->grid, context->work);
        return KF_OK;
    }
    KF_TRY(kf_streaming_advance(transport->stream, state, population,
                                coefficients_of(transport, population), &carried,
                                &transport->accounts[p].left, error));
    if (population->local) {
        measure(transport, state, p, &carried);
    }
    return KF_OK;
}

kf_status kf_transport_advance(kf_transport *transport, kf_state *state, bool shown,
                               kf_error *error) {
    const kf_context *context = transport->context;
    transport->off_centre = shown ? 0 : KF_BOX.off_centre;
    for (int p = 0; p < state->count; p++) {
        kf_account_open(context, state, &state->populations[p],
                        coefficients_of(transport, &state->populations[p]), &transport->evidence[p],
                        &transport->accounts[p]);
    }
    KF_TRY(choose_frames(transport, state, error));
    for (int p = 0; p < state->count; p++) {
        KF_TRY(stream(transport, state, p, error));
    }
    if (context->deck->transport && kf_state_local_frames(state) > 0) {
        KF_TRY(kf_reduce(context->reduction, error));
        for (int p = 0; p < state->count; p++) {
            kf_carried carried = carried_of(transport, p);
            if (state->populations[p].local) {
                remap(transport, state, p, &carried);
            }
        }
    }
    for (int k = 0; context->deck->transport && k < context->grid->dim; k++) {
        state->offset[k] +=
            state->dt * (state->drift[k] - kf_velocity_on_grid(context->deck, state, k));
    }
    return kf_account_close(context, state, transport->accounts, error);
}

kf_status kf_transport_choose_first(kf_transport *transport, kf_state *state, kf_frame *frames,
                                    kf_error *error) {
    KF_TRY(choose_frames(transport, state, error));
    for (int p = 0; p < state->count; p++) {
        kf_population *population = &state->populations[p];
        const kf_box *box = &transport->boxes[p];
        KF_TRY(kf_box_fit_first(transport->context, state, population, box, transport->local[p],
                                &frames[p], error));
        for (int k = 0; k < transport->context->grid->dim; k++) {
            population->cold |= box->range.reach[k] < 1;
        }
    }
    return KF_OK;
}

kf_status kf_transport_centre(kf_transport *transport, kf_state *state, int p, kf_error *error) {
    const kf_context *context = transport->context;
    const kf_grid *grid = context->grid;
    kf_population *population = &state->populations[p];
    kf_remap_input *inputs = inputs_of(transport, p);
    double farthest = 0;
    kf_remap_input_describe(grid, state, population, NULL, transport->headroom, inputs);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        for (int k = 0; k < grid->dim; k++) {
            inputs[cell].mean[k] = population->u[k][cell];
            farthest = kf_max(farthest, fabs(inputs[cell].middle[k]));
        }
    }
    kf_reduction_maxima(context->reduction, 1, &farthest);
    KF_TRY(kf_reduce(context->reduction, error));
    if (farthest > 1e-12) {
        kf_frame same = {.local = true};
        memcpy(same.xi_step, population->xi_step, sizeof same.xi_step);
        kf_remap(context, state, population, inputs, NULL, &same);
        kf_population_measure(population, grid, context->work);
    }
    return KF_OK;
}
