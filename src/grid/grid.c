#include "grid/grid.h"

#include "grid/mesh.h"

#include <math.h>

/* Ghost cells that one rank receives in a step, over the cells it owns, plus its excess load. */
static double partition_cost(const kf_deck *deck, const int parts[KF_MAX_DIM]) {
    double load = 1, traffic = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int cells = k < deck->dim ? deck->space.cells[k] : KF_GHOSTS;
        if (cells / parts[k] < KF_GHOSTS) {
            return INFINITY;
        }
        double widest = ceil((double)cells / parts[k]);
        load *= widest;
        traffic += parts[k] > 1 ? KF_GHOSTS / widest : 0;
    }
    return load * (1 + traffic);
}

kf_status kf_grid_partition(const kf_deck *deck, int ranks, int parts[KF_MAX_DIM],
                            kf_error *error) {
    double least = INFINITY, most = 1, cells = 1;
    for (int k = 0; k < deck->dim; k++) {
        most *= floor((double)deck->space.cells[k] / KF_GHOSTS);
        cells *= deck->space.cells[k];
    }
    if (cells * deck->dim > PETSC_MAX_INT) {
        return kf_deck_fail(deck, "space.cells", error,
                            "%.0f space cells are too many for this PETSc's indices", cells);
    }
    /* Ties go to the slowest axes, whose faces are contiguous. */
    for (int x = 1; x <= ranks && x <= deck->space.cells[0]; x++) {
        for (int y = 1; ranks % x == 0 && y <= ranks / x && y <= most; y++) {
            int tried[KF_MAX_DIM] = {x, y, ranks / x / y};
            double cost = ranks / x % y == 0 ? partition_cost(deck, tried) : INFINITY;
            if (cost < least * (1 - 1e-12)) {
                least = cost;
                memcpy(parts, tried, sizeof tried);
            }
        }
    }
    if (isinf(least)) {
        return kf_deck_fail(deck, "space.cells", error,
                            "the grid is too thin for %d ranks: each needs %d cells along every "
                            "axis. Use more cells, or another rank count (%.0f at most)",
                            ranks, KF_GHOSTS, most);
    }
    return KF_OK;
}

static kf_status create_dm(kf_grid *grid, kf_error *error) {
    DMBoundaryType edge[KF_MAX_DIM];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        edge[k] = kf_grid_is_periodic(grid, k) ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_GHOSTED;
        edge[k] = k < grid->dim ? edge[k] : DM_BOUNDARY_NONE;
    }
    KF_CALL(DMDACreate(grid->comm, &grid->dm));
    KF_CALL(DMSetDimension(grid->dm, grid->dim));
    KF_CALL(DMDASetSizes(grid->dm, grid->cells[0], grid->cells[1], grid->cells[2]));
    KF_CALL(DMDASetNumProcs(grid->dm, grid->parts[0], grid->parts[1], grid->parts[2]));
    KF_CALL(DMDASetBoundaryType(grid->dm, edge[0], edge[1], edge[2]));
    KF_CALL(DMDASetDof(grid->dm, 1));
    KF_CALL(DMDASetStencilType(grid->dm, DMDA_STENCIL_BOX));
    KF_CALL(DMDASetStencilWidth(grid->dm, KF_GHOSTS));
    KF_CALL(DMSetUp(grid->dm));
    return KF_OK;
}

static kf_status read_layout(kf_grid *grid, kf_error *error) {
    PetscInt start[KF_MAX_DIM] = {0, 0, 0}, owned[KF_MAX_DIM] = {1, 1, 1};
    KF_CALL(
        DMDAGetCorners(grid->dm, &start[0], &start[1], &start[2], &owned[0], &owned[1], &owned[2]));
    grid->local_cells = 1;
    /* A DMDA numbers its ranks with x fastest. */
    for (int k = 0, stride = 1; k < KF_MAX_DIM; stride *= grid->parts[k++]) {
        grid->start[k] = (int)start[k];
        grid->owned[k] = (int)owned[k];
        grid->local_cells *= (size_t)owned[k];
        int parts = grid->parts[k], place = grid->rank / stride % parts;
        for (int side = 0; side < 2; side++) {
            int next = place + 2 * side - 1;
            bool exists = kf_grid_is_periodic(grid, k) || (next >= 0 && next < parts);
            grid->neighbour[k][side] =
                exists ? grid->rank + ((next + parts) % parts - place) * stride : MPI_PROC_NULL;
        }
    }
    return KF_OK;
}

kf_status kf_grid_create(kf_grid *grid, MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    *grid = (kf_grid){.comm = comm,
                      .dim = deck->dim,
                      .cells = {1, 1, 1},
                      .spacing = {1, 1, 1},
                      .volume = 1,
                      .nodes = {1, 1, 1},
                      .block = 1};
    KF_CALL(MPI_Comm_rank(comm, &grid->rank));
    KF_CALL(MPI_Comm_size(comm, &grid->ranks));
    for (int k = 0; k < deck->dim; k++) {
        grid->cells[k] = deck->space.cells[k];
        grid->boundary[k] = deck->space.boundary[k];
        grid->lower[k] = deck->space.lower[k];
        grid->spacing[k] = (deck->space.upper[k] - deck->space.lower[k]) / grid->cells[k];
        grid->volume *= grid->spacing[k];
        grid->nodes[k] = deck->velocity.cells[k];
        grid->block *= (size_t)grid->nodes[k];
    }
    KF_TRY(kf_error_agree(comm, kf_grid_partition(deck, grid->ranks, grid->parts, error), error));
    KF_TRY(kf_error_agree(comm, kf_mesh_create(deck, &grid->faces, error), error));
    KF_TRY(create_dm(grid, error));
    return read_layout(grid, error);
}

void kf_grid_destroy(kf_grid *grid) {
    DMDestroy(&grid->dm);
    free(grid->faces);
    grid->faces = NULL;
}

void kf_grid_locate(const kf_grid *grid, size_t cell, int index[KF_MAX_DIM]) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        index[k] = grid->start[k] + (int)(cell % (size_t)grid->owned[k]);
        cell /= (size_t)grid->owned[k];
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
