#include "io/snapshot.h"

#include "base/memory.h"
#include "io/cells.h"
#include "population/diagnostics.h"

kf_status kf_snapshot_create_moments(const kf_grid *grid, const kf_state *state,
                                     kf_snapshot_moments *moments, kf_error *error) {
    *moments = (kf_snapshot_moments){0};
    KF_TRY(kf_cells_create_vector(grid, "density", 1, &moments->density, error));
    KF_TRY(kf_cells_create_vector(grid, "velocity", grid->dim, &moments->velocity, error));
    KF_TRY(kf_cells_create_vector(grid, "temperature", 1, &moments->temperature, error));
    double *density = NULL, *velocity = NULL, *temperature = NULL;
    KF_CALL(VecGetArray(moments->density, &density));
    KF_CALL(VecGetArray(moments->velocity, &velocity));
    KF_CALL(VecGetArray(moments->temperature, &temperature));
    kf_status status = kf_diagnostics_fields(grid, state, density, velocity, temperature, error);
    KF_CALL(VecRestoreArray(moments->density, &density));
    KF_CALL(VecRestoreArray(moments->velocity, &velocity));
    KF_CALL(VecRestoreArray(moments->temperature, &temperature));
    return status;
}

void kf_snapshot_destroy_moments(kf_snapshot_moments *moments) {
    VecDestroy(&moments->density);
    VecDestroy(&moments->velocity);
    VecDestroy(&moments->temperature);
}

double kf_snapshot_bytes(int dim, double cells, double block) {
    return sizeof(double) * cells * (2 + dim + (block > 0 ? block + 1 + dim : 0));
}

/* The cell centres along an axis, or its xi nodes. */
static kf_status write_axis(const kf_file *file, const kf_grid *grid, const kf_state *state,
                            int axis, bool of_xi, kf_error *error) {
    static const char *const names[][KF_MAX_DIM] = {{"x", "y", "z"}, {"xi_x", "xi_y", "xi_z"}};
    size_t count = (size_t)(of_xi ? grid->nodes[axis] : grid->cells[axis]);
    double *values = NULL;
    KF_NEW(values, count);
    for (int i = 0; i < (int)count; i++) {
        values[i] = of_xi ? kf_grid_node(grid, axis, i) * state->xi_step[axis]
                          : kf_grid_centre(grid, axis, i) + state->offset[axis];
    }
    kf_status status =
        kf_contents_put_list(file, names[of_xi][axis], H5T_NATIVE_DOUBLE, count, values, error);
    free(values);
    return status;
}

static kf_status write_field(const kf_file *file, const kf_grid *grid, Vec field, bool vector,
                             kf_error *error) {
    kf_cells cells = {.vector = vector};
    KF_CALL(PetscObjectGetName((PetscObject)field, &cells.name));
    KF_CALL(VecGetArray(field, &cells.values));
    kf_status status = kf_cells_write(file, grid, &cells, 1, error);
    KF_CALL(VecRestoreArray(field, &cells.values));
    return status;
}

/* Writes u and ln omega, reusing two of the moments' vectors. */
static kf_status write_frame(const kf_file *file, const kf_grid *grid, const kf_state *state,
                             Vec scalar, Vec vector, kf_error *error) {
    double *log_omega = NULL, *u = NULL;
    KF_CALL(VecGetArray(scalar, &log_omega));
    KF_CALL(VecGetArray(vector, &u));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        log_omega[cell] = state->log_omega[cell];
        for (int k = 0; k < grid->dim; k++) {
            u[cell * grid->dim + k] = kf_state_speed(state, state->u[k][cell]);
        }
    }
    KF_CALL(VecRestoreArray(scalar, &log_omega));
    KF_CALL(VecRestoreArray(vector, &u));
    KF_CALL(PetscObjectSetName((PetscObject)scalar, "log_omega"));
    KF_CALL(PetscObjectSetName((PetscObject)vector, "frame_velocity"));
    KF_TRY(write_field(file, grid, scalar, false, error));
    KF_TRY(write_field(file, grid, vector, true, error));
    return kf_contents_put_list(file, "drift", H5T_NATIVE_DOUBLE, (size_t)grid->dim, state->drift,
                                error);
}

static kf_status write_contents(const kf_file *file, const kf_grid *grid, const kf_state *state,
                                const kf_snapshot_moments *moments, bool distribution,
                                kf_error *error) {
    KF_TRY(kf_contents_put(file, "time", H5T_NATIVE_DOUBLE, 1, &state->time, error));
    KF_TRY(kf_contents_put(file, "step", H5T_NATIVE_INT64, 1, &state->step, error));
    for (int k = 0; k < grid->dim; k++) {
        KF_TRY(write_axis(file, grid, state, k, false, error));
    }
    KF_TRY(write_field(file, grid, moments->density, false, error));
    KF_TRY(write_field(file, grid, moments->velocity, true, error));
    KF_TRY(write_field(file, grid, moments->temperature, false, error));
    if (!distribution) {
        return KF_OK;
    }
    KF_TRY(write_frame(file, grid, state, moments->density, moments->velocity, error));
    double xi_volume = 1;
    for (int k = 0; k < grid->dim; k++) {
        KF_TRY(write_axis(file, grid, state, k, true, error));
        xi_volume *= state->xi_step[k];
    }
    return kf_cells_write(file, grid, &(kf_cells){"g", state->g, .blocks = true}, xi_volume, error);
}

kf_status kf_snapshot_write(const char *path, const kf_grid *grid, const kf_state *state,
                            const char *deck, bool distribution, kf_error *error) {
    double bytes = kf_snapshot_bytes(grid->dim, kf_cells_count(grid), distribution * grid->block);
    kf_snapshot_moments moments = {0};
    kf_file file;
    kf_status status = kf_file_create(&file, grid->comm, path, bytes + strlen(deck), error);
    KF_THEN(status, kf_contents_put_stamp(&file, deck, error));
    KF_THEN(status, kf_snapshot_create_moments(grid, state, &moments, error));
    KF_THEN(status, write_contents(&file, grid, state, &moments, distribution, error));
    KF_TRY(kf_file_close(&file, status, error));
    kf_snapshot_destroy_moments(&moments);
    return kf_file_publish(&file, error);
}

kf_status kf_snapshot_identify(const char *path, double *time, char **deck, kf_error *error) {
    kf_file file;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path, error);
    KF_THEN(status, kf_contents_get_stamp(&file, &(int64_t){0}, deck, error));
    KF_THEN(status, kf_contents_get(&file, "time", H5T_NATIVE_DOUBLE, 1, time, error));
    status = kf_file_close(&file, status, error);
    error->collective = false;
    return status;
}
