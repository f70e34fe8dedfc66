#include "population/individuals/kind.h"

#include "base/memory.h"
#include "population/individuals/cells.h"
#include "population/individuals/deposit.h"
#include "population/individuals/summary.h"

static void free_rows(void *rows) {
    free(((kf_rows *)rows)->values);
}

static kf_status create(const kf_context *context, const kf_population *earlier, kf_pool *pool,
                        kf_population **population, kf_error *error) {
    kf_individuals *self = NULL;
    KF_POOL_NEW(pool, self, 1);
    *population = &self->base;
    self->grid = context->grid;
    self->rows.width = kf_cohort_bytes(context->setup.varied) / sizeof(double);
    KF_POOL_BULK(pool, self->cells, context->grid->local_cells);
    KF_POOL_BULK(pool, self->base.source, context->grid->local_cells);
    if (earlier) {
        self->box = ((const kf_individuals *)earlier)->box;
    } else {
        KF_POOL_BULK(pool, self->box, kf_box_cells(context->grid));
    }
    return kf_pool_defer(pool, free_rows, &self->rows, error);
}

static void list(kf_population *population, kf_inventory *inventory) {
    kf_individuals *self = (kf_individuals *)population;
    size_t other = kf_cohort_bytes(!kf_individuals_are_varied(self));
    kf_inventory_add(inventory, "summary",
                     kf_reals((double *)&self->summary, sizeof self->summary / sizeof(double)));
    kf_inventory_add(inventory, "sampling_error", kf_reals(&population->ledger.sampling_error, 1));
    kf_inventory_add(inventory, "mesh_error", kf_reals(&population->ledger.mesh_error, 1));
    kf_inventory_add(inventory, "cohorts",
                     (kf_item){.rows = &self->rows, .other_width = other / sizeof(double)});
}

static kf_status outline(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                         const kf_formula *omega, kf_error *error) {
    (void)initial, (void)omega, (void)error;
    kf_individuals_follow((kf_individuals *)self, stage->state);
    kf_individuals_measure(self, stage->context);
    return KF_OK;
}

static void queue_totals(const kf_population *self, const kf_context *context,
                         const kf_state *state, kf_totals *totals) {
    (void)state;
    const kf_summary *summary = &((const kf_individuals *)self)->summary;
    double mass = summary->mass / context->grid->volume;
    *totals = (kf_totals){
        .motion = {mass, mass * summary->variance, {0}}, .use.mass = mass, .count = summary->count};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        totals->motion.momentum[k] = mass * summary->mean[k];
        totals->motion.energy += mass * kf_square(summary->mean[k]);
    }
}

static kf_velocity_range range(const kf_population *self) {
    const kf_summary *summary = &((const kf_individuals *)self)->summary;
    kf_velocity_range all;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        all.below[k] = summary->reach - summary->mean[k];
        all.above[k] = summary->reach + summary->mean[k];
    }
    return all;
}

static void add_tails(const kf_population *population, int axis, const kf_sections *sections,
                      int64_t *tails) {
    const kf_individuals *self = (const kf_individuals *)population;
    double per_width = 1 / (sections->width + DBL_MIN),
           end = sections->start + sections->count * sections->width;
    int64_t within[KF_MOST_SECTIONS + 1] = {0};
    for (size_t n = 0; n < self->rows.count; n++) {
        const kf_cohort *each = kf_cohort_at(self, n);
        for (int i = 0; i < KF_COHORT; i++) {
            double v = sections->side * each->v[axis][i];
            if (v < end) {
                double section = kf_clamp((v - sections->start) * per_width, 0, sections->count);
                within[(int)section] += (int64_t)(each->mass[i] * sections->per_mass);
            }
        }
    }
    for (int n = 0; n < sections->count; n++) {
        tails[n] += within[n];
        within[n + 1] += within[n];
    }
}

kf_status kf_individuals_list(const kf_population *population, const kf_state *state,
                              kf_members *members, kf_error *error) {
    const kf_individuals *self = (const kf_individuals *)population;
    size_t room = self->rows.count * KF_COHORT, dim = (size_t)self->grid->dim;
    *members = (kf_members){0};
    KF_NEW(members->mass, room * (2 + 2 * dim));
    members->position = members->mass + room;
    members->velocity = members->position + room * dim;
    members->id = (int64_t *)(members->velocity + room * dim);
    for (size_t place = 0; place < room; place++) {
        const kf_cohort *cohort = kf_cohort_at(self, place / KF_COHORT);
        size_t i = place % KF_COHORT, n = members->count;
        members->id[n] = kf_individual_id(self, place);
        members->mass[n] = cohort->mass[i];
        for (size_t k = 0; k < dim; k++) {
            members->position[n * dim + k] = cohort->x[k][i] + state->offset[k];
            members->velocity[n * dim + k] =
                state->drift[k] + kf_state_speed(state, cohort->v[k][i]);
        }
        members->count += cohort->mass[i] > 0;
    }
    return KF_OK;
}

static kf_status write_members(const kf_snapshot_part *part, const char *same, kf_error *error) {
    (void)same;
    const kf_individuals *self =
        (const kf_individuals *)part->state->populations[part->parts.first];
    kf_members all;
    kf_status status = kf_individuals_list(&self->base, part->state, &all, error);
    status = kf_error_agree(part->file->comm, status, error);
    uint64_t count = all.count, end = 0;
    (void)MPI_Scan(&count, &end, 1, MPI_UINT64_T, MPI_SUM, part->file->comm);
    static const char *const NAMES[] = {"id", "mass", "position", "velocity"};
    void *columns[] = {all.id, all.mass, all.position, all.velocity};
    for (size_t c = 0; c < KF_COUNT(NAMES) && status == KF_OK; c++) {
        kf_rows rows = {c < 2 ? 1 : (size_t)self->grid->dim, (size_t)self->summary.count,
                        end - count, count, columns[c]};
        status =
            kf_rows_write(part->file, kf_disk_path("%sindividuals/%s", part->group, NAMES[c]).text,
                          c == 0 ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE, c < 2, &rows, error);
    }
    free(all.mass);
    return status;
}

static double written_bytes(const kf_grid *grid, const kf_state *state) {
    double count = 0;
    for (int p = 0; state && p < state->count; p++) {
        const kf_population *each = state->populations[p];
        count += each->kind->has_nodes ? 0 : ((const kf_individuals *)each)->summary.count;
    }
    return count * (2 + 2 * grid->dim) * sizeof(double) / (double)kf_box_cells(grid);
}

/* A snapshot's copy is held for one species at a time. Newcomers may double the count, and are
 * copied twice to make room for more. */
kf_individuals_bytes kf_individuals_size(const kf_deck *deck, int ranks) {
    kf_individuals_bytes bytes = {0};
    double listed = (2 + 2 * deck->dim) * (double)sizeof(double), most = 0;
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        bool fed = each->inflow_count > 0;
        double count = kf_individuals_count(each) * (fed ? 2 : 1),
               cohorts = ceil(count / KF_COHORT);
        double size = (double)kf_cohort_bytes(kf_deck_is_varied(deck));
        bytes.rank += ceil(cohorts / ranks) * size * (fed ? 4 : 1);
        bytes.checkpoint += cohorts * size;
        bytes.snapshot += count * listed;
        most = kf_max(most, count);
    }
    bytes.rank += most / ranks * listed;
    return bytes;
}

const kf_kind kf_individuals_kind = {.create = create,
                                     .list = list,
                                     .measure = kf_individuals_measure,
                                     .outline = outline,
                                     .describe = kf_individuals_describe,
                                     .give_means = kf_individuals_give_means,
                                     .queue_totals = queue_totals,
                                     .range = range,
                                     .add_tails = add_tails,
                                     .speeds = kf_individuals_speeds,
                                     .write = write_members,
                                     .written_bytes = written_bytes};
