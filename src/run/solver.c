#include "run/solver.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/ranks.h"
#include "files/checkpoint.h"
#include "files/snapshot.h"
#include "monitor/watch.h"
#include "population/streams.h"
#include "reytan/reytan.h"
#include "step/step.h"

#include <stdlib.h>

static const kf_scheme *scheme_of(const kf_deck *deck) {
    return deck->scheme == KF_SCHEME_REY_TAN ? &kf_reytan_scheme : &kf_splitting_scheme;
}

kf_status kf_solver_lay_out(kf_grid *grid, MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    const kf_scheme *scheme = scheme_of(deck);
    KF_TRY(kf_grid_create(grid, comm, deck, error));
    return kf_error_agree(
        comm, scheme->place_faces ? scheme->place_faces(deck, &grid->faces, error) : KF_OK, error);
}

static kf_status create_context(kf_solver *solver, kf_error *error) {
    solver->scheme = scheme_of(solver->deck);
    kf_kind kind = solver->scheme->kind();
    return kf_context_create(&solver->context, solver->deck, &solver->grid, &kind, &solver->pool,
                             error);
}

kf_status kf_solver_create(kf_solver *solver, MPI_Comm comm, const kf_deck *deck,
                           const kf_callbacks *callbacks, kf_error *error) {
    *solver = (kf_solver){.deck = deck, .callbacks = callbacks ? *callbacks : (kf_callbacks){0}};
    kf_context *context = &solver->context;
    KF_TRY(kf_solver_lay_out(&solver->grid, comm, deck, error));
    KF_TRY(kf_error_agree(comm, create_context(solver, error), error));
    KF_TRY(kf_fields_create(deck, context->grid, &solver->callbacks, &context->fields, error));
    return kf_reduction_create(comm, &context->reduction, error);
}

/* Collective. The work space depends on how many populations the state has. */
static kf_status create_scheme(kf_solver *solver, kf_error *error) {
    kf_pool *pool = &solver->work_pool;
    kf_pool_destroy(pool);
    KF_POOL_NEW(pool, solver->totals, solver->state.count);
    return solver->scheme->create(&solver->context, solver->deck, &solver->callbacks,
                                  solver->state.count, pool, &solver->work, error);
}

static void release_pools(kf_solver *solver) {
    kf_pool_destroy(&solver->work_pool);
    kf_state_destroy(&solver->state);
    kf_pool_destroy(&solver->pool);
}

kf_status kf_solver_size(const kf_deck *deck, const kf_grid *grid, int populations,
                         kf_solver_bytes *bytes, kf_error *error) {
    kf_solver dry = {.deck = deck, .grid = *grid, .pool.dry = true, .work_pool.dry = true};
    kf_status status = create_context(&dry, error);
    KF_THEN(status, kf_state_create(&dry.state, &dry.context, populations, true, error));
    KF_THEN(status, create_scheme(&dry, error));
    KF_THEN(status, kf_checkpoint_bytes(grid, &dry.state, &bytes->checkpoint, error));
    if (status == KF_OK) {
        bytes->rank = dry.pool.bytes + dry.state.pool.bytes + dry.work_pool.bytes;
        bytes->snapshot = kf_snapshot_bytes(deck, populations, kf_cells_count(grid),
                                            dry.context.kind->written_bytes(grid, NULL));
    }
    release_pools(&dry);
    return status;
}

static kf_status create_state(kf_solver *solver, kf_error *error) {
    const kf_deck *deck = solver->deck;
    kf_division division;
    KF_TRY(kf_streams_divide(deck, &division, error));
    KF_TRY(kf_state_create(&solver->state, &solver->context, division.populations, false, error));
    kf_population **next = solver->state.populations;
    for (int s = 0; s < deck->species_count; s++) {
        int streams = 0;
        KF_TRY(kf_streams_count(&deck->species[s], &division, &streams, error));
        for (int stream = streams > 0 ? 0 : KF_WHOLE_SPECIES; stream < streams; stream++, next++) {
            (*next)->species = s;
            (*next)->stream = stream;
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
        state->populations[p]->kind->measure(state->populations[p], &solver->context);
    }
    kf_status status =
        solver->scheme->prepare ? solver->scheme->prepare(solver->work, state, error) : KF_OK;
    kf_subnormals_restore(mode);
    KF_TRY(status);
    kf_totals_queue(&solver->context, state, solver->totals);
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
    KF_THEN(status, solver->scheme->start(solver->work, deck, initial, &solver->state, error));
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
    bool begun = false;
    unsigned mode = kf_subnormals_flush();
    kf_status status =
        solver->scheme->step(solver->work, state, solver->totals, longest, &begun, error);
    kf_subnormals_restore(mode);
    solver->stalled = status != KF_OK && error->collective && !begun;
    KF_TRY(status);
    if (!(state->time + state->dt > state->time)) {
        return KF_FAIL_ALL(error, KF_FAILED, "the step has shrunk to %g at t = %g", state->dt,
                           state->time);
    }
    state->time = state->dt < longest ? fmin(state->time + state->dt, until) : until;
    state->step++;
    KF_TRY(take_stock(solver, true, state->time == until, error));
    kf_event_end(event);
    return KF_OK;
}

void kf_solver_destroy(kf_solver *solver) {
    release_pools(solver);
    kf_fields_destroy(solver->context.fields);
    kf_reduction_destroy(solver->context.reduction);
    kf_grid_destroy(&solver->grid);
    *solver = (kf_solver){0};
}
