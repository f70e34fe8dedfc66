#include "run/solver.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/ranks.h"
#include "files/checkpoint.h"
#include "files/snapshot.h"
#include "monitor/watch.h"
#include "population/headings/kind.h"
#include "population/individuals/kind.h"
#include "population/streams.h"
#include "reytan/reytan.h"
#include "run/first_window.h"
#include "run/transfer.h"
#include "step/step.h"

#include <stdlib.h>
#include <sys/stat.h>

/* Steps between two looks at the balance of the ranks. */
enum { BALANCE_EVERY = 16 };

static const kf_scheme *scheme_of(const kf_deck *deck) {
    return deck->scheme == KF_SCHEME_REY_TAN ? &kf_reytan_scheme
           : kf_deck_uses(deck, KF_ON_GRID)  ? &kf_splitting_scheme
                                             : &kf_individuals_scheme;
}

kf_status kf_solver_lay_out(kf_grid *grid, MPI_Comm comm, const kf_deck *deck,
                            const kf_layout *layout, kf_error *error) {
    const kf_scheme *scheme = scheme_of(deck);
    KF_TRY(kf_grid_create_window(grid, comm, deck, layout ? &layout->window : NULL,
                                 layout ? layout->loads : NULL, error));
    return kf_error_agree(
        comm, scheme->place_faces ? scheme->place_faces(deck, &grid->faces, error) : KF_OK, error);
}

static kf_status create_context(kf_solver *solver, kf_error *error) {
    solver->scheme = scheme_of(solver->deck);
    kf_kind kind = solver->scheme->kind ? solver->scheme->kind() : (kf_kind){0};
    KF_TRY(kf_context_create(&solver->context, solver->deck, &solver->grid, &kind, &solver->pool,
                             error));
    for (int s = 0; s < solver->deck->species_count; s++) {
        if (solver->deck->species[s].method == KF_AS_INDIVIDUALS) {
            solver->context.kinds[s] = &kf_individuals_kind;
        } else if (kf_deck_is_of_headings(&solver->deck->species[s])) {
            solver->context.kinds[s] = &kf_headings_kind;
        }
    }
    return KF_OK;
}

kf_status kf_solver_create(kf_solver *solver, MPI_Comm comm, const kf_deck *deck,
                           const kf_callbacks *callbacks, kf_error *error) {
    *solver = (kf_solver){
        .deck = deck, .comm = comm, .callbacks = callbacks ? *callbacks : (kf_callbacks){0}};
    kf_context *context = &solver->context;
    KF_TRY(kf_room_create(&solver->room, comm, deck, error));
    KF_TRY(kf_solver_lay_out(&solver->grid, comm, deck, NULL, error));
    KF_TRY(kf_error_agree(comm, create_context(solver, error), error));
    return kf_reduction_create(comm, &context->reduction, error);
}

/* Collective. The work space depends on how many populations the state has. */
static kf_status create_scheme(kf_solver *solver, kf_error *error) {
    kf_pool *pool = &solver->work_pool;
    KF_POOL_NEW(pool, solver->totals, solver->state.count);
    KF_POOL_BULK(pool, solver->flock.occupants, solver->grid.local_cells);
    if (kf_deck_uses(solver->deck, KF_AS_INDIVIDUALS)) {
        KF_TRY(kf_swarm_create(&solver->context, solver->deck, &solver->callbacks, &solver->state,
                               pool, &solver->context.swarm, error));
    }
    return solver->scheme->create(&solver->context, solver->deck, &solver->callbacks,
                                  solver->state.count, pool, &solver->work, error);
}

static kf_status create_work(kf_solver *solver, kf_error *error) {
    if (solver->grid.has_solid) {
        kf_status status = kf_solid_create(solver->deck, &solver->grid, &solver->work_pool,
                                           &solver->context.solid, error);
        KF_TRY(kf_error_agree(solver->comm, status, error));
    }
    if (kf_deck_uses(solver->deck, KF_ON_GRID) && !solver->context.fields) {
        KF_TRY(kf_fields_create(solver->deck, &solver->grid, &solver->callbacks,
                                &solver->context.fields, error));
    }
    return create_scheme(solver, error);
}

static void destroy_scheme(kf_solver *solver) {
    kf_pool_destroy(&solver->work_pool);
    solver->context.swarm = NULL;
    solver->context.solid = NULL;
}

static void destroy_work(kf_solver *solver) {
    destroy_scheme(solver);
    kf_fields_destroy(solver->context.fields);
    solver->context.fields = NULL;
}

/* Individuals go anywhere in the box. And the fields of another window would need a host's
 * influence again, which may be gone once the simulation has been created. */
static bool keeps_box(const kf_solver *solver) {
    return kf_deck_uses(solver->deck, KF_AS_INDIVIDUALS) || solver->callbacks.influence;
}

/* Collective. Gives the solver another grid, and no work space. A state is carried over if it is to
 * be `kept`. */
static kf_status change_grid(kf_solver *solver, const kf_layout *layout, bool kept,
                             kf_error *error) {
    kf_grid before = solver->grid;
    kf_state old = solver->state;
    destroy_work(solver);
    solver->state = (kf_state){0};
    kf_status status = kf_solver_lay_out(&solver->grid, solver->comm, solver->deck, layout, error);
    KF_THEN(status, kept ? kf_state_transfer(&old, &before, &solver->state, &solver->context, error)
                         : KF_OK);
    kf_state_destroy(&old);
    /* After a failure of its own, a rank must not wait for the others. */
    if (status == KF_OK || error->collective) {
        kf_grid_destroy(&before);
    }
    return status;
}

static void release_pools(kf_solver *solver) {
    destroy_work(solver);
    kf_state_destroy(&solver->state);
    kf_pool_destroy(&solver->pool);
}

/* The species of each population, and then its stream. Any beyond the division's are further
 * streams of the last species on the grid, if there is one. The caller frees the list. */
static kf_status list_populations(const kf_deck *deck, int spare, int64_t **list, int *count,
                                  kf_error *error) {
    kf_division division;
    KF_TRY(kf_streams_divide(deck, &division, error));
    int last = deck->species_count - 1;
    while (last >= 0 && deck->species[last].method != KF_ON_GRID) {
        last--;
    }
    *count = division.populations + (last >= 0 ? spare : 0);
    KF_NEW(*list, 2 * (size_t)*count);
    for (int s = 0, p = 0; s < deck->species_count; s++) {
        int streams = 0;
        KF_TRY(kf_streams_count(&deck->species[s], &division, &streams, error));
        for (int stream = streams > 0 ? 0 : KF_WHOLE_SPECIES;
             stream < streams + (s == last ? spare : 0); stream++, p++) {
            (*list)[p] = s;
            (*list)[*count + p] = stream;
        }
    }
    return KF_OK;
}

static kf_status create_state(kf_solver *solver, int spare, bool dry, kf_error *error) {
    int64_t *list = NULL;
    int count = 0;
    kf_status status = list_populations(solver->deck, spare, &list, &count, error);
    KF_THEN(status, kf_state_create(&solver->state, &solver->context, count, list, dry, error));
    for (int p = 0; status == KF_OK && p < count; p++) {
        solver->state.populations[p]->stream = list[count + p];
    }
    free(list);
    return status;
}

kf_status kf_solver_size(const kf_deck *deck, const kf_grid *grid, int spare,
                         kf_solver_bytes *bytes, kf_error *error) {
    kf_solver dry = {.deck = deck, .grid = *grid, .pool.dry = true, .work_pool.dry = true};
    kf_status status = create_context(&dry, error);
    KF_THEN(status, create_state(&dry, spare, true, error));
    KF_THEN(status, kf_solid_create(deck, &dry.grid, &dry.work_pool, &dry.context.solid, error));
    KF_THEN(status, create_scheme(&dry, error));
    KF_THEN(status, kf_checkpoint_bytes(grid, &dry.state, &bytes->checkpoint, error));
    if (status == KF_OK) {
        bytes->rank = dry.pool.bytes + dry.state.pool.bytes + dry.work_pool.bytes;
        bytes->blocks = kf_heap_bytes(dry.context.heap);
        double written = 0;
        for (int s = 0; s < deck->species_count; s++) {
            written = fmax(written, dry.context.kinds[s]->written_bytes(grid, NULL));
        }
        kf_individuals_bytes individuals = kf_individuals_size(deck, grid->ranks);
        bytes->snapshot = kf_snapshot_bytes(deck, dry.state.count, kf_cells_count(grid), written) +
                          individuals.snapshot;
        bytes->checkpoint += individuals.checkpoint;
        bytes->rank += individuals.rank;
        bytes->swarm = dry.context.swarm ? kf_swarm_plan_of(dry.context.swarm, &dry.state)
                                         : (kf_swarm_plan){0};
    }
    release_pools(&dry);
    return status;
}

static void queue_whereabouts(kf_solver *solver) {
    memset(solver->flock.occupants, 0, solver->grid.local_cells * sizeof *solver->flock.occupants);
    for (int p = 0; p < solver->state.count; p++) {
        for (size_t cell = 0; cell < solver->grid.local_cells; cell++) {
            solver->flock.occupants[cell] += !kf_is_vacuum(solver->state.populations[p], cell);
        }
    }
    kf_window_queue(&solver->grid, solver->context.reduction, &solver->flock);
}

/* Collective. Finds all that follows from the state, and judges it. The totals share their
 * reduction with the first part of the next step. */
static kf_status take_stock(kf_solver *solver, bool measured, bool shown, kf_error *error) {
    kf_state *state = &solver->state;
    unsigned mode = kf_subnormals_flush();
    for (int p = 0; !measured && solver->context.fields && p < state->count; p++) {
        state->populations[p]->kind->measure(state->populations[p], &solver->context);
    }
    kf_status status =
        solver->scheme->prepare ? solver->scheme->prepare(solver->work, state, error) : KF_OK;
    kf_subnormals_restore(mode);
    KF_TRY(status);
    kf_totals_queue(&solver->context, state, solver->totals);
    if (!keeps_box(solver)) {
        queue_whereabouts(solver);
    }
    KF_TRY(kf_reduce(solver->context.reduction, error));
    return kf_watch(solver->deck, &solver->grid, solver->totals, shown, state, error);
}

static kf_status open_data(kf_solver *solver, kf_initial **initial, kf_error *error) {
    for (int s = 0; s < solver->deck->species_count; s++) {
        const kf_deck *species = &solver->deck->species[s];
        KF_TRY(
            species->method == KF_ON_GRID
                ? kf_initial_create(species, &solver->grid, &solver->callbacks, &initial[s], error)
                : KF_OK);
    }
    return KF_OK;
}

static void close_data(const kf_solver *solver, kf_initial **initial) {
    for (int s = 0; s < solver->deck->species_count; s++) {
        kf_initial_destroy(initial[s]);
        initial[s] = NULL;
    }
}

/* The data is looked at in the whole box, and opened again if it needs less. */
static kf_status choose_window(kf_solver *solver, kf_initial **initial, kf_error *error) {
    kf_layout layout = {0};
    KF_TRY(kf_error_agree(solver->comm, create_state(solver, 0, true, error), error));
    kf_footprint footprint = {0};
    kf_status status = kf_window_choose_first(&solver->context, &solver->state, initial, &layout,
                                              &footprint.blocks, error);
    memcpy(footprint.cells, layout.window.count, sizeof footprint.cells);
    KF_THEN(status, kf_room_admit(&solver->room, &footprint, error));
    if (status == KF_OK && layout.wanted) {
        close_data(solver, initial);
        status = change_grid(solver, &layout, false, error);
        KF_THEN(status, open_data(solver, initial, error));
    }
    free(layout.loads);
    return status;
}

static kf_status start_state(kf_solver *solver, kf_initial **initial, kf_error *error) {
    const kf_deck *deck = solver->deck;
    KF_TRY(open_data(solver, initial, error));
    KF_TRY(keeps_box(solver) ? KF_OK : choose_window(solver, initial, error));
    KF_TRY(kf_error_agree(solver->comm, create_state(solver, 0, false, error), error));
    for (int s = deck->species_count - 1; s >= 0; s--) {
        if (initial[s]) {
            memcpy(solver->state.offset, kf_initial_offset(initial[s]), deck->dim * sizeof(double));
        }
    }
    KF_TRY(kf_individuals_start(deck, &solver->context, &solver->callbacks, &solver->state, error));
    KF_TRY(create_work(solver, error));
    return solver->scheme->start(solver->work, solver->deck, initial, &solver->state, error);
}

kf_status kf_solver_start(kf_solver *solver, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfStart");
    kf_initial **initial =
        kf_allocate((size_t)solver->deck->species_count, sizeof(kf_initial *), error);
    if (!initial) {
        return KF_FAILED;
    }
    kf_status status = start_state(solver, initial, error);
    close_data(solver, initial);
    free(initial);
    KF_THEN(status, take_stock(solver, false, false, error));
    kf_event_end(event);
    return status;
}

/* A large checkpoint is mostly blocks. One of an older format may be mostly zeros, but was written
 * by a job that held them all. */
static kf_status admit_stored(const kf_solver *solver, const char *path,
                              const kf_cell_range *window, kf_error *error) {
    struct stat about;
    kf_footprint footprint = {0};
    memcpy(footprint.cells, window->count, sizeof footprint.cells);
    if (stat(path, &about) == 0) {
        footprint.blocks = (double)about.st_size / (double)(solver->grid.block * sizeof(double));
    }
    return kf_room_admit(&solver->room, &footprint, error);
}

kf_status kf_solver_load(kf_solver *solver, const char *path, kf_written *written,
                         kf_error *error) {
    kf_layout layout = {0};
    KF_TRY(kf_checkpoint_inspect(path, solver->deck, &solver->grid, &layout.window, error));
    KF_TRY(admit_stored(solver, path, &layout.window, error));
    /* A step that broke off may have left sums queued, for work space that is about to go. */
    kf_reduction_destroy(solver->context.reduction);
    KF_TRY(kf_reduction_create(solver->comm, &solver->context.reduction, error));
    destroy_scheme(solver);
    kf_cell_range now = kf_grid_window(&solver->grid);
    bool same = keeps_box(solver) && memcmp(&now, &layout.window, sizeof now) == 0;
    KF_TRY(same ? KF_OK : change_grid(solver, &layout, false, error));
    return kf_checkpoint_read(path, &solver->context, &solver->state, written, error);
}

kf_status kf_solver_resume(kf_solver *solver, kf_error *error) {
    KF_TRY(create_work(solver, error));
    return take_stock(solver, false, false, error);
}

kf_status kf_solver_take_stock(kf_solver *solver, kf_error *error) {
    return take_stock(solver, false, false, error);
}

static kf_status follow_flock(kf_solver *solver, kf_error *error) {
    kf_layout layout;
    bool due = solver->state.step % BALANCE_EVERY == BALANCE_EVERY - 1;
    kf_status status = kf_window_choose(&solver->grid, solver->context.reduction, &solver->flock,
                                        due, &layout, error);
    if (status == KF_OK && layout.wanted) {
        PetscLogEvent event = kf_event_begin("KfWindow");
        status = change_grid(solver, &layout, true, error);
        KF_THEN(status, kf_solver_resume(solver, error));
        kf_event_end(event);
    }
    free(layout.loads);
    return status;
}

kf_status kf_solver_step(kf_solver *solver, double until, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfStep");
    kf_state *state = &solver->state;
    kf_status status = kf_room_check(&solver->room, state->time, error);
    solver->stalled = status != KF_OK && error->collective;
    KF_TRY(status);
    KF_TRY(keeps_box(solver) ? KF_OK : follow_flock(solver, error));
    double longest = until - state->time;
    bool begun = false;
    unsigned mode = kf_subnormals_flush();
    status = solver->scheme->step(solver->work, state, solver->totals, longest, &begun, error);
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
    kf_reduction_destroy(solver->context.reduction);
    kf_grid_destroy(&solver->grid);
    kf_room_destroy(&solver->room);
    *solver = (kf_solver){0};
}
