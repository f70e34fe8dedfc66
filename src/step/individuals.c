/* The step of a run whose species are all individuals. */
#include "population/individuals/swarm.h"
#include "step/step.h"
#include "terms/terms.h"

static kf_status create(const kf_context *context, const kf_deck *deck,
                        const kf_callbacks *callbacks, int populations, kf_pool *pool, void **work,
                        kf_error *error) {
    (void)deck, (void)callbacks, (void)populations, (void)pool, (void)error;
    *work = (void *)context;
    return KF_OK;
}

static kf_status start(void *work, const kf_deck *deck, kf_initial *const *initial, kf_state *state,
                       kf_error *error) {
    (void)initial;
    const kf_context *context = work;
    KF_TRY(kf_error_agree(context->grid->comm, kf_terms_check(deck, error), error));
    return kf_swarm_start(context->swarm, state, error);
}

static kf_status step(void *work, kf_state *state, const kf_totals *totals, double longest,
                      bool *begun, kf_error *error) {
    (void)totals;
    const kf_context *context = work;
    double dt = 0, offset[KF_MAX_DIM];
    KF_TRY(kf_swarm_time_step(context->swarm, state, longest, &dt, error));
    *begun = true;
    state->dt = dt;
    state->overstep = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        double speed = state->drift[k] - kf_velocity_on_grid(context, state, k);
        offset[k] = state->offset[k] + (context->setup.transport ? dt * speed : 0);
    }
    KF_TRY(kf_swarm_move(context->swarm, state, offset, error));
    return kf_swarm_correct(context->swarm, state, dt == longest, error);
}

const kf_scheme kf_individuals_scheme = {.create = create, .start = start, .step = step};
