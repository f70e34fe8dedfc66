#include "files/snapshot.h"

#include "base/memory.h"
#include "files/warnings.h"
#include "grid/handover.h"
#include "input/initial/array/snapshot_format.h"
#include "population/kind.h"
#include "population/mixture.h"

/* The cells beyond the window keep their zeros. */
static kf_status create_moment(const kf_handover *handover, const char *name, int components,
                               double *values, Vec *vector, kf_error *error) {
    double *whole = NULL;
    KF_TRY(kf_cells_create_vector(handover->to, name, components, vector, error));
    KF_CALL(VecGetArray(*vector, &whole));
    kf_status status =
        kf_handover_array(handover, components * sizeof *values, values, whole, error);
    KF_CALL(VecRestoreArray(*vector, &whole));
    return status;
}

kf_status kf_snapshot_create_moments(const kf_context *context, const kf_grid *box,
                                     const kf_state *state, int species,
                                     kf_snapshot_moments *moments, kf_error *error) {
    const kf_grid *grid = context->grid;
    *moments = (kf_snapshot_moments){0};
    double *density = NULL;
    KF_NEW(density, grid->local_cells * (2 + grid->dim));
    double *temperature = density + grid->local_cells, *velocity = temperature + grid->local_cells;
    kf_status status = kf_mixture_fields(context, state, kf_state_select(state, species), density,
                                         velocity, temperature, error);
    kf_pool pool = {0};
    kf_handover handover;
    KF_THEN(status, kf_handover_create(&handover, grid, box, &pool, error));
    KF_THEN(status, create_moment(&handover, "density", 1, density, &moments->density, error));
    KF_THEN(status,
            create_moment(&handover, "velocity", grid->dim, velocity, &moments->velocity, error));
    KF_THEN(status,
            create_moment(&handover, "temperature", 1, temperature, &moments->temperature, error));
    kf_pool_destroy(&pool);
    free(density);
    return status;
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

static void fill_solid(void *context, size_t cell, double *values) {
    *values = 1 - kf_solid_volume(((const kf_snapshot_part *)context)->context->solid, cell);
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
    kf_status status = kf_mixture_fields(out->context, out->state, out->parts, density, velocity,
                                         temperature, error);
    KF_THEN(status, write_cells(out, "density", (kf_cells){.values = density}, error));
    KF_THEN(status,
            write_cells(out, "velocity", (kf_cells){.values = velocity, .vector = true}, error));
    KF_THEN(status, write_cells(out, "temperature", (kf_cells){.values = temperature}, error));
    free(density);
    return status;
}

/* Individuals are always written, in their species' group. f is only if it is asked for, and only
 * where all have nodes of one kind. */
static kf_status write_kind(const kf_deck *deck, const kf_snapshot_part *out, bool of_species,
                            const char *same, kf_error *error) {
    bool wanted =
        kf_state_has_values(out->state, out->parts) ? deck->output.distribution : of_species;
    return wanted ? out->state->populations[out->parts.first]->kind->write(out, same, error)
                  : KF_OK;
}

static kf_status write_population(const kf_deck *deck, kf_snapshot_part out, int p,
                                  kf_error *error) {
    out.parts = (kf_selection){p, p + 1};
    snprintf(out.group, sizeof out.group, KF_POPULATION_GROUP, p);
    if (!kf_state_has_nodes(out.state, out.parts)) {
        return KF_OK;
    }
    KF_TRY(write_kind(deck, &out, false, NULL, error));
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
    return write_kind(deck, &out, true, same, error);
}

static kf_status write_contents(const kf_deck *deck, kf_snapshot_part *out, kf_error *error) {
    const kf_state *state = out->state;
    KF_TRY(kf_contents_put(out->file, "time", H5T_NATIVE_DOUBLE, 1, &state->time, error));
    KF_TRY(kf_contents_put(out->file, "step", H5T_NATIVE_INT64, 1, &state->step, error));
    KF_TRY(kf_warnings_put(out->file, deck, state, error));
    for (int k = 0; k < deck->dim; k++) {
        KF_TRY(write_centres(out, k, error));
    }
    if (out->context->grid->faces) {
        KF_TRY(write_cells(out, KF_CELL_WIDTHS, (kf_cells){.visit = fill_width}, error));
    }
    if (out->context->solid) {
        KF_TRY(write_cells(out, "solid", (kf_cells){.visit = fill_solid}, error));
    }
    KF_TRY(write_moments(out, error));
    KF_TRY(write_kind(deck, out, !deck->species->name, NULL, error));
    for (int p = 0; deck->output.distribution && state->count > 1 && p < state->count; p++) {
        KF_TRY(write_population(deck, *out, p, error));
    }
    for (int s = 0; deck->species->name && s < deck->species_count; s++) {
        KF_TRY(write_species(deck, *out, s, error));
    }
    return KF_OK;
}

kf_status kf_snapshot_write(const char *path, const kf_deck *deck, const kf_context *context,
                            const kf_state *state, const char *resolved, kf_error *error) {
    /* A snapshot has all the cells of the box. */
    kf_grid box = kf_grid_in_box(context->grid), *grid = &box;
    kf_context boxed = *context;
    boxed.grid = grid;
    kf_state_deposit(state, context);
    double each[3] = {0}; /* cell, of individuals, of headings and of rescaled nodes */
    for (int s = 0; s < deck->species_count; s++) {
        const kf_kind *kind = context->kinds[s];
        double *own = &each[kind->has_nodes + kind->rescaled];
        *own = *own > 0 ? *own : kind->written_bytes(grid, state);
    }
    double bytes =
        kf_snapshot_bytes(deck, state->count, kf_cells_count(grid), fmax(each[1], each[2])) +
        each[0] * kf_cells_count(grid);
    kf_file file;
    kf_snapshot_part all = {&boxed, state, kf_state_select(state, KF_ALL_SPECIES), &file, ""};
    kf_status status = kf_file_create(&file, grid->comm, path, bytes + strlen(resolved), error);
    KF_THEN(status, kf_contents_put_stamp(&file, KF_SNAPSHOT_FORMAT, context->work->kernels->name,
                                          resolved, error));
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
