#include "verify/repeat.h"

#include "base/memory.h"
#include "files/hdf5/cells.h"
#include "files/snapshot.h"
#include "population/mixture.h"
#include "run/solver.h"

#include <stdlib.h>

static kf_status allocate_series(kf_series *series, int most, kf_error *error) {
    KF_NEW(series->snapshots, (size_t)most + 1);
    KF_NEW(series->times, (size_t)most + 1);
    return KF_OK;
}

/* A file of initial data may have changed since the run, and a snapshot may be a stray one. */
static kf_status check_same_run(const kf_series *series, const char *deck, kf_error *error) {
    kf_error cause = {0};
    kf_status status = kf_deck_check_resume(series->deck, deck, &cause);
    return status == KF_OK ? KF_OK
                           : KF_FAIL(error, status,
                                     "the run cannot be repeated, for the same reason that it "
                                     "cannot be resumed: %.900s",
                                     cause.message);
}

static kf_status list_snapshots(kf_series *series, kf_error *error) {
    kf_directory *directory = &series->directory;
    KF_TRY(kf_directory_list(directory, error));
    KF_TRY(allocate_series(series, directory->count, error));
    for (int i = 0; i < directory->count; i++) {
        kf_entry entry = directory->entries[i];
        if (entry.kind == KF_SNAPSHOT && entry.condition == KF_WHOLE) {
            char *deck = NULL;
            kf_status status = kf_snapshot_identify(kf_directory_path(directory, entry).text,
                                                    &series->times[series->count], &deck, error);
            KF_THEN(status, check_same_run(series, deck, error));
            free(deck);
            KF_TRY(status);
            series->snapshots[series->count++] = entry;
        }
    }
    return series->count > 0 && series->times[series->count - 1] > 0
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT,
                         "%s has no snapshot after t = 0, so there is nothing to verify yet",
                         directory->path);
}

kf_status kf_series_create(kf_series *series, MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    *series = (kf_series){comm, deck, .directory = {.path = deck->output.directory, .lock = -1},
                          .parts = deck->species_count > 1 ? 1 + deck->species_count : 1};
    KF_TRY(KF_ON_RANK_0(comm, list_snapshots(series, error)));
    KF_CALL(MPI_Bcast(&series->count, 1, MPI_INT, 0, comm));
    KF_TRY(kf_rank(comm) > 0 ? allocate_series(series, series->count, error) : KF_OK);
    KF_CALL(MPI_Bcast(series->times, series->count, MPI_DOUBLE, 0, comm));
    KF_CALL(MPI_Bcast(series->snapshots, series->count * (int)sizeof(kf_entry), MPI_BYTE, 0, comm));
    return kf_step_history_read(&series->steps, comm, &series->directory, error);
}

void kf_series_destroy(kf_series *series) {
    kf_directory_release(&series->directory);
    free(series->steps.rows);
    free(series->snapshots);
    free(series->times);
}

/* Free the density alone. */
static kf_status allocate_flow(const kf_grid *grid, kf_flow *flow, kf_error *error) {
    KF_NEW(flow->density, grid->local_cells * (2 + grid->dim));
    flow->temperature = flow->density + grid->local_cells;
    flow->velocity = flow->temperature + grid->local_cells;
    return KF_OK;
}

/* From the first cell's centre along each axis. */
static kf_status read_offset(const kf_file *file, const kf_grid *grid, kf_flow *flow,
                             kf_error *error) {
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        const char name[] = {"xyz"[k], 0};
        double *centres = NULL;
        KF_NEW(centres, (size_t)grid->cells[k]);
        hid_t dataset = kf_contents_open_dataset(file, name, 1, &(hsize_t){grid->cells[k]});
        herr_t result = H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, centres);
        H5Dclose(dataset);
        flow->offset[k] = centres[0] - kf_grid_centre(grid, k, 0);
        free(centres);
        KF_TRY(kf_file_outcome(file, result >= 0, name, error));
    }
    return KF_OK;
}

/* Collective. */
static kf_status read_snapshot(const kf_series *series, const kf_file *file, const kf_grid *grid,
                               kf_flow *flow, kf_modes *modes, kf_error *error) {
    KF_TRY(KF_ON_RANK_0(grid->comm, read_offset(file, grid, flow, error)));
    KF_CALL(MPI_Bcast(flow->offset, KF_MAX_DIM, MPI_DOUBLE, 0, grid->comm));
    for (int part = 0; part < series->parts; part++) {
        kf_cells fields[] = {{"density", .values = flow->density},
                             {"velocity", .values = flow->velocity, .vector = true},
                             {"temperature", .values = flow->temperature}};
        for (kf_cells *field = fields; field < fields + KF_COUNT(fields); field++) {
            kf_path name = part ? kf_disk_path("species/%s/%s",
                                               series->deck->species[part - 1].name, field->name)
                                : kf_disk_path("%s", field->name);
            field->name = name.text;
            KF_TRY(kf_cells_read(file, grid, field, &(uint64_t){0}, error));
        }
        KF_TRY(kf_modes_measure(series->deck, grid, flow, &modes[part], error));
    }
    return KF_OK;
}

/* Collective over `comm`, as is the next. */
static kf_status read_all(const kf_series *series, MPI_Comm comm, const kf_deck *deck,
                          kf_modes *modes, kf_error *error) {
    kf_grid grid;
    kf_flow flow = {0};
    kf_status status = kf_solver_lay_out(&grid, comm, deck, NULL, error);
    KF_THEN(status, allocate_flow(&grid, &flow, error));
    for (int s = 0; s < series->count && status == KF_OK; s++, modes += series->parts) {
        kf_file file;
        kf_path path = kf_directory_path(&series->directory, series->snapshots[s]);
        status = kf_file_open(&file, comm, path.text, error);
        KF_THEN(status, read_snapshot(series, &file, &grid, &flow, modes, error));
        status = kf_file_close(&file, status, error);
    }
    free(flow.density);
    if (status == KF_OK || error->collective) {
        kf_grid_destroy(&grid);
    }
    return status;
}

static kf_status advance(const kf_series *series, kf_solver *solver, double stride, double goal,
                         kf_error *error) {
    while (solver->state.time < goal) {
        double now = solver->state.time;
        double next = kf_step_history_advance(&series->steps, now, stride);
        /* Round-off must leave no sliver of a step. */
        bool short_of_goal = next > now && next + 1e-6 * (next - now) < goal;
        KF_TRY(kf_solver_step(solver, short_of_goal ? next : goal, error));
    }
    return KF_OK;
}

static kf_status solve_all(const kf_series *series, MPI_Comm comm, const kf_deck *deck,
                           double stride, kf_modes *modes, kf_error *error) {
    kf_solver solver;
    kf_flow flow = {0};
    const kf_state *state = &solver.state;
    kf_status status = kf_solver_create(&solver, comm, deck, NULL, error);
    KF_THEN(status, kf_solver_start(&solver, error));
    for (int s = 0; s < series->count; s++) {
        KF_THEN(status, advance(series, &solver, stride, series->times[s], error));
        free(flow.density);
        flow.density = NULL;
        KF_THEN(status, allocate_flow(&solver.grid, &flow, error));
        memcpy(flow.offset, state->offset, sizeof flow.offset);
        for (int part = 0; part < series->parts && status == KF_OK; part++) {
            kf_selection chosen = kf_state_select(state, part ? part - 1 : KF_ALL_SPECIES);
            kf_mixture_fields(&solver.grid, state, chosen, flow.density, flow.velocity,
                              flow.temperature);
            status = kf_modes_measure(series->deck, &solver.grid, &flow, modes++, error);
        }
    }
    free(flow.density);
    if (status == KF_OK || error->collective) {
        kf_solver_destroy(&solver);
    }
    return status;
}

/* Collective. Reads if the stride is 0. The ranks that the deck's grid has no room for wait. */
static kf_status share_out(const kf_series *series, const kf_deck *deck, double stride,
                           kf_modes *modes, kf_error *error) {
    int ranks = 0, parts[KF_MAX_DIM];
    KF_CALL(MPI_Comm_size(series->comm, &ranks));
    while (ranks > 1 && kf_grid_partition(deck, ranks, parts, &(kf_error){0}) != KF_OK) {
        ranks--;
    }
    MPI_Comm busy = MPI_COMM_NULL;
    bool working = kf_rank(series->comm) < ranks;
    KF_CALL(MPI_Comm_split(series->comm, working ? 0 : MPI_UNDEFINED, 0, &busy));
    kf_status status = !working     ? KF_OK
                       : stride > 0 ? solve_all(series, busy, deck, stride, modes, error)
                                    : read_all(series, busy, deck, modes, error);
    if (status != KF_OK && !error->collective) {
        return status;
    }
    KF_CALL(working ? MPI_Comm_free(&busy) : 0);
    return kf_error_agree(series->comm, status, error);
}

kf_status kf_series_read(const kf_series *series, kf_modes *modes, kf_error *error) {
    return share_out(series, series->deck, 0, modes, error);
}

kf_status kf_series_repeat(const kf_series *series, const kf_deck *deck, double stride,
                           kf_modes *modes, kf_error *error) {
    return share_out(series, deck, stride, modes, error);
}
