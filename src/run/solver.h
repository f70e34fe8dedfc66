/* One simulation in memory: the grid, the state and whichever scheme advances it. No files. */
#ifndef KF_RUN_SOLVER_H
#define KF_RUN_SOLVER_H

#include "files/items.h"
#include "population/individuals/swarm.h"
#include "run/room.h"
#include "run/window.h"
#include "step/scheme.h"

typedef struct {
    const kf_deck *deck;
    kf_callbacks callbacks;
    MPI_Comm comm;
    kf_room room;
    kf_grid grid; /* any step may lay it out anew */
    const kf_scheme *scheme;
    kf_context context;
    kf_state state;
    kf_totals *totals;    /* of each population, for the present state */
    kf_whereabouts flock; /* likewise */
    void *work;           /* the scheme's */
    kf_pool pool;         /* for the context */
    kf_pool work_pool;    /* for what depends on the grid and the number of populations */
    bool stalled; /* the last step failed on all ranks before it began, so the state is whole */
} kf_solver;

/* Collective. As kf_grid_create_window, with the cells that the deck's scheme has. `layout` may be
 * NULL. */
kf_status kf_solver_lay_out(kf_grid *grid, MPI_Comm comm, const kf_deck *deck,
                            const kf_layout *layout, kf_error *error);

/* Collective. The state is then to be started or loaded. The deck and `comm`
 * must outlive the solver, and the solver must not move. `callbacks` may be NULL. Destroy the
 * solver afterwards, whether or not this succeeds. */
kf_status kf_solver_create(kf_solver *solver, MPI_Comm comm, const kf_deck *deck,
                           const kf_callbacks *callbacks, kf_error *error);

/* What one rank would allocate, but for the fields, and the size of the files' arrays. */
typedef struct {
    double rank, blocks; /* in all, and for g alone */
    double checkpoint, snapshot;
    kf_swarm_plan swarm; /* all zero without individuals */
} kf_solver_bytes;

/* Not collective, and needs no MPI. A dry run on a planned grid, with so many `spare` populations
 * beside the deck's. */
kf_status kf_solver_size(const kf_deck *deck, const kf_grid *grid, int spare,
                         kf_solver_bytes *bytes, kf_error *error);

/* Collective. Sets the state to the initial data. */
kf_status kf_solver_start(kf_solver *solver, kf_error *error);

/* Collective. Takes the state from a checkpoint, and fails as kf_checkpoint_inspect does. Any
 * failure spoils the state. */
kf_status kf_solver_load(kf_solver *solver, const char *path, kf_written *written, kf_error *error);

/* Collective. Takes the place of kf_solver_start after that. */
kf_status kf_solver_resume(kf_solver *solver, kf_error *error);

/* Collective. Follows a change to the state between two steps. */
kf_status kf_solver_take_stock(kf_solver *solver, kf_error *error);

/* Collective. Takes one step towards the time `until`; the last such step lands on it exactly.
 * The step depends on the state and `until` alone. It fails on all ranks if a value turns
 * non-finite, and may set entries of state.warned_at. */
kf_status kf_solver_step(kf_solver *solver, double until, kf_error *error);

/* Collective. */
void kf_solver_destroy(kf_solver *solver);

#endif
