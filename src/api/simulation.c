/* The public functions that make a simulation, and change it. */
#include "api/simulation.h"

#include "base/memory.h"
#include "files/checkpoint.h"
#include "population/individuals/individuals.h"
#include "run/environment.h"
#include "run/input.h"
#include "run/steer.h"

kf_status kf_simulation_require_state(const kf_simulation *simulation, kf_error *error) {
    return simulation->spoilt
               ? KF_FAIL_ALL(error, KF_FAILED,
                             "an earlier call failed and left the state half changed; load a "
                             "checkpoint, or destroy the simulation")
               : KF_OK;
}

/* After a failure of its own, a rank must not wait for others to join in a clean-up. */
static bool can_tidy(MPI_Comm comm, kf_status status, const kf_error *error) {
    int ranks = 1;
    MPI_Comm_size(comm, &ranks);
    return status == KF_OK || error->collective || ranks == 1;
}

static void destroy_problem(kf_problem *problem) {
    if (problem) {
        kf_solver_destroy(&problem->solver);
        kf_deck_destroy(&problem->deck);
        free(problem->resolved);
        free(problem);
    }
}

/* Its solver is still to be created. */
static kf_status read_problem(MPI_Comm comm, kf_deck_source source, const kf_callbacks *callbacks,
                              kf_problem **problem, kf_error *error) {
    while (source.overrides && source.overrides[source.override_count]) {
        source.override_count++;
    }
    source.influence_supplied = callbacks && callbacks->influence;
    source.initial_supplied = callbacks && callbacks->initial;
    KF_NEW(*problem, 1);
    KF_TRY(kf_input_read(comm, source, &(*problem)->deck, error));
    return kf_deck_write_stored(&(*problem)->deck, &(*problem)->resolved, error);
}

static kf_status set_up(kf_simulation *simulation, kf_deck_source source,
                        const kf_callbacks *callbacks, kf_error *error) {
    KF_TRY(read_problem(simulation->comm, source, callbacks, &simulation->problem, error));
    const kf_deck *deck = &simulation->problem->deck;
    kf_solver *solver = &simulation->problem->solver;
    for (int s = 0; s < deck->species_count && deck->species[s].name; s++) {
        snprintf(simulation->species[s], sizeof simulation->species[s], "%s",
                 deck->species[s].name);
    }
    KF_TRY(kf_solver_create(solver, simulation->comm, deck, callbacks, error));
    KF_TRY(kf_grid_create(&simulation->box, simulation->comm, deck, error));
    return kf_solver_start(solver, error);
}

static kf_status create(MPI_Comm comm, kf_deck_source source, const kf_callbacks *callbacks,
                        kf_simulation **simulation, kf_error *error) {
    if (comm == MPI_COMM_NULL || !source.path) {
        return KF_FAIL(error, KF_BAD_INPUT, "a simulation needs a communicator and a deck");
    }
    MPI_Comm own = MPI_COMM_NULL;
    KF_CALL(MPI_Comm_dup(comm, &own));
    kf_simulation *made = NULL;
    KF_NEW(made, 1);
    made->comm = own;
    kf_host host = kf_host_enter();
    kf_status status = kf_host_leave(host, set_up(made, source, callbacks, error));
    if (status == KF_OK) {
        *simulation = made;
    } else if (can_tidy(own, status, error)) {
        kf_simulation_destroy(made);
    }
    return status;
}

kf_status kf_simulation_create(MPI_Comm comm, const char *path, const char *const *overrides,
                               const kf_callbacks *callbacks, kf_simulation **simulation,
                               kf_error *error) {
    *simulation = NULL;
    KF_TRY(kf_host_start(false, error));
    kf_deck_source source = {.path = path, .overrides = overrides};
    return create(comm, source, callbacks, simulation, error);
}

kf_status kf_simulation_open(const MPI_Fint *comm, const char *path, const char *text,
                             const char *const *overrides, kf_simulation **simulation,
                             kf_error *error) {
    *simulation = NULL;
    KF_TRY(kf_host_start(!comm, error));
    KF_TRY(comm ? kf_environment_check(error) : KF_OK);
    kf_deck_source source = {
        .path = path, .bytes = text, .size = text ? strlen(text) : 0, .overrides = overrides};
    return create(comm ? MPI_Comm_f2c(*comm) : MPI_COMM_SELF, source, NULL, simulation, error);
}

static kf_status take_steps(kf_simulation *simulation, double time, int64_t most, kf_error *error) {
    KF_TRY(kf_simulation_require_state(simulation, error));
    kf_solver *solver = &simulation->problem->solver;
    const kf_state *state = &solver->state;
    kf_host host = kf_host_enter();
    kf_status status = KF_OK;
    if (!isfinite(time) || time < state->time) {
        status = KF_FAIL(error, KF_BAD_INPUT, "cannot advance from t = %.17g to t = %.17g",
                         state->time, time);
    }
    status = kf_error_agree(simulation->comm, status, error);
    for (int64_t steps = 0; status == KF_OK && state->time < time && steps < most; steps++) {
        status = kf_solver_step(solver, time, error);
        simulation->spoilt = status != KF_OK;
    }
    return kf_host_leave(host, status);
}

kf_status kf_simulation_advance(kf_simulation *simulation, double time, kf_error *error) {
    return take_steps(simulation, time, INT64_MAX, error);
}

kf_status kf_simulation_step(kf_simulation *simulation, double time, kf_error *error) {
    KF_TRY(kf_simulation_require_state(simulation, error));
    kf_solver *solver = &simulation->problem->solver;
    kf_status status = take_steps(simulation, time, 1, error);
    if (simulation->spoilt && solver->stalled) {
        kf_host host = kf_host_enter();
        simulation->spoilt =
            kf_host_leave(host, kf_solver_take_stock(solver, &(kf_error){0})) != KF_OK;
    }
    return status;
}

/* The overrides apply to the resolved deck, as they do on the resume of a directory. */
static kf_status read_successor(const kf_simulation *simulation, const char *const *overrides,
                                kf_problem **next, kf_error *error) {
    const kf_problem *now = simulation->problem;
    char *text = NULL;
    kf_deck_source source = {.path = "the simulation's deck", .overrides = overrides};
    kf_status status = kf_input_revive(now->resolved, &text, &source.size, error);
    source.bytes = text;
    KF_THEN(status, read_problem(simulation->comm, source, &now->solver.callbacks, next, error));
    free(text);
    for (int number = 0; status == KF_OK && kf_deck_warning(&now->deck, number); number++) {
        kf_deck_remark(&(*next)->deck, KF_REMARK_WARNING, "%s",
                       kf_deck_warning(&now->deck, number));
    }
    return status;
}

static kf_status compare(const kf_problem *now, const kf_deck *next, bool *changed,
                         kf_error *error) {
    if (next->precision != now->deck.precision) {
        return kf_deck_fail(next, "precision", error,
                            "can change only through a checkpoint: save, and load that into a "
                            "simulation of the other precision");
    }
    char *changes = NULL;
    kf_status status = kf_deck_list_changes(next, now->resolved, 0, &changes, error);
    *changed = changes && changes[0];
    free(changes);
    return status;
}

/* A spoilt simulation takes the deck alone, so that it can load a checkpoint of other physics. */
static kf_status make_successor(kf_simulation *simulation, const char *const *overrides,
                                kf_problem **next, kf_error *error) {
    kf_problem *now = simulation->problem;
    bool changed = false;
    KF_TRY(read_successor(simulation, overrides, next, error));
    kf_solver *solver = &(*next)->solver;
    KF_TRY(kf_error_agree(simulation->comm, compare(now, &(*next)->deck, &changed, error), error));
    KF_TRY(
        kf_solver_create(solver, simulation->comm, &(*next)->deck, &now->solver.callbacks, error));
    if (!simulation->spoilt) {
        return kf_steer_succeed(solver, &now->solver, changed, error);
    }
    solver->state = now->solver.state; /* for its time and its warnings */
    solver->state.populations = NULL;
    solver->state.count = 0;
    solver->state.pool = (kf_pool){0};
    return KF_OK;
}

kf_status kf_simulation_set(kf_simulation *simulation, const char *const *overrides,
                            kf_error *error) {
    kf_host host = kf_host_enter();
    kf_problem *next = NULL, *now = simulation->problem;
    kf_status status = make_successor(simulation, overrides, &next, error);
    simulation->problem = status == KF_OK ? next : now;
    if (can_tidy(simulation->comm, status, error)) {
        destroy_problem(status == KF_OK ? now : next);
    }
    return kf_host_leave(host, status);
}

kf_status kf_simulation_place(kf_simulation *simulation, const char *species, size_t count,
                              const double *position, const double *velocity, kf_error *error) {
    kf_solver *solver = &simulation->problem->solver;
    int number = 0;
    KF_TRY(kf_simulation_require_state(simulation, error));
    KF_TRY(kf_simulation_find_individuals(simulation, species, &number, error));
    size_t present = (size_t)kf_individuals_of(&solver->state, number)->summary.count;
    if (count != present) {
        return KF_FAIL_ALL(error, KF_BAD_INPUT, "there are %zu individuals to place, and not %zu",
                           present, count);
    }
    kf_host host = kf_host_enter();
    kf_status status =
        position || velocity ? kf_steer_place(solver, number, position, velocity, error) : KF_OK;
    simulation->spoilt = status == KF_FAILED;
    return kf_host_leave(host, status);
}

kf_status kf_simulation_save(kf_simulation *simulation, const char *path, kf_error *error) {
    KF_TRY(kf_simulation_require_state(simulation, error));
    kf_problem *problem = simulation->problem;
    kf_host host = kf_host_enter();
    return kf_host_leave(host,
                         kf_checkpoint_write(path, &problem->solver.context, &problem->solver.state,
                                             problem->resolved, &(kf_written){0}, error));
}

kf_status kf_simulation_load(kf_simulation *simulation, const char *path, kf_error *error) {
    kf_solver *solver = &simulation->problem->solver;
    kf_host host = kf_host_enter();
    kf_written written;
    /* There is no room for two states, so the file is checked in full before it is let in. */
    kf_cell_range window;
    kf_status status = kf_checkpoint_inspect(path, solver->deck, &simulation->box, &window, error);
    KF_THEN(status, kf_checkpoint_check(path, &solver->context, &window, error));
    if (status == KF_OK) {
        status = kf_solver_load(solver, path, &written, error);
        KF_THEN(status, kf_solver_resume(solver, error));
        simulation->spoilt = status != KF_OK;
    }
    return kf_host_leave(host, status);
}

void kf_simulation_destroy(kf_simulation *simulation) {
    if (simulation) {
        destroy_problem(simulation->problem);
        kf_grid_destroy(&simulation->box);
        MPI_Comm_free(&simulation->comm);
        free(simulation->lent);
        free(simulation);
    }
}
