#include "grid/grid.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/placement.h"
#include "grid/split.h"

#include <math.h>

double kf_grid_search(const kf_deck *deck, int ranks, int parts[KF_MAX_DIM]) {
    return kf_split_search(deck->dim, deck->space.cells, ranks, parts);
}

kf_status kf_grid_partition(const kf_deck *deck, int ranks, int parts[KF_MAX_DIM],
                            kf_error *error) {
    double most = 1, cells = 1;
    for (int k = 0; k < deck->dim; k++) {
        most *= kf_split_most(deck->space.cells[k]);
        cells *= deck->space.cells[k];
    }
    if (cells * deck->dim > PETSC_MAX_INT) {
        return kf_deck_fail(deck, "space.cells", error,
                            "%.0f space cells are too many for this PETSc's indices", cells);
    }
    if (isinf(kf_grid_search(deck, ranks, parts))) {
        return kf_deck_fail(deck, "space.cells", error,
                            "the grid is too thin for %d ranks: each needs %d cells along every "
                            "axis. Use more cells, or another rank count (%.0f at most)",
                            ranks, KF_GHOSTS, most);
    }
    return KF_OK;
}

static kf_status set_ownership(const kf_grid *grid, kf_error *error) {
    PetscInt *sizes = NULL, *along[KF_MAX_DIM] = {0};
    KF_NEW(sizes, (size_t)grid->parts[0] + (size_t)grid->parts[1] + (size_t)grid->parts[2]);
    for (int k = 0, first = 0; k < grid->dim && k < KF_MAX_DIM; first += grid->parts[k++]) {
        along[k] = sizes + first;
        for (int place = 0; place < grid->parts[k]; place++) {
            along[k][place] =
                (PetscInt)kf_cut_size(grid->cuts[k], (size_t)grid->cells[k], grid->parts[k], place);
        }
    }
    PetscErrorCode outcome = DMDASetOwnershipRanges(grid->dm, along[0], along[1], along[2]);
    free(sizes);
    KF_CALL(outcome);
    return KF_OK;
}

static kf_status create_dm(kf_grid *grid, kf_error *error) {
    DMBoundaryType edge[KF_MAX_DIM];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        edge[k] = kf_grid_is_periodic(grid, k) ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_GHOSTED;
        edge[k] = kf_grid_varies(grid, k) ? edge[k] : DM_BOUNDARY_NONE;
    }
    KF_CALL(DMDACreate(grid->team, &grid->dm));
    KF_CALL(DMSetDimension(grid->dm, grid->dim));
    KF_CALL(DMDASetSizes(grid->dm, grid->cells[0], grid->cells[1], grid->cells[2]));
    KF_CALL(DMDASetNumProcs(grid->dm, grid->parts[0], grid->parts[1], grid->parts[2]));
    KF_TRY(set_ownership(grid, error));
    KF_CALL(DMDASetBoundaryType(grid->dm, edge[0], edge[1], edge[2]));
    KF_CALL(DMDASetDof(grid->dm, 1));
    KF_CALL(DMDASetStencilType(grid->dm, DMDA_STENCIL_BOX));
    KF_CALL(DMDASetStencilWidth(grid->dm, KF_GHOSTS));
    KF_CALL(DMSetUp(grid->dm));
    return KF_OK;
}

/* As in a DMDA, which numbers its ranks with x fastest. */
void kf_grid_box_of(const kf_grid *grid, int rank, int start[KF_MAX_DIM], int owned[KF_MAX_DIM]) {
    bool spare = rank >= kf_grid_team_size(grid);
    for (int k = 0; k < KF_MAX_DIM; rank /= grid->parts[k++]) {
        int place = rank % grid->parts[k], larger = grid->cells[k] % grid->parts[k];
        start[k] = grid->cuts[k] ? grid->cuts[k][place]
                                 : grid->cells[k] / grid->parts[k] * place +
                                       (place < larger ? place : larger);
        owned[k] =
            spare ? 0
                  : (int)kf_cut_size(grid->cuts[k], (size_t)grid->cells[k], grid->parts[k], place);
    }
}

kf_cell_range kf_grid_window(const kf_grid *grid) {
    kf_cell_range window;
    memcpy(window.start, grid->corner, sizeof window.start);
    memcpy(window.count, grid->cells, sizeof window.count);
    return window;
}

kf_grid kf_grid_in_box(const kf_grid *grid) {
    kf_grid view = *grid;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        view.cells[k] = grid->box[k];
        view.start[k] += grid->corner[k];
        view.corner[k] = 0;
    }
    return view;
}

kf_cell_range kf_cell_range_overlap(const kf_cell_range *range, const kf_cell_range *other) {
    kf_cell_range common;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int from = other->start[k] - range->start[k];
        int to = PetscMin(from + other->count[k], range->count[k]);
        common.start[k] = PetscMax(from, 0);
        common.count[k] = PetscMax(to - common.start[k], 0);
    }
    return common;
}

static void take_place(kf_grid *grid, int rank) {
    grid->rank = rank;
    kf_grid_box_of(grid, rank, grid->start, grid->owned);
    grid->local_cells = 1;
    for (int k = 0, stride = 1; k < KF_MAX_DIM; stride *= grid->parts[k++]) {
        grid->local_cells *= (size_t)grid->owned[k];
        int parts = grid->parts[k], place = grid->place[k] = rank / stride % parts;
        for (int side = 0; side < 2; side++) {
            int next = place + 2 * side - 1;
            bool exists =
                grid->owned[k] > 0 && (kf_grid_is_periodic(grid, k) || (next >= 0 && next < parts));
            grid->neighbour[k][side] =
                exists ? rank + ((next + parts) % parts - place) * stride : MPI_PROC_NULL;
        }
    }
    size_t layer = kf_grid_lines(grid, grid->dim - 1);
    grid->first_cell = grid->parts[grid->dim - 1] > 1 ? grid->local_cells - KF_GHOSTS * layer : 0;
}

static kf_status find_remote_neighbours(kf_grid *grid, MPI_Group node, kf_error *error) {
    MPI_Group all = MPI_GROUP_NULL;
    KF_CALL(MPI_Comm_group(grid->comm, &all));
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int local[2];
        KF_CALL(MPI_Group_translate_ranks(all, 2, grid->neighbour[k], node, local));
        grid->remote[k] = local[0] == MPI_UNDEFINED || local[1] == MPI_UNDEFINED;
    }
    KF_CALL(MPI_Group_free(&all));
    return KF_OK;
}

kf_status kf_grid_plan(kf_grid *grid, const kf_deck *deck, int ranks, kf_error *error) {
    *grid = (kf_grid){.comm = MPI_COMM_NULL,
                      .team = MPI_COMM_NULL,
                      .ranks = ranks,
                      .dim = deck->dim,
                      .has_solid = deck->space.solid.text,
                      .cells = {1, 1, 1},
                      .box = {1, 1, 1},
                      .spacing = {1, 1, 1},
                      .volume = 1,
                      .nodes = {1, 1, 1},
                      .block = 1,
                      .value_bytes = deck->precision == KF_SINGLE ? sizeof(float) : sizeof(double),
                      .parts = {1, 1, 1}};
    for (int k = 0; k < deck->dim; k++) {
        grid->cells[k] = grid->box[k] = deck->space.cells[k];
        grid->boundary[k] = deck->space.boundary[k];
        memcpy(grid->side[k], deck->space.side[k], sizeof grid->side[k]);
        grid->lower[k] = deck->space.lower[k];
        grid->spacing[k] = (deck->space.upper[k] - deck->space.lower[k]) / grid->cells[k];
        grid->volume *= grid->spacing[k];
        grid->nodes[k] = kf_deck_nodes(deck, k);
        grid->block *= (size_t)grid->nodes[k];
    }
    KF_TRY(kf_grid_partition(deck, ranks, grid->parts, error));
    take_place(grid, 0);
    return KF_OK;
}

/* A small window may have no room for all the ranks. */
void kf_grid_plan_window(kf_grid *grid, const int cells[KF_MAX_DIM]) {
    for (int k = 0; k < grid->dim; k++) {
        int open = PetscClipInterval(cells[k], KF_GHOSTS, grid->box[k]);
        grid->cells[k] = grid->boundary[k] == KF_OPEN ? open : grid->box[k];
    }
    int team = grid->ranks;
    while (team > 1 && isinf(kf_split_search(grid->dim, grid->cells, team, grid->parts))) {
        team--;
    }
    kf_split_search(grid->dim, grid->cells, team, grid->parts);
    take_place(grid, 0);
}

static kf_status share_window(kf_grid *grid, const kf_cell_range *window, const int64_t *loads,
                              kf_error *error) {
    memcpy(grid->corner, window->start, sizeof grid->corner);
    kf_grid_plan_window(grid, window->count);
    for (int k = 0; loads && k < grid->dim; loads += grid->cells[k++]) {
        KF_NEW(grid->cuts[k], (size_t)grid->parts[k] + 1);
        kf_split_cut(grid->cells[k], loads, grid->parts[k], grid->cuts[k]);
    }
    return KF_OK;
}

kf_status kf_grid_create(kf_grid *grid, MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    return kf_grid_create_window(grid, comm, deck, NULL, NULL, error);
}

kf_status kf_grid_create_window(kf_grid *grid, MPI_Comm comm, const kf_deck *deck,
                                const kf_cell_range *window, const int64_t *loads,
                                kf_error *error) {
    int rank = 0, ranks = 1;
    *grid = (kf_grid){0};
    KF_CALL(MPI_Comm_size(comm, &ranks));
    kf_status status = kf_grid_plan(grid, deck, ranks, error);
    KF_THEN(status, window ? share_window(grid, window, loads, error) : KF_OK);
    KF_TRY(kf_error_agree(comm, status, error));
    MPI_Group node = MPI_GROUP_NULL;
    KF_TRY(kf_placement_arrange(grid, comm, &node, error));
    KF_CALL(MPI_Comm_rank(grid->comm, &rank));
    take_place(grid, rank);
    KF_TRY(find_remote_neighbours(grid, node, error));
    KF_CALL(MPI_Group_free(&node));
    KF_CALL(
        MPI_Comm_split(grid->comm, grid->local_cells > 0 ? 0 : MPI_UNDEFINED, rank, &grid->team));
    return grid->local_cells > 0 ? create_dm(grid, error) : KF_OK;
}

void kf_grid_destroy(kf_grid *grid) {
    DMDestroy(&grid->dm);
    if (grid->ranks > 0 && grid->comm != MPI_COMM_NULL) {
        MPI_Comm_free(&grid->comm);
    }
    if (grid->ranks > 0 && grid->team != MPI_COMM_NULL) {
        MPI_Comm_free(&grid->team);
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(grid->cuts[k]);
    }
    free(grid->faces);
    *grid = (kf_grid){0};
}

void kf_grid_locate(const kf_grid *grid, size_t cell, int index[KF_MAX_DIM]) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        index[k] = grid->start[k] + (int)(cell % (size_t)grid->owned[k]);
        cell /= (size_t)grid->owned[k];
    }
}

void kf_grid_enclose(const kf_grid *grid, size_t cell, kf_hull *hull) {
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        hull->most[0][k] = kf_max(hull->most[0][k], -(grid->corner[k] + index[k]));
        hull->most[1][k] = kf_max(hull->most[1][k], grid->corner[k] + index[k]);
    }
}

void kf_grid_position(const kf_grid *grid, size_t cell, double x[KF_MAX_DIM]) {
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        x[k] = k < grid->dim ? kf_grid_centre(grid, k, index[k]) : 0;
    }
}

size_t kf_grid_longest_line(const kf_grid *grid) {
    int longest = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        longest = grid->owned[k] > longest ? grid->owned[k] : longest;
    }
    return (size_t)longest + 2 * (size_t)KF_GHOSTS;
}
