#include "run/solver.h"

#include "base/events.h"
#include "reytan/reytan.h"
#include "run/watch.h"
#include "scheme/scheme.h"

kf_status kf_solver_create(kf_solver *solver, MPI_Comm comm, const kf_deck *deck,
                           const kf_callbacks *callbacks, kf_error *error) {
    *solver = (kf_solver){.deck = deck, .callbacks = callbacks ? *callbacks : (kf_callbacks){0}};
    const kf_grid *grid = &solver->grid;
    KF_TRY(kf_grid_create(&solver->grid, comm, deck, error));
    KF_TRY(kf_fields_create(deck, grid, &solver->callbacks, &solver->fields, error));
    KF_TRY(kf_error_agree(comm, kf_block_kernels_create(&solver->work, grid, error), error));
    KF_TRY(kf_error_agree(comm, kf_state_create(&solver->state, grid, error), error));
    if (deck->scheme == KF_SCHEME_REY_TAN) {
        return kf_reytan_create(deck, grid, solver->fields, &solver->reytan, error);
    }
    return kf_scheme_create(deck, grid, &solver->work, solver->fields, &solver->scheme, error);
}

kf_status kf_solver_start(kf_solver *solver, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfStart");
    kf_initial *initial = NULL;
    kf_status status =
        kf_initial_create(solver->deck, &solver->grid, &solver->callbacks, &initial, error);
    if (status == KF_OK && solver->scheme) {
        status = kf_scheme_start(solver->scheme, initial, &solver->state, error);
    } else if (status == KF_OK) {
        status = kf_reytan_start(solver->reytan, initial, &solver->state, error);
    }
    kf_initial_destroy(initial);
    KF_TRY(status);
    KF_TRY(kf_solver_resume(solver, error));
    kf_event_end(event);
    return KF_OK;
}

kf_status kf_solver_resume(kf_solver *solver, kf_error *error) {
    unsigned mode = kf_subnormals_flush();
    kf_state_measure(&solver->state, &solver->grid, &solver->work);
    kf_subnormals_restore(mode);
    return kf_watch(solver->deck, &solver->grid, &solver->state, error);
}

kf_status kf_solver_step(kf_solver *solver, double until, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfStep");
    kf_state *state = &solver->state;
    double longest = until - state->time;
    KF_TRY(solver->scheme ? kf_scheme_step(solver->scheme, state, longest, error)
                          : kf_reytan_step(solver->reytan, state, longest, error));
    if (!(state->time + state->dt > state->time)) {
        return KF_FAIL_ALL(error, KF_FAILED, "the step has shrunk to %g at t = %g", state->dt,
                           state->time);
    }
    state->time = state->dt < longest ? fmin(state->time + state->dt, until) : until;
    state->step++;
    /* The paper's scheme leaves the profiles to us, as a checkpoint does. */
    KF_TRY(solver->scheme ? kf_watch(solver->deck, &solver->grid, state, error)
                          : kf_solver_resume(solver, error));
    kf_event_end(event);
    return KF_OK;
}

void kf_solver_destroy(kf_solver *solver) {
    kf_scheme_destroy(solver->scheme);
    kf_reytan_destroy(solver->reytan);
    kf_fields_destroy(solver->fields);
    kf_state_destroy(&solver->state);
    kf_block_kernels_destroy(&solver->work);
    kf_grid_destroy(&solver->grid);
    *solver = (kf_solver){0};
}
