/* Whether the paper's scheme or individuals can start depends on all of the state, so `check`
 * builds that. */
#include "cli/commands.h"

#include "population/individuals/kind.h"
#include "run/solver.h"

/* Phase-space cells: about a gigabyte and a few seconds, which a login node can spare. */
static const double LARGEST_TRIAL = 1 << 25;

static kf_status start(const kf_deck *deck, kf_error *error) {
    PETSC_COMM_WORLD = MPI_COMM_SELF;
    KF_TRY(kf_launch_petsc(0, NULL, error));
    kf_solver solver;
    kf_status status = kf_solver_create(&solver, MPI_COMM_SELF, deck, NULL, error);
    KF_THEN(status, kf_solver_start(&solver, error));
    kf_solver_destroy(&solver);
    (void)PetscFinalize();
    return status;
}

kf_status kf_command_try_start(const kf_deck *deck, kf_error *error) {
    double size = 1;
    for (int k = 0; k < deck->dim; k++) {
        size *= (double)deck->space.cells[k] *
                (kf_deck_uses(deck, KF_ON_GRID) ? kf_deck_nodes(deck, k) : 1);
    }
    size += kf_individuals_size(deck, 1).rank;
    if (deck->scheme != KF_SCHEME_REY_TAN &&
        (!kf_deck_uses(deck, KF_AS_INDIVIDUALS) || size > LARGEST_TRIAL)) {
        return KF_OK;
    }
    if (size > LARGEST_TRIAL) {
        fputs("warning: on so large a grid, only `run` can tell whether scheme rey-tan meets a "
              "vacuum or its CFL bound at t = 0\n",
              stderr);
        return KF_OK;
    }
    kf_launch alone = {.spare = MPI_COMM_NULL};
    if (!kf_environment_has_launcher()) {
        alone = kf_launch_begin(true);
    }
    kf_status status = start(deck, error);
    kf_launch_end(&alone);
    return status;
}
