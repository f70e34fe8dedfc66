#include "run/solver.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/ranks.h"
#include "monitor/watch.h"
#include "population/rescaled/streams.h"
#include "reytan/reytan.h"
#include "step/scheme.h"

#include <stdlib.h>

kf_status kf_solver_create(kf_solver *solver, MPI_Comm comm, const kf_deck *deck,
                           const kf_callbacks *callbacks, kf_error *error) {
    *solver = (kf_solver){.deck = deck, .callbacks = callbacks ? *callbacks : (kf_callbacks){0}};
    kf_context *context = &solver->context;
    *context = (kf_context){
        .deck = deck, .grid = &solver->grid, .work = &solver->work, .doubles = &solver->doubles};
    KF_TRY(kf_grid_create(&solver->grid, comm, deck, error));
    KF_TRY(kf_fields_create(deck, context->grid, &solver->callbacks, &context->fields, error));
    KF_TRY(kf_reduction_create(comm, &context->reduction, error));
    const kf_grid *grid = context->grid;
    kf_status status = kf_block_kernels_create(&solver->work, deck, grid, grid->value_bytes, error);
    KF_THEN(status, kf_block_kernels_create(&solver->doubles, deck, grid, sizeof(double), error));
    return kf_error_agree(comm, status, error);
}

static void destroy_scheme(kf_solver *solver) {
    kf_scheme_destroy(solver->scheme);
    kf_reytan_destroy(solver->reytan);
    free(solver->totals);
    solver->scheme = NULL;
    solver->reytan = NULL;
    solver->totals = NULL;
}

/* Collective. Its work space depends on how many populations the state has. */
static kf_status create_scheme(kf_solver *solver, kf_error *error) {
    destroy_scheme(solver);
    KF_NEW(solver->totals, (size_t)solver->state.count);
    if (solver->deck->scheme == KF_SCHEME_REY_TAN) {
        return kf_reytan_create(solver->deck, &solver->grid, solver->context.fields,
                                &solver->callbacks, &solver->reytan, error);
    }
    return kf_scheme_create(&solver->context, solver->state.count, &solver->scheme, error);
}

static kf_status create_state(kf_solver *solver, kf_error *error) {
    const kf_deck *deck = solver->deck;
    kf_division division;
    KF_TRY(kf_streams_divide(deck, &division, error));
    KF_TRY(kf_state_create(&solver->state, deck, &solver->grid, division.populations, error));
    kf_population *next = solver->state.populations;
    for (int s = 0; s < deck->species_count; s++) {
        int streams = 0;
        KF_TRY(kf_streams_count(&deck->species[s], &division, &streams, error));
        for (int stream = streams > 0 ? 0 : KF_WHOLE_SPECIES; stream < streams; stream++, next++) {
            next->species = s;
            next->stream = stream;
        }
    }
    return KF_OK;
}

/* Collective. Finds all that follows from the state, and judges it. The totals share their
 * reduction with the first part of the next step. */
static kf_status take_stock(kf_solver *solver, bool measured, bool shown, kf_error *error) {
    kf_state *state = &solver->state;
    unsigned mode = kf_subnormals_flush();
    for (int p = 0; !measured && p < state->count; p++) {
        kf_population_measure(&state->populations[p], &solver->grid, &solver->work);
    }
    kf_subnormals_restore(mode);
    KF_TRY(solver->scheme ? kf_scheme_prepare(solver->scheme, state, error) : KF_OK);
    for (int p = 0; p < state->count; p++) {
        kf_totals_queue(&solver->grid, state, &state->populations[p], solver->context.reduction,
                        &solver->totals[p]);
    }
    KF_TRY(kf_reduce(solver->context.reduction, error));
    return kf_watch(solver->deck, &solver->grid, solver->totals, shown, state, error);
}

static kf_status fill_state(kf_solver *solver, kf_error *error) {
    const kf_deck *deck = solver->deck;
    kf_initial **initial = kf_allocate((size_t)deck->species_count, sizeof(kf_initial *), error);
    if (!initial) {
        return KF_FAILED;
    }
    kf_status status = KF_OK;
    for (int s = 0; s < deck->species_count; s++) {
        KF_THEN(status, kf_initial_create(&deck->species[s], &solver->grid, &solver->callbacks,
                                          &initial[s], error));
    }
    for (int k = 0; status == KF_OK && k < deck->dim; k++) {
        solver->state.offset[k] = kf_initial_offset(initial[0])[k];
    }
    KF_THEN(status, solver->scheme
                        ? kf_scheme_start(solver->scheme, initial, &solver->state, error)
                        : kf_reytan_start(solver->reytan, initial[0], &solver->state, error));
    for (int s = 0; s < deck->species_count; s++) {
        kf_initial_destroy(initial[s]);
    }
    free(initial);
    return status;
}

kf_status kf_solver_start(kf_solver *solver, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfStart");
    KF_TRY(kf_error_agree(solver->grid.comm, create_state(solver, error), error));
    KF_TRY(create_scheme(solver, error));
    KF_TRY(fill_state(solver, error));
    KF_TRY(take_stock(solver, false, false, error));
    kf_event_end(event);
    return KF_OK;
}

kf_status kf_solver_resume(kf_solver *solver, kf_error *error) {
    KF_TRY(create_scheme(solver, error));
    return take_stock(solver, false, false, error);
}

kf_status kf_solver_step(kf_solver *solver, double until, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfStep");
    kf_state *state = &solver->state;
    double longest = until - state->time;
    bool begun = !solver->scheme;
    kf_status status = solver->scheme ? kf_scheme_step(solver->scheme, state, solver->totals,
                                                       longest, &begun, error)
                                      : kf_reytan_step(solver->reytan, state, longest, error);
    solver->stalled = status != KF_OK && error->collective && !begun;
    KF_TRY(status);
    if (!(state->time + state->dt > state->time)) {
        return KF_FAIL_ALL(error, KF_FAILED, "the step has shrunk to %g at t = %g", state->dt,
                           state->time);
    }
    state->time = state->dt < longest ? fmin(state->time + state->dt, until) : until;
    state->step++;
    /* The paper's scheme leaves the moments to us, as a checkpoint does. */
    KF_TRY(take_stock(solver, solver->scheme, state->time == until, error));
    kf_event_end(event);
    return KF_OK;
}

void kf_solver_destroy(kf_solver *solver) {
    destroy_scheme(solver);
    kf_fields_destroy(solver->context.fields);
    kf_reduction_destroy(solver->context.reduction);
    kf_state_destroy(&solver->state);
    kf_block_kernels_destroy(&solver->work);
    kf_block_kernels_destroy(&solver->doubles);
    kf_grid_destroy(&solver->grid);
    *solver = (kf_solver){0};
}
