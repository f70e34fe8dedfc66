#include "files/snapshot.h"

#include "base/memory.h"
#include "input/initial/array/snapshot_format.h"
#include "population/kind.h"
#include "population/mixture.h"

_Static_assert(KF_SNAPSHOT_FORMAT == KF_FORMAT_VERSION, "describe the new format to the reader");

kf_status kf_snapshot_create_moments(const kf_grid *grid, const kf_state *state, int species,
                                     kf_snapshot_moments *moments, kf_error *error) {
    *moments = (kf_snapshot_moments){0};
    KF_TRY(kf_cells_create_vector(grid, "density", 1, &moments->density, error));
    KF_TRY(kf_cells_create_vector(grid, "velocity", grid->dim, &moments->velocity, error));
    KF_TRY(kf_cells_create_vector(grid, "temperature", 1, &moments->temperature, error));
    double *density = NULL, *velocity = NULL, *temperature = NULL;
    KF_CALL(VecGetArray(moments->density, &density));
    KF_CALL(VecGetArray(moments->velocity, &velocity));
    KF_CALL(VecGetArray(moments->temperature, &temperature));
    kf_mixture_fields(grid, state, kf_state_select(state, species), density, velocity, temperature);
    KF_CALL(VecRestoreArray(moments->density, &density));
    KF_CALL(VecRestoreArray(moments->velocity, &velocity));
    KF_CALL(VecRestoreArray(moments->temperature, &temperature));
    return KF_OK;
}

void kf_snapshot_destroy_moments(kf_snapshot_moments *moments) {
    VecDestroy(&moments->density);
    VecDestroy(&moments->velocity);
    VecDestroy(&moments->temperature);
}

double kf_snapshot_bytes(const kf_deck *deck, int populations, double cells, double written_bytes) {
    int named = deck->species->name ? deck->species_count : 0;
    /* The sum of all, each exact part, and the sum of each species that has several. */
    int sums = populations > 1 ? 1 + populations + (int)fmin(named, populations - named) : 1;
    double moments = (double)sizeof(double) * (1 + named) * (2 + deck->dim);
    return cells * (moments + (deck->output.distribution ? sums * written_bytes : 0));
}

static kf_status write_centres(const kf_snapshot_part *out, int axis, kf_error *error) {
    const kf_grid *grid = out->context->grid;
    double *x = NULL;
    KF_NEW(x, (size_t)grid->cells[axis]);
    for (int i = 0; i < grid->cells[axis]; i++) {
        x[i] = kf_grid_centre(grid, axis, i) + out->state->offset[axis];
    }
    kf_status status = kf_contents_put_list(out->file, KF_SPACE_AXES[axis], H5T_NATIVE_DOUBLE,
                                            (size_t)grid->cells[axis], x, error);
    free(x);
    return status;
}

static void fill_width(void *context, size_t cell, double *values) {
    const kf_grid *grid = ((const kf_snapshot_part *)context)->context->grid;
    *values = kf_grid_width(grid, 0, grid->start[0] + (int)cell);
}

static kf_status write_cells(kf_snapshot_part *out, const char *name, kf_cells cells,
                             kf_error *error) {
    kf_path path = kf_disk_path("%s%s", out->group, name);
    cells.name = path.text;
    cells.context = out;
    return kf_cells_write(out->file, out->context->grid, &cells, error);
}

static kf_status write_moments(kf_snapshot_part *out, kf_error *error) {
    const kf_grid *grid = out->context->grid;
    double *density = NULL;
    KF_NEW(density, grid->local_cells * (2 + grid->dim));
    double *temperature = density + grid->local_cells, *velocity = temperature + grid->local_cells;
    kf_mixture_fields(grid, out->state, out->parts, density, velocity, temperature);
    kf_status status = write_cells(out, "density", (kf_cells){.values = density}, error);
    KF_THEN(status,
            write_cells(out, "velocity", (kf_cells){.values = velocity, .vector = true}, error));
    KF_THEN(status, write_cells(out, "temperature", (kf_cells){.values = temperature}, error));
    free(density);
    return status;
}

static kf_status write_f(const kf_snapshot_part *out, const char *same, kf_error *error) {
    return out->state->populations[out->parts.first]->kind->write(out, same, error);
}

static kf_status write_population(kf_snapshot_part out, int p, kf_error *error) {
    out.parts = (kf_selection){p, p + 1};
    snprintf(out.group, sizeof out.group, KF_POPULATION_GROUP, p);
    KF_TRY(write_f(&out, NULL, error));
    return kf_contents_put(out.file, kf_disk_path("%s" KF_SPECIES, out.group).text,
                           H5T_NATIVE_INT64, 1, &out.state->populations[p]->species, error);
}

static kf_status write_species(const kf_deck *deck, kf_snapshot_part out, int species,
                               kf_error *error) {
    out.parts = kf_state_select(out.state, species);
    snprintf(out.group, sizeof out.group, KF_SPECIES "/%s/", deck->species[species].name);
    KF_TRY(write_moments(&out, error));
    kf_path own = kf_disk_path(KF_POPULATION_GROUP, out.parts.first);
    const char *same = deck->species_count == 1               ? ""
                       : out.parts.end - out.parts.first == 1 ? own.text
                                                              : NULL;
    return deck->output.distribution ? write_f(&out, same, error) : KF_OK;
}

static kf_status write_contents(const kf_deck *deck, kf_snapshot_part *out, kf_error *error) {
    const kf_state *state = out->state;
    KF_TRY(kf_contents_put(out->file, "time", H5T_NATIVE_DOUBLE, 1, &state->time, error));
    KF_TRY(kf_contents_put(out->file, "step", H5T_NATIVE_INT64, 1, &state->step, error));
    for (int k = 0; k < deck->dim; k++) {
        KF_TRY(write_centres(out, k, error));
    }
    if (out->context->grid->faces) {
        KF_TRY(write_cells(out, KF_CELL_WIDTHS, (kf_cells){.visit = fill_width}, error));
    }
    KF_TRY(write_moments(out, error));
    KF_TRY(deck->output.distribution ? write_f(out, NULL, error) : KF_OK);
    for (int p = 0; deck->output.distribution && state->count > 1 && p < state->count; p++) {
        KF_TRY(write_population(*out, p, error));
    }
    for (int s = 0; deck->species->name && s < deck->species_count; s++) {
        KF_TRY(write_species(deck, *out, s, error));
    }
    return KF_OK;
}

kf_status kf_snapshot_write(const char *path, const kf_deck *deck, const kf_context *context,
                            const kf_state *state, const char *resolved, kf_error *error) {
    const kf_grid *grid = context->grid;
    double bytes = kf_snapshot_bytes(deck, state->count, kf_cells_count(grid),
                                     context->kind->written_bytes(grid, state));
    kf_file file;
    kf_snapshot_part all = {context, state, kf_state_select(state, KF_ALL_SPECIES), &file, ""};
    kf_status status = kf_file_create(&file, grid->comm, path, bytes + strlen(resolved), error);
    KF_THEN(status, kf_contents_put_stamp(&file, context->work->kernels->name, resolved, error));
    KF_THEN(status, write_contents(deck, &all, error));
    KF_TRY(kf_file_close(&file, status, error));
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
