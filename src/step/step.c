/* One step, by Strang splitting. With K for the affine terms, N for noise, P for propulsion and T
 * for transport, it is
 *
 *   K(dt/2) N(dt/2) P(dt/2)   T(dt)   P(dt/2) K(dt/2) N(dt/2).
 *
 * K and N together are exact for a cell at any dt, so their order is the same in both halves.
 *
 * P costs as much as T. So where a step is short enough for that, its two halves are merged, and
 * come before T and after T in turn. Two such steps are symmetric again. Transport then runs ahead
 * of propulsion or behind it, and the state's `lag` keeps the sum of that bounded. The halves of N
 * are then merged too, unless the flock relaxes much within a step.
 *
 * Headings have no K. They turn where P and N stand, and may merge their halves in the same way.
 * The others feel them as they feel individuals.
 *
 * Individuals move beside T. So the first half feels them as they were, and the second as they will
 * be, which is the trapezoidal rule. They feel the grid at the two ends of the step. */
#include "step/step.h"

#include "population/individuals/swarm.h"
#include "population/rescaled/kind.h"
#include "step/heading.h"
#include "step/kick.h"
#include "step/start.h"
#include "step/time_step.h"
#include "step/transport.h"

typedef struct {
    kf_means means;
    /* For each population. */
    kf_occupancy *occupancy;
    double *log_speeds;
} splitting;

static void relax(const kf_terms *terms, const kf_stage *stage, kf_moves moves) {
    for (int p = 0; p < stage->state->count; p++) {
        kf_population *population = stage->state->populations[p];
        if (population->kind->has_nodes) {
            population->kind->relax(population, stage, moves);
        }
    }
    if (moves != KF_AFTER_AFFINE) {
        kf_terms_move_drift(terms, stage->state, kf_propulsion_span(stage, moves));
    }
}

static kf_status transport(const kf_terms *terms, const kf_stage *stage, kf_error *error) {
    kf_state *state = stage->state;
    double before[KF_MAX_DIM], after[KF_MAX_DIM];
    memcpy(before, state->offset, sizeof before);
    KF_TRY(kf_transport(terms, stage, error));
    if (!stage->context->swarm) {
        return KF_OK;
    }
    memcpy(after, state->offset, sizeof after);
    memcpy(state->offset, before, sizeof before);
    return kf_swarm_move(stage->context->swarm, state, after, error);
}

static kf_status advance(splitting *self, const kf_stage *stage, double dt, kf_error *error) {
    kf_means *means = &self->means;
    kf_state *state = stage->state;
    KF_TRY(kf_kick(means, stage, dt / 2, self->log_speeds, error));
    relax(means->terms, stage, KF_BEFORE_TRANSPORT);

    KF_TRY(transport(means->terms, stage, error));

    kf_times end = {state->time, state->time + dt};
    kf_terms_steer(means->terms, state, end);
    relax(means->terms, stage, KF_AFTER_TRANSPORT);
    const kf_setup *setup = &stage->context->setup;
    if (!setup->only_headings) {
        KF_TRY(kf_means_find(means, state, end, error));
        KF_TRY(kf_kick(means, stage, dt / 2, self->log_speeds, error));
    }
    KF_TRY(setup->headings > 0 && stage->lead < 1 ? kf_means_find(means, state, end, error)
                                                  : KF_OK);
    relax(means->terms, stage, KF_AFTER_AFFINE);
    kf_swarm *swarm = stage->context->swarm;
    return swarm ? kf_swarm_correct(swarm, state, stage->shown, error) : KF_OK;
}

static double choose_lead(kf_state *state, bool merged) {
    for (int p = 0; p < state->count; p++) {
        if (!state->populations[p]->kind->takes_lead) {
            return 0.5;
        }
    }
    double square = state->dt * state->dt;
    double lead = merged ? state->lag <= 0 : kf_clamp(0.5 - kf_ratio(state->lag, square), 0, 1);
    state->lag = !merged && 2 * fabs(state->lag) <= square ? 0 : state->lag + (lead - 0.5) * square;
    return lead;
}

static kf_status step(void *work, kf_state *state, const kf_totals *totals, double longest,
                      bool *begun, kf_error *error) {
    splitting *self = work;
    const kf_context *context = self->means.context;
    kf_stage stage = {context, state, kf_terms_coefficients(self->means.terms), totals, false,
                      0.5,     0.5};
    kf_step_length length = {0};
    double swarm_dt = longest;
    kf_means_complete(&self->means, state);
    kf_totals_occupancy(context, state, self->occupancy);
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        KF_TRY(each->kind->has_nodes ? each->kind->prepare(each, &stage, error) : KF_OK);
    }
    KF_TRY(kf_time_step(&self->means, state, totals, longest, &length, error));
    KF_TRY(context->swarm ? kf_swarm_time_step(context->swarm, state, longest, &swarm_dt, error)
                          : KF_OK);
    length.dt = kf_min(length.dt, swarm_dt);

    *begun = true;
    kf_totals_set_typical(state, self->occupancy);
    for (int p = 0; p < state->count; p++) {
        if (state->populations[p]->kind->rescaled) {
            kf_heading_follow(state->populations[p], &stage);
            state->populations[p]->kind->begin(state->populations[p], &stage);
        }
    }
    state->dt = length.dt;
    stage.shown = length.dt == longest;
    stage.lead = choose_lead(state, length.gentle && !stage.shown);
    stage.noise_lead = length.calm ? stage.lead : 0.5;
    return advance(self, &stage, length.dt, error);
}

static kf_status prepare(void *work, const kf_state *state, kf_error *error) {
    return kf_means_prepare(&((splitting *)work)->means, state,
                            (kf_times){state->time, state->time}, error);
}

static kf_status start(void *work, const kf_deck *deck, kf_initial *const *initial, kf_state *state,
                       kf_error *error) {
    kf_means *means = &((splitting *)work)->means;
    KF_TRY(kf_start(means, deck, initial, state, error));
    return means->context->swarm ? kf_swarm_start(means->context->swarm, state, error) : KF_OK;
}

static kf_status create(const kf_context *context, const kf_deck *deck,
                        const kf_callbacks *callbacks, int populations, kf_pool *pool, void **work,
                        kf_error *error) {
    (void)callbacks;
    splitting *self = NULL;
    kf_terms *terms = NULL;
    KF_POOL_NEW(pool, self, 1);
    *work = self;
    KF_POOL_NEW(pool, self->occupancy, populations);
    KF_POOL_NEW(pool, self->log_speeds, populations);
    KF_TRY(kf_terms_create(context, deck, pool, &terms, error));
    return kf_means_create(&self->means, context, terms, populations, pool, error);
}

const kf_scheme kf_splitting_scheme = {
    .kind = kf_rescaled_kind, .create = create, .start = start, .prepare = prepare, .step = step};
