/* A snapshot's datasets as plain arrays. Each rank fills in its own part among zeros, and the
 * parts are joined by a bitwise or, which changes no bit. */
#include "api/simulation.h"
#include "base/memory.h"
#include "population/individuals/individuals.h"
#include "population/individuals/kind.h"
#include "population/mixture.h"

#define INDIVIDUALS "individuals/"

static size_t size_of(const kf_array *array) {
    size_t size = 1;
    for (int k = 0; k < array->axes; k++) {
        size *= array->shape[k];
    }
    return size;
}

/* Collective. The array has its shape, and gets zeros. */
static kf_status lend(kf_simulation *simulation, kf_array *array, kf_error *error) {
    free(simulation->lent);
    array->values = simulation->lent = kf_allocate(size_of(array), sizeof(double), error);
    return kf_error_agree(simulation->comm, array->values ? KF_OK : KF_FAILED, error);
}

static kf_status join(const kf_simulation *simulation, const kf_array *array, kf_error *error) {
    enum { PIECE = 1 << 24 };
    for (size_t first = 0, size = size_of(array); first < size; first += PIECE) {
        KF_CALL(MPI_Allreduce(MPI_IN_PLACE, (uint64_t *)simulation->lent + first,
                              (int)PetscMin(size - first, (size_t)PIECE), MPI_UINT64_T, MPI_BOR,
                              simulation->comm));
    }
    return KF_OK;
}

/* Its place in a list that ends with NULL, or else -1. */
static int find(const char *name, const char *const *names) {
    int place = 0;
    while (names[place] && strcmp(name, names[place]) != 0) {
        place++;
    }
    return names[place] ? place : -1;
}

static kf_status give_centres(kf_simulation *simulation, int axis, kf_array *array,
                              kf_error *error) {
    const kf_solver *solver = &simulation->problem->solver;
    kf_grid box = kf_grid_in_box(&solver->grid);
    *array = (kf_array){.axes = 1, .shape = {(size_t)box.cells[axis]}};
    KF_TRY(lend(simulation, array, error));
    for (int i = 0; i < box.cells[axis]; i++) {
        ((double *)simulation->lent)[i] =
            kf_grid_centre(&box, axis, i) + solver->state.offset[axis];
    }
    return KF_OK;
}

enum { DENSITY, TEMPERATURE, VELOCITY };

static kf_status give_moment(kf_simulation *simulation, int species, int moment, kf_array *array,
                             kf_error *error) {
    const kf_solver *solver = &simulation->problem->solver;
    kf_grid box = kf_grid_in_box(&solver->grid);
    size_t cells = box.local_cells, width = moment == VELOCITY ? (size_t)box.dim : 1;
    *array = (kf_array){.axes = box.dim + (moment == VELOCITY)};
    for (int k = 0; k < array->axes; k++) {
        array->shape[k] = k < box.dim ? (size_t)box.cells[box.dim - 1 - k] : width;
    }
    KF_TRY(lend(simulation, array, error));
    kf_state_deposit(&solver->state, &solver->context);
    double *own = NULL;
    KF_NEW(own, cells * (VELOCITY + (size_t)box.dim));
    kf_status status = kf_mixture_fields(
        &solver->context, &solver->state, kf_state_select(&solver->state, species),
        own + DENSITY * cells, own + VELOCITY * cells, own + TEMPERATURE * cells, error);
    for (size_t cell = 0; cell < cells; cell++) {
        int at[KF_MAX_DIM];
        kf_grid_locate(&box, cell, at);
        memcpy((double *)simulation->lent + (size_t)kf_grid_number(&box, at) * width,
               own + (size_t)moment * cells + cell * width, width * sizeof *own);
    }
    free(own);
    return status == KF_OK ? join(simulation, array, error) : status;
}

enum { ID, MASS, POSITION };

static kf_status fill_members(kf_simulation *simulation, const kf_members *own, int column,
                              size_t width, kf_error *error) {
    uint64_t count = own->count, end = 0;
    KF_CALL(
        MPI_Scan(&count, &end, 1, MPI_UINT64_T, MPI_SUM, simulation->problem->solver.grid.comm));
    double *rows = (double *)simulation->lent + (end - count) * width;
    const double *from = column == MASS       ? own->mass
                         : column == POSITION ? own->position
                                              : own->velocity;
    for (size_t n = 0; n < own->count * width; n++) {
        rows[n] = column == ID ? (double)own->id[n] : from[n];
    }
    return KF_OK;
}

static kf_status give_members(kf_simulation *simulation, const char *species, int column,
                              kf_array *array, kf_error *error) {
    const kf_solver *solver = &simulation->problem->solver;
    int number = 0;
    KF_TRY(kf_simulation_find_individuals(simulation, species, &number, error));
    const kf_individuals *all = kf_individuals_of(&solver->state, number);
    size_t width = column < POSITION ? 1 : (size_t)solver->grid.dim;
    *array =
        (kf_array){.axes = 1 + (column >= POSITION), .shape = {(size_t)all->summary.count, width}};
    KF_TRY(lend(simulation, array, error));
    kf_members own;
    kf_status status = kf_individuals_list(&all->base, &solver->state, &own, error);
    KF_THEN(status, fill_members(simulation, &own, column, width, error));
    free(own.mass);
    KF_TRY(status);
    return join(simulation, array, error);
}

static kf_status give(kf_simulation *simulation, const char *species, const char *name,
                      kf_array *array, kf_error *error) {
    int number = KF_ALL_SPECIES, axis = find(name, (const char *[]){"x", "y", "z", NULL});
    int moment = find(name, (const char *[]){"density", "temperature", "velocity", NULL});
    int column = find(name, (const char *[]){INDIVIDUALS "id", INDIVIDUALS "mass",
                                             INDIVIDUALS "position", INDIVIDUALS "velocity", NULL});
    KF_TRY(species ? kf_simulation_find_species(simulation, species, &number, error) : KF_OK);
    if (axis >= 0 && axis < simulation->problem->deck.dim) {
        return give_centres(simulation, axis, array, error);
    }
    return moment >= 0   ? give_moment(simulation, number, moment, array, error)
           : column >= 0 ? give_members(simulation, species, column, array, error)
                         : KF_FAIL_ALL(error, KF_BAD_INPUT, "there is no array '%.200s'", name);
}

kf_status kf_simulation_array(kf_simulation *simulation, const char *species, const char *name,
                              kf_array *array, kf_error *error) {
    KF_TRY(kf_simulation_require_state(simulation, error));
    kf_host host = kf_host_enter();
    return kf_host_leave(host, give(simulation, species, name, array, error));
}
