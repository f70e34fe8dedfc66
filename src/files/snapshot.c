#include "files/snapshot.h"

#include "base/memory.h"
#include "files/hdf5/cells.h"
#include "input/initial/array/snapshot_format.h"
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

double kf_snapshot_bytes(const kf_deck *deck, int populations, double cells, double block_bytes) {
    int named = deck->species->name ? deck->species_count : 0;
    /* The sum of all, each exact part, and the sum of each species that has several. */
    int sums = populations > 1 ? 1 + populations + (int)fmin(named, populations - named) : 1;
    double distribution = sums * (block_bytes + (double)sizeof(double) * (1 + deck->dim));
    double moments = (double)sizeof(double) * (1 + named) * (2 + deck->dim);
    return cells * (moments + (deck->output.distribution ? distribution : 0));
}

static double xi_volume(const kf_grid *grid, const kf_population *population) {
    double volume = 1;
    for (int k = 0; k < grid->dim; k++) {
        volume *= population->xi_step[k];
    }
    return volume;
}

/* A snapshot has no unit, so floats serve only if they leave room for g's peaks and tails. */
static bool floats_suffice(const kf_grid *grid, const kf_state *state) {
    static const double LEAST = 1e-18, MOST = 1e24;
    bool suffice = grid->value_bytes == sizeof(float);
    for (const kf_population *each = state->populations; each < state->populations + state->count;
         each++) {
        double typical = each->typical_density / xi_volume(grid, each);
        suffice &= typical > LEAST && typical < MOST;
    }
    return suffice;
}

/* Some populations, and the group that describes their sum: "" or a path that ends in a slash. */
typedef struct {
    const kf_file *file;
    const kf_context *context;
    const kf_state *state;
    kf_selection parts;
    char group[128];
    bool floats; /* for g */
} sum_writer;

static kf_path name_in(const char *group, const char *name) {
    return kf_disk_path("%s%s", group, name);
}

/* The cell centres along an axis, or its xi nodes. */
static kf_status write_axis(const sum_writer *out, int axis, bool of_xi, kf_error *error) {
    const kf_grid *grid = out->context->grid;
    size_t count = (size_t)(of_xi ? grid->nodes[axis] : grid->cells[axis]);
    double *values = NULL, xi_step = out->state->populations[out->parts.first].xi_step[axis];
    KF_NEW(values, count);
    for (int i = 0; i < (int)count; i++) {
        values[i] = of_xi ? kf_grid_node(grid, axis, i) * xi_step
                          : kf_grid_centre(grid, axis, i) + out->state->offset[axis];
    }
    kf_path name = name_in(out->group, of_xi ? KF_XI_AXES[axis] : KF_SPACE_AXES[axis]);
    kf_status status =
        kf_contents_put_list(out->file, name.text, H5T_NATIVE_DOUBLE, count, values, error);
    free(values);
    return status;
}

static void fill_width(void *context, size_t cell, double *values) {
    const kf_grid *grid = ((const sum_writer *)context)->context->grid;
    *values = kf_grid_width(grid, 0, grid->start[0] + (int)cell);
}

static kf_status write_cells(sum_writer *out, const char *name, kf_cells cells, kf_error *error) {
    kf_path path = name_in(out->group, name);
    cells.name = path.text;
    cells.context = out;
    return kf_cells_write(out->file, out->context->grid, &cells, error);
}

static kf_status write_moments(sum_writer *out, kf_error *error) {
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

static void fill_log_omega(void *context, size_t cell, double *values) {
    const sum_writer *out = context;
    *values = kf_mixture_frame(out->context->grid, out->state, out->parts, cell).log_omega;
}

static void fill_frame_velocity(void *context, size_t cell, double *values) {
    const sum_writer *out = context;
    kf_cell_frame frame = kf_mixture_frame(out->context->grid, out->state, out->parts, cell);
    for (int k = 0; k < out->context->grid->dim; k++) {
        values[k] = kf_state_speed(out->state, frame.u[k]);
    }
}

static bool is_alone(kf_selection parts) {
    return parts.end - parts.first == 1;
}

static void fill_g(void *context, size_t cell, double *values) {
    const sum_writer *out = context;
    const kf_grid *grid = out->context->grid;
    const kf_population *first = &out->state->populations[out->parts.first];
    if (is_alone(out->parts)) {
        kf_population_get(first, grid, cell, values);
    } else {
        kf_mixture_resample(grid, out->context->doubles, out->state, out->parts, cell, values);
    }
    double volume = xi_volume(grid, first) * kf_grid_stretch(grid, cell);
    for (size_t n = 0; n < grid->block; n++) {
        values[n] /= volume;
    }
}

static kf_status write_distribution(sum_writer *out, kf_error *error) {
    static void (*const FILL[])(void *, size_t, double *) = {[KF_STORED_LOG_OMEGA] = fill_log_omega,
                                                             [KF_STORED_U] = fill_frame_velocity,
                                                             [KF_STORED_G] = fill_g};
    const kf_grid *grid = out->context->grid;
    for (int i = 0; i < KF_STORED_FIELDS; i++) {
        kf_cells cells = {.vector = KF_STORED[i].vector,
                          .blocks = KF_STORED[i].blocks,
                          .floats = KF_STORED[i].blocks && out->floats,
                          .visit = FILL[i]};
        KF_TRY(write_cells(out, KF_STORED[i].name, cells, error));
    }
    for (int k = 0; k < grid->dim; k++) {
        KF_TRY(write_axis(out, k, true, error));
    }
    return kf_contents_put_list(out->file, name_in(out->group, KF_DRIFT).text, H5T_NATIVE_DOUBLE,
                                (size_t)grid->dim, out->state->drift, error);
}

static kf_status link_dataset(const sum_writer *out, const char *from, const char *name,
                              kf_error *error) {
    return kf_contents_link(out->file, name_in(out->group, name).text, name_in(from, name).text,
                            error);
}

/* Gives the distribution in one group the same names in another. */
static kf_status link_distribution(const sum_writer *out, const char *from, kf_error *error) {
    for (int i = 0; i < KF_STORED_FIELDS; i++) {
        KF_TRY(link_dataset(out, from, KF_STORED[i].name, error));
    }
    for (int k = 0; k < out->context->grid->dim && k < KF_MAX_DIM; k++) {
        KF_TRY(link_dataset(out, from, KF_XI_AXES[k], error));
    }
    return link_dataset(out, from, KF_DRIFT, error);
}

static kf_status write_population(sum_writer out, int p, kf_error *error) {
    out.parts = (kf_selection){p, p + 1};
    snprintf(out.group, sizeof out.group, KF_POPULATION_GROUP, p);
    KF_TRY(write_distribution(&out, error));
    return kf_contents_put(out.file, name_in(out.group, KF_SPECIES).text, H5T_NATIVE_INT64, 1,
                           &out.state->populations[p].species, error);
}

static kf_status write_species(sum_writer out, int species, kf_error *error) {
    const kf_deck *deck = out.context->deck;
    out.parts = kf_state_select(out.state, species);
    snprintf(out.group, sizeof out.group, KF_SPECIES "/%s/", deck->species[species].name);
    KF_TRY(write_moments(&out, error));
    if (!deck->output.distribution) {
        return KF_OK;
    }
    if (deck->species_count == 1) {
        return link_distribution(&out, "", error);
    }
    return is_alone(out.parts)
               ? link_distribution(&out, kf_disk_path(KF_POPULATION_GROUP, out.parts.first).text,
                                   error)
               : write_distribution(&out, error);
}

static kf_status write_contents(sum_writer *out, kf_error *error) {
    const kf_deck *deck = out->context->deck;
    const kf_state *state = out->state;
    KF_TRY(kf_contents_put(out->file, "time", H5T_NATIVE_DOUBLE, 1, &state->time, error));
    KF_TRY(kf_contents_put(out->file, "step", H5T_NATIVE_INT64, 1, &state->step, error));
    for (int k = 0; k < deck->dim; k++) {
        KF_TRY(write_axis(out, k, false, error));
    }
    if (out->context->grid->faces) {
        KF_TRY(write_cells(out, KF_CELL_WIDTHS, (kf_cells){.visit = fill_width}, error));
    }
    KF_TRY(write_moments(out, error));
    KF_TRY(deck->output.distribution ? write_distribution(out, error) : KF_OK);
    for (int p = 0; deck->output.distribution && state->count > 1 && p < state->count; p++) {
        KF_TRY(write_population(*out, p, error));
    }
    for (int s = 0; deck->species->name && s < deck->species_count; s++) {
        KF_TRY(write_species(*out, s, error));
    }
    return KF_OK;
}

kf_status kf_snapshot_write(const char *path, const kf_context *context, const kf_state *state,
                            const char *resolved, kf_error *error) {
    const kf_grid *grid = context->grid;
    bool floats = floats_suffice(grid, state);
    double bytes = kf_snapshot_bytes(context->deck, state->count, kf_cells_count(grid),
                                     grid->block * (floats ? sizeof(float) : sizeof(double)));
    kf_file file;
    sum_writer all = {&file, context, state, kf_state_select(state, KF_ALL_SPECIES), "", floats};
    kf_status status = kf_file_create(&file, grid->comm, path, bytes + strlen(resolved), error);
    KF_THEN(status, kf_contents_put_stamp(&file, context->work->kernels->name, resolved, error));
    KF_THEN(status, write_contents(&all, error));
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
