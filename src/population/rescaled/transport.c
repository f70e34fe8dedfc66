/* Free transport, f_t + v . grad f = 0, is in the frame
 *
 *   g_t + div_x ((u + sigma xi) g) + div_xi (delta g) = 0,
 *
 * where delta is the rate at which a node's xi changes because u and sigma differ along its way.
 * Streaming solves the part in x, and the remap that in xi. A global frame is the same in all
 * cells, so it has no delta, and is restored before streaming. A local frame is carried along, and
 * restored afterwards. */
#include "population/rescaled/transport.h"

#include "population/rescaled/account.h"
#include "population/rescaled/space/fringe.h"
#include "population/rescaled/space/streaming.h"
#include "population/rescaled/tuning.h"
#include "population/rescaled/velocity/remap.h"

typedef struct kf_transport {
    /* Shared by all populations. */
    kf_smoothness_work *smoothness;
    kf_streaming *streaming;

    kf_evidence evidence;
    kf_box box;
    /* For each owned cell. */
    kf_remap_input *inputs;
    kf_carried carried;
} transport;

kf_status kf_transport_create(kf_rescaled *population, const kf_rescaled *earlier,
                              const kf_context *context, kf_pool *pool, kf_error *error) {
    size_t cells = context->grid->local_cells;
    KF_POOL_NEW(pool, population->transport, 1);
    KF_POOL_NEW(pool, population->account, 1);
    KF_POOL_NEW(pool, population->fringe, 1);
    KF_POOL_BULK(pool, population->fringe->faint, cells);
    transport *work = population->transport;
    KF_POOL_BULK(pool, population->headroom, cells);
    KF_POOL_BULK(pool, work->inputs, cells);
    KF_POOL_BULK(pool, work->carried.points, cells);
    KF_POOL_BULK(pool, work->carried.budgets, cells);
    if (earlier) {
        work->smoothness = earlier->transport->smoothness;
        work->streaming = earlier->transport->streaming;
        return KF_OK;
    }
    KF_POOL_NEW(pool, work->smoothness, 1);
    KF_TRY(kf_smoothness_create(work->smoothness, context->grid, pool, error));
    return kf_streaming_create(context, &work->streaming, pool, error);
}

kf_status kf_transport_prepare(kf_population *self, const kf_stage *stage, kf_error *error) {
    kf_rescaled *population = (kf_rescaled *)self;
    transport *work = population->transport;
    kf_motion motion =
        kf_totals_combine(stage->totals, kf_state_select(stage->state, (int)self->species)).motion;
    work->evidence = (kf_evidence){.totals = &stage->totals[self->number],
                                   .own = &stage->coefficients[self->species]};
    if (!stage->context->setup.transport) {
        return KF_OK;
    }
    kf_fringe_find(population, stage, &motion);
    return kf_smoothness_measure(work->smoothness, stage->context, stage->state, population,
                                 &motion, work->evidence.own, &work->evidence.smoothness, error);
}

/* Queues all that the next box depends on. */
static void measure(kf_rescaled *population, const kf_stage *stage, const kf_carried *streamed) {
    transport *work = population->transport;
    kf_remap_input_describe(population->grid, stage->state, population, streamed,
                            population->headroom, work->inputs);
    kf_box_measure(stage->context, stage->state, population, work->inputs, &work->box);
}

void kf_transport_plan(kf_population *self, const kf_stage *stage) {
    kf_rescaled *population = (kf_rescaled *)self;
    transport *work = population->transport;
    kf_account_open(stage->context, stage->state, population, &work->evidence);
    kf_fringe_cut(population, stage);
    measure(population, stage, NULL);
    kf_policy_measure(stage->context, stage->state, population, work->inputs, &work->evidence);
}

kf_velocity_range kf_transport_range(const kf_population *self) {
    const kf_live_range *live = &((const kf_rescaled *)self)->transport->box.range;
    kf_velocity_range range;
    memcpy(range.below, live->below, sizeof range.below);
    memcpy(range.above, live->above, sizeof range.above);
    return range;
}

static void remap(kf_rescaled *population, const kf_stage *stage, bool local,
                  const kf_carried *streamed) {
    transport *work = population->transport;
    kf_frame next =
        kf_box_fit(stage->context, stage->state, population, work->evidence.own, &work->box, local);
    next.off_centre = stage->shown ? 0 : KF_BOX.off_centre;
    kf_remap(stage->context, stage->state, population, work->inputs, streamed, &next);
}

kf_status kf_transport_move(kf_population *self, const kf_stage *stage, bool *waits,
                            kf_error *error) {
    kf_rescaled *population = (kf_rescaled *)self;
    transport *work = population->transport;
    const kf_context *context = stage->context;
    const kf_coefficients *own = work->evidence.own;
    bool local = kf_policy_choose(context, stage->state, population, &work->box, &work->evidence);
    bool reshaped = !context->setup.transport && (own->noise || own->steers);
    if (!local || !self->local || reshaped) {
        remap(population, stage, local, NULL);
    }
    if (!context->setup.transport) {
        kf_rescaled_measure(population, context->grid, context->work);
        return KF_OK;
    }
    if (!local) {
        kf_account_note_remap(context, stage->state, population);
    }
    KF_TRY(kf_streaming_advance(work->streaming, stage->state, population, own, &work->carried,
                                &population->account->outflow, error));
    if (local) {
        measure(population, stage, &work->carried);
        *waits = true;
    }
    return KF_OK;
}

void kf_transport_end_move(kf_population *self, const kf_stage *stage) {
    kf_rescaled *population = (kf_rescaled *)self;
    if (stage->context->setup.transport && self->local) {
        remap(population, stage, true, &population->transport->carried);
    }
    kf_account_close(stage->context, stage->state, population);
}

kf_status kf_transport_choose_first(kf_rescaled *population, const kf_stage *stage, kf_frame *frame,
                                    kf_error *error) {
    const transport *work = population->transport;
    bool local =
        kf_policy_choose(stage->context, stage->state, population, &work->box, &work->evidence);
    for (int k = 0; k < population->grid->dim; k++) {
        population->base.cold |= work->box.range.reach[k] < 1;
    }
    return kf_box_fit_first(stage->context, stage->state, population, &work->box, local, frame,
                            error);
}

kf_status kf_transport_centre(kf_rescaled *population, const kf_stage *stage, kf_error *error) {
    const kf_context *context = stage->context;
    const kf_grid *grid = context->grid;
    const kf_state *state = stage->state;
    kf_remap_input *inputs = population->transport->inputs;
    double farthest = 0;
    kf_remap_input_describe(grid, state, population, NULL, population->headroom, inputs);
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
        kf_rescaled_measure(population, grid, context->work);
    }
    return KF_OK;
}
