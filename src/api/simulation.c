/* The public interface, include/kinflock/kinflock.h. */
#include "base/memory.h"
#include "base/ranks.h"
#include "files/checkpoint.h"
#include "files/snapshot.h"
#include "monitor/watch.h"
#include "run/input.h"
#include "run/solver.h"

#include <fenv.h>
#include <kinflock/kinflock.h>
#include <locale.h>
#include <search.h>

struct kf_simulation {
    MPI_Comm comm; /* a duplicate, so that no message is mistaken for one of the caller's */
    kf_deck deck;
    char *resolved;
    kf_solver solver;
    kf_grid box; /* whose DMDA the caller's vectors keep, wherever the window goes */
    bool spoilt; /* a step or a load broke off, and left the state half changed */
};

/* The caller's settings, which results must not depend on. */
typedef struct {
    locale_t locale;
    fenv_t arithmetic;
} settings;

/* For the length of a call, PETSc prints no errors, numbers have decimal points, and arithmetic
 * rounds to nearest, keeps subnormals and traps nothing. */
static settings enter(void) {
    settings callers = {.locale = uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0))};
    fegetenv(&callers.arithmetic);
    fesetenv(FE_DFL_ENV);
    PetscPushErrorHandler(PetscReturnErrorHandler, NULL);
    return callers;
}

static kf_status leave(settings callers, kf_status status) {
    locale_t ours = uselocale(callers.locale);
    if (ours != callers.locale) {
        freelocale(ours);
    }
    PetscPopErrorHandler();
    fesetenv(&callers.arithmetic);
    return status;
}

static kf_status require_state(const kf_simulation *simulation, kf_error *error) {
    return simulation->spoilt
               ? KF_FAIL_ALL(error, KF_FAILED,
                             "an earlier call failed and left the state half changed; load a "
                             "checkpoint, or destroy the simulation")
               : KF_OK;
}

static kf_status require_petsc(kf_error *error) {
    int started = 0, ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    if (!started || ended) {
        return KF_FAIL(error, KF_BAD_INPUT, "MPI is not running: call MPI_Init first");
    }
    PetscBool ready = PETSC_FALSE;
    KF_CALL(PetscInitialized(&ready));
    if (!ready) {
        /* Ranks outside the caller's communicator never come here, so each rank starts alone. */
        PETSC_COMM_WORLD = MPI_COMM_SELF;
        KF_CALL(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
        KF_CALL(PetscInitializeNoArguments());
    }
    return KF_OK;
}

static kf_status set_up(kf_simulation *simulation, kf_deck_source source,
                        const kf_callbacks *callbacks, kf_error *error) {
    while (source.overrides && source.overrides[source.override_count]) {
        source.override_count++;
    }
    source.influence_supplied = callbacks && callbacks->influence;
    source.initial_supplied = callbacks && callbacks->initial;
    KF_TRY(kf_input_read(simulation->comm, source, &simulation->deck, error));
    KF_TRY(kf_deck_write_stored(&simulation->deck, &simulation->resolved, error));
    KF_TRY(kf_solver_create(&simulation->solver, simulation->comm, &simulation->deck, callbacks,
                            error));
    KF_TRY(kf_grid_create(&simulation->box, simulation->comm, &simulation->deck, error));
    return kf_solver_start(&simulation->solver, error);
}

kf_status kf_simulation_create(MPI_Comm comm, const char *path, const char *const *overrides,
                               const kf_callbacks *callbacks, kf_simulation **simulation,
                               kf_error *error) {
    *simulation = NULL;
    KF_TRY(require_petsc(error));
    if (comm == MPI_COMM_NULL || !path) {
        return KF_FAIL(error, KF_BAD_INPUT, "a simulation needs a communicator and a deck");
    }
    MPI_Comm own = MPI_COMM_NULL;
    KF_CALL(MPI_Comm_dup(comm, &own));
    kf_simulation *made = NULL;
    KF_NEW(made, 1);
    made->comm = own;
    settings callers = enter();
    kf_deck_source source = {.path = path, .overrides = overrides};
    kf_status status = leave(callers, set_up(made, source, callbacks, error));
    if (status == KF_OK) {
        *simulation = made;
    } else if (error->collective) { /* otherwise the other ranks would not join in */
        kf_simulation_destroy(made);
    }
    return status;
}

kf_status kf_simulation_advance(kf_simulation *simulation, double time, kf_error *error) {
    KF_TRY(require_state(simulation, error));
    kf_solver *solver = &simulation->solver;
    const kf_state *state = &solver->state;
    settings callers = enter();
    kf_status status = KF_OK;
    if (!isfinite(time) || time < state->time) {
        status = KF_FAIL(error, KF_BAD_INPUT, "cannot advance from t = %.17g to t = %.17g",
                         state->time, time);
    }
    status = kf_error_agree(simulation->comm, status, error);
    while (status == KF_OK && state->time < time) {
        status = kf_solver_step(solver, time, error);
        simulation->spoilt = status != KF_OK;
    }
    return leave(callers, status);
}

double kf_simulation_time(const kf_simulation *simulation) {
    return simulation->solver.state.time;
}

double kf_simulation_centre(const kf_simulation *simulation, int axis, int index) {
    const kf_solver *solver = &simulation->solver;
    if (axis < 0 || axis >= solver->grid.dim) {
        return NAN;
    }
    settings callers = enter();
    kf_grid box = kf_grid_in_box(&solver->grid);
    /* Volatile, or the compiler might add after the caller's rounding is back. */
    volatile double centre = kf_grid_centre(&box, axis, index) + solver->state.offset[axis];
    leave(callers, KF_OK);
    return centre;
}

static void hand_over(Vec *from, Vec *to) {
    if (to) {
        *to = *from;
        *from = NULL;
    }
}

static kf_status give_moments(const kf_simulation *simulation, int species, Vec *density,
                              Vec *velocity, Vec *temperature, kf_error *error) {
    KF_TRY(require_state(simulation, error));
    const kf_solver *solver = &simulation->solver;
    settings callers = enter();
    kf_snapshot_moments moments;
    kf_state_deposit(&solver->state, &solver->context);
    kf_status status = kf_snapshot_create_moments(&solver->grid, &simulation->box, &solver->state,
                                                  species, &moments, error);
    if (status == KF_OK) {
        hand_over(&moments.density, density);
        hand_over(&moments.velocity, velocity);
        hand_over(&moments.temperature, temperature);
    }
    kf_snapshot_destroy_moments(&moments);
    return leave(callers, status);
}

kf_status kf_simulation_moments(const kf_simulation *simulation, Vec *density, Vec *velocity,
                                Vec *temperature, kf_error *error) {
    return give_moments(simulation, KF_ALL_SPECIES, density, velocity, temperature, error);
}

const char *kf_simulation_species(const kf_simulation *simulation, int number) {
    const kf_deck *deck = &simulation->deck;
    return number >= 0 && number < deck->species_count ? deck->species[number].name : NULL;
}

kf_status kf_simulation_species_moments(const kf_simulation *simulation, const char *name,
                                        Vec *density, Vec *velocity, Vec *temperature,
                                        kf_error *error) {
    for (int s = 0; name && kf_simulation_species(simulation, s); s++) {
        if (strcmp(name, kf_simulation_species(simulation, s)) == 0) {
            return give_moments(simulation, s, density, velocity, temperature, error);
        }
    }
    return KF_FAIL_ALL(error, KF_BAD_INPUT, "the deck has no species '%.200s'", name ? name : "");
}

static int compare_texts(const void *one, const void *other) {
    return strcmp(one, other);
}

/* A caller may keep a warning after its simulation has gone, so each text is kept once for all. */
static const char *make_static(const char *text) {
    static void *texts;
    char *copy = strdup(text), **kept = copy ? tsearch(copy, &texts, compare_texts) : NULL;
    if (!kept || *kept != copy) {
        free(copy);
    }
    return kept ? *kept : "the result cannot be trusted, and there is no memory to say why";
}

const char *kf_simulation_warning(const kf_simulation *simulation, int number) {
    for (int w = 0; w < KF_WARNINGS; w++) {
        if (simulation->solver.state.warned_at[w] >= 0 && number-- == 0) {
            return make_static(
                kf_watch_advice(&simulation->deck, &simulation->solver.state, w).text);
        }
    }
    return kf_deck_warning(&simulation->deck, number);
}

kf_status kf_simulation_save(kf_simulation *simulation, const char *path, kf_error *error) {
    KF_TRY(require_state(simulation, error));
    kf_solver *solver = &simulation->solver;
    settings callers = enter();
    return leave(callers, kf_checkpoint_write(path, &solver->context, &solver->state,
                                              simulation->resolved, &(kf_written){0}, error));
}

kf_status kf_simulation_load(kf_simulation *simulation, const char *path, kf_error *error) {
    kf_solver *solver = &simulation->solver;
    settings callers = enter();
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
    return leave(callers, status);
}

void kf_simulation_destroy(kf_simulation *simulation) {
    if (simulation) {
        kf_solver_destroy(&simulation->solver);
        kf_grid_destroy(&simulation->box);
        kf_deck_destroy(&simulation->deck);
        MPI_Comm_free(&simulation->comm);
        free(simulation->resolved);
        free(simulation);
    }
}
