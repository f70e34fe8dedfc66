#include "verify/repeat.h"

#include "base/memory.h"
#include "files/hdf5/cells.h"
#include "files/snapshot.h"
#include "population/individuals/kind.h"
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
    if (strstr(deck, "\n" KF_CHANGED)) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "the run cannot be repeated, since its physics was changed on the way");
    }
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
    kf_plan plan = {0};
    kf_status status = kf_individuals_count_rows(deck, error);
    KF_THEN(status,
            kf_deck_uses(deck, KF_AS_INDIVIDUALS) ? kf_plan_make(deck, 1, &plan, error) : KF_OK);
    KF_TRY(kf_error_agree(comm, status, error));
    series->swarm = plan.swarm;
    return kf_step_history_read(&series->steps, comm, &series->directory, error);
}

void kf_series_destroy(kf_series *series) {
    kf_directory_release(&series->directory);
    free(series->steps.rows);
    free(series->snapshots);
    free(series->times);
}

/* One flow for each species, and then that of all the cells. Each frees its mass alone. */
typedef struct {
    kf_flow of[KF_MOST_SPECIES + 1];
} flows;

/* Its masses are to be filled in as densities. */
static kf_status allocate_cells(const kf_grid *grid, const double offset[KF_MAX_DIM], kf_flow *flow,
                                kf_error *error) {
    size_t count = flow->count = grid->local_cells, dim = (size_t)grid->dim;
    KF_NEW(flow->mass, count * (2 + 2 * dim));
    flow->temperature = flow->mass + count;
    flow->position = flow->temperature + count;
    flow->velocity = flow->position + count * dim;
    for (size_t cell = 0; cell < count; cell++) {
        double x[KF_MAX_DIM];
        kf_grid_position(grid, cell, x);
        for (size_t k = 0; k < dim && k < KF_MAX_DIM; k++) {
            flow->position[cell * dim + k] = x[k] + offset[k];
        }
    }
    return KF_OK;
}

static void weigh_cells(const kf_grid *grid, const kf_flow *flow) {
    for (size_t cell = 0; cell < flow->count; cell++) {
        flow->mass[cell] = flow->mass[cell] * grid->volume * kf_grid_stretch(grid, cell);
    }
}

/* Collective. It frees the flows, given how their making went. */
static kf_status measure(const kf_series *series, const kf_deck *deck, MPI_Comm comm, flows *all,
                         kf_status status, kf_modes *modes, kf_error *error) {
    int count = deck->species_count;
    bool points = kf_deck_uses(deck, KF_AS_INDIVIDUALS);
    KF_THEN(status, kf_modes_measure(series->deck, comm, points ? all->of : all->of + count,
                                     points ? count : 1, modes, error));
    for (int part = 1; part < series->parts; part++) {
        KF_THEN(status,
                kf_modes_measure(series->deck, comm, &all->of[part - 1], 1, &modes[part], error));
    }
    for (int s = 0; s <= count; s++) {
        free(all->of[s].mass);
    }
    return status;
}

/* From the first cell's centre along each axis. */
static kf_status read_offset(const kf_file *file, const kf_grid *grid, double offset[KF_MAX_DIM],
                             kf_error *error) {
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        const char name[] = {"xyz"[k], 0};
        double *centres = NULL;
        KF_NEW(centres, (size_t)grid->cells[k]);
        hid_t dataset = kf_contents_open_dataset(file, name, 1, &(hsize_t){grid->cells[k]});
        herr_t result = H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, centres);
        H5Dclose(dataset);
        offset[k] = centres[0] - kf_grid_centre(grid, k, 0);
        free(centres);
        KF_TRY(kf_file_outcome(file, result >= 0, name, error));
    }
    return KF_OK;
}

/* Collective, as are the next two. */
static kf_status read_cells(const kf_file *file, const kf_grid *grid, const char *group,
                            const double offset[KF_MAX_DIM], kf_flow *flow, kf_error *error) {
    KF_TRY(allocate_cells(grid, offset, flow, error));
    kf_cells fields[] = {{"density", .values = flow->mass},
                         {"velocity", .values = flow->velocity, .vector = true},
                         {"temperature", .values = flow->temperature}};
    for (kf_cells *field = fields; field < fields + KF_COUNT(fields); field++) {
        kf_path name = kf_disk_path("%s%s", group, field->name);
        field->name = name.text;
        KF_TRY(kf_cells_read(file, grid, field, &(uint64_t){0}, error));
    }
    weigh_cells(grid, flow);
    return KF_OK;
}

static kf_status read_individuals(const kf_file *file, size_t dim, const char *group, kf_flow *flow,
                                  kf_error *error) {
    static const char *const NAMES[] = {"mass", "position", "velocity"};
    kf_rows columns[] = {{.width = 1}, {.width = dim}, {.width = dim}};
    kf_status status = KF_OK;
    for (size_t c = 0; c < KF_COUNT(columns); c++) {
        kf_path name = kf_disk_path("%sindividuals/%s", group, NAMES[c]);
        KF_THEN(status, kf_rows_read(file, name.text, true, &columns[c], &(uint64_t){0}, error));
        KF_THEN(status, columns[c].total == columns->total
                            ? KF_OK
                            : KF_FAIL_ALL(error, KF_FAILED, KF_UNREADABLE, name.text));
    }
    size_t count = flow->count = columns->count;
    flow->mass = status == KF_OK ? kf_allocate(count, (1 + 2 * dim) * sizeof(double), error) : NULL;
    if (flow->mass) {
        memcpy(flow->mass, columns[0].values, count * sizeof(double));
        flow->position =
            memcpy(flow->mass + count, columns[1].values, count * dim * sizeof(double));
        flow->velocity =
            memcpy(flow->position + count * dim, columns[2].values, count * dim * sizeof(double));
    }
    for (size_t c = 0; c < KF_COUNT(columns); c++) {
        free(columns[c].values);
    }
    return flow->mass ? KF_OK : KF_FAILED;
}

static kf_status read_snapshot(const kf_series *series, const kf_file *file, const kf_grid *grid,
                               kf_modes *modes, kf_error *error) {
    const kf_deck *deck = series->deck;
    double offset[KF_MAX_DIM] = {0};
    KF_TRY(KF_ON_RANK_0(grid->comm, read_offset(file, grid, offset, error)));
    KF_CALL(MPI_Bcast(offset, KF_MAX_DIM, MPI_DOUBLE, 0, grid->comm));
    flows all = {0};
    kf_status status = read_cells(file, grid, "", offset, &all.of[deck->species_count], error);
    for (int s = 0; s < deck->species_count; s++) {
        const kf_deck *species = &deck->species[s];
        kf_path group = species->name ? kf_disk_path("species/%s/", species->name) : (kf_path){""};
        KF_THEN(status,
                species->method == KF_AS_INDIVIDUALS
                    ? read_individuals(file, (size_t)deck->dim, group.text, &all.of[s], error)
                : series->parts > 1 ? read_cells(file, grid, group.text, offset, &all.of[s], error)
                                    : KF_OK);
    }
    return measure(series, deck, grid->comm, &all, status, modes, error);
}

static kf_status take_flow(const kf_solver *solver, int species, kf_flow *flow, kf_error *error) {
    const kf_state *state = &solver->state;
    kf_selection parts = kf_state_select(state, species);
    if (kf_state_has_nodes(state, parts)) {
        KF_TRY(allocate_cells(&solver->grid, state->offset, flow, error));
        KF_TRY(kf_mixture_fields(&solver->context, state, parts, flow->mass, flow->velocity,
                                 flow->temperature, error));
        weigh_cells(&solver->grid, flow);
        return KF_OK;
    }
    kf_members all = {0};
    kf_status status =
        species == KF_ALL_SPECIES
            ? KF_OK
            : kf_individuals_list(state->populations[parts.first], state, &all, error);
    *flow = (kf_flow){all.count, all.mass, NULL, all.position, all.velocity};
    return status;
}

static kf_status measure_state(const kf_series *series, const kf_solver *solver, kf_modes *modes,
                               kf_error *error) {
    int count = solver->deck->species_count;
    flows all = {0};
    kf_status status = KF_OK;
    for (int s = 0; s <= count; s++) {
        KF_THEN(status, take_flow(solver, s < count ? s : KF_ALL_SPECIES, &all.of[s], error));
    }
    return measure(series, solver->deck, solver->grid.comm, &all, status, modes, error);
}

/* Collective over `comm`, as is the next. */
static kf_status read_all(const kf_series *series, MPI_Comm comm, const kf_deck *deck,
                          kf_modes *modes, kf_error *error) {
    kf_grid grid;
    kf_status status = kf_solver_lay_out(&grid, comm, deck, NULL, error);
    for (int s = 0; s < series->count && status == KF_OK; s++, modes += series->parts) {
        kf_file file;
        kf_path path = kf_directory_path(&series->directory, series->snapshots[s]);
        status = kf_file_open(&file, comm, path.text, error);
        KF_THEN(status, read_snapshot(series, &file, &grid, modes, error));
        status = kf_file_close(&file, status, error);
    }
    if (status == KF_OK || error->collective) {
        kf_grid_destroy(&grid);
    }
    return status;
}

static kf_status advance(const kf_series *series, kf_solver *solver, double stride, double goal,
                         kf_error *error) {
    while (solver->state.time < goal) {
        double now = solver->state.time;
        double next = isinf(stride) ? goal : kf_step_history_advance(&series->steps, now, stride);
        /* Round-off must leave no sliver of a step. */
        bool short_of_goal = next > now && next + 1e-6 * (next - now) < goal;
        KF_TRY(kf_solver_step(solver, short_of_goal ? next : goal, error));
    }
    return KF_OK;
}

static kf_status solve_all(const kf_series *series, MPI_Comm comm, const kf_deck *deck,
                           double stride, kf_modes *modes, kf_error *error) {
    kf_solver solver;
    kf_status status = kf_solver_create(&solver, comm, deck, NULL, error);
    KF_THEN(status, kf_solver_start(&solver, error));
    for (int s = 0; s < series->count; s++, modes += series->parts) {
        KF_THEN(status, advance(series, &solver, stride, series->times[s], error));
        KF_THEN(status, measure_state(series, &solver, modes, error));
    }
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
