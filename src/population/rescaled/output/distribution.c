#include "population/rescaled/output/distribution.h"

#include "base/memory.h"
#include "input/initial/array/snapshot_format.h"
#include "population/rescaled/output/resample.h"

static double xi_volume(const kf_grid *grid, const kf_rescaled *population) {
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
    for (int p = 0; p < state->count; p++) {
        if (!state->populations[p]->kind->rescaled) {
            continue;
        }
        const kf_rescaled *each = kf_rescaled_at(state, p);
        double typical = each->base.typical_density / xi_volume(grid, each);
        suffice &= typical > LEAST && typical < MOST;
    }
    return suffice;
}

static kf_path name_in(const char *group, const char *name) {
    return kf_disk_path("%s%s", group, name);
}

static kf_status write_nodes(const kf_snapshot_part *out, int axis, kf_error *error) {
    const kf_grid *grid = out->context->grid;
    double *xi = NULL;
    KF_NEW(xi, (size_t)grid->nodes[axis]);
    for (int j = 0; j < grid->nodes[axis]; j++) {
        xi[j] = kf_grid_node(grid, axis, j) *
                kf_rescaled_at(out->state, out->parts.first)->xi_step[axis];
    }
    kf_status status =
        kf_contents_put_list(out->file, name_in(out->group, KF_XI_AXES[axis]).text,
                             H5T_NATIVE_DOUBLE, (size_t)grid->nodes[axis], xi, error);
    free(xi);
    return status;
}

static void fill_log_omega(void *context, size_t cell, double *values) {
    const kf_snapshot_part *out = context;
    *values = kf_mixture_frame(out->context->grid, out->state, out->parts, cell).log_omega;
}

static void fill_frame_velocity(void *context, size_t cell, double *values) {
    const kf_snapshot_part *out = context;
    kf_cell_frame frame = kf_mixture_frame(out->context->grid, out->state, out->parts, cell);
    for (int k = 0; k < out->context->grid->dim; k++) {
        values[k] = kf_state_speed(out->state, frame.u[k]);
    }
}

static void fill_g(void *context, size_t cell, double *values) {
    const kf_snapshot_part *out = context;
    const kf_grid *grid = out->context->grid;
    const kf_rescaled *first = kf_rescaled_at(out->state, out->parts.first);
    if (out->parts.end - out->parts.first == 1) {
        kf_rescaled_get(first, grid, cell, values);
    } else {
        kf_mixture_resample(grid, out->context->doubles, out->state, out->parts, cell, values);
    }
    double volume = xi_volume(grid, first) * kf_grid_stretch(grid, cell);
    for (size_t n = 0; n < grid->block; n++) {
        values[n] /= volume;
    }
}

static bool holds_g(const void *context, size_t cell) {
    const kf_snapshot_part *out = context;
    bool holds = false;
    for (int p = out->parts.first; p < out->parts.end; p++) {
        holds = holds || (out->state->populations[p]->kind->rescaled &&
                          kf_store_is_filled(&kf_rescaled_at(out->state, p)->g, cell));
    }
    return holds;
}

static kf_status write_distribution(kf_snapshot_part part, kf_error *error) {
    const kf_snapshot_part *out = &part;
    static void (*const FILL[])(void *, size_t, double *) = {[KF_STORED_LOG_OMEGA] = fill_log_omega,
                                                             [KF_STORED_U] = fill_frame_velocity,
                                                             [KF_STORED_G] = fill_g};
    const kf_grid *grid = out->context->grid;
    for (int i = 0; i < KF_STORED_FIELDS; i++) {
        kf_path name = name_in(out->group, KF_STORED[i].name);
        kf_cells cells = {.name = name.text,
                          .context = &part,
                          .vector = KF_STORED[i].vector,
                          .blocks = KF_STORED[i].blocks,
                          .floats = KF_STORED[i].blocks && floats_suffice(grid, out->state),
                          .visit = FILL[i],
                          .holds = KF_STORED[i].blocks ? holds_g : NULL};
        KF_TRY(kf_cells_write(out->file, grid, &cells, error));
    }
    for (int k = 0; k < grid->dim; k++) {
        KF_TRY(write_nodes(out, k, error));
    }
    return kf_contents_put_list(out->file, name_in(out->group, KF_DRIFT).text, H5T_NATIVE_DOUBLE,
                                (size_t)grid->dim, out->state->drift, error);
}

static kf_status link_dataset(const kf_snapshot_part *out, const char *from, const char *name,
                              kf_error *error) {
    return kf_contents_link(out->file, name_in(out->group, name).text, name_in(from, name).text,
                            error);
}

/* Gives the distribution in one group the same names in another. */
static kf_status link_distribution(const kf_snapshot_part *out, const char *from, kf_error *error) {
    for (int i = 0; i < KF_STORED_FIELDS; i++) {
        KF_TRY(link_dataset(out, from, KF_STORED[i].name, error));
    }
    for (int k = 0; k < out->context->grid->dim && k < KF_MAX_DIM; k++) {
        KF_TRY(link_dataset(out, from, KF_XI_AXES[k], error));
    }
    return link_dataset(out, from, KF_DRIFT, error);
}

kf_status kf_distribution_write(const kf_snapshot_part *part, const char *same, kf_error *error) {
    return same ? link_distribution(part, same, error) : write_distribution(*part, error);
}

double kf_distribution_bytes(const kf_grid *grid, const kf_state *state) {
    bool floats = state ? floats_suffice(grid, state) : grid->value_bytes == sizeof(float);
    double held = state ? 0 : kf_cells_count(grid);
    if (state) {
        kf_snapshot_part all = {.state = state, .parts = kf_state_select(state, KF_ALL_SPECIES)};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            held += holds_g(&all, cell);
        }
        (void)MPI_Allreduce(MPI_IN_PLACE, &held, 1, MPI_DOUBLE, MPI_SUM, grid->comm);
    }
    double share = kf_cells_are_few(grid, held) ? held / kf_cells_count(grid) : 1;
    return share * (double)(grid->block * (floats ? sizeof(float) : sizeof(double))) +
           (double)sizeof(double) * (1 + grid->dim);
}
