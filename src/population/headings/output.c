/* f in the totals, the diagnostics and the snapshots. It is per radian, so a heading carries f
 * times the spacing. */
#include "input/initial/array/snapshot_format.h"
#include "input/initial/directions.h"
#include "population/headings/headings.h"

/* For the quantiles of velocity, uneven speeds are rounded to so many between rest and the fastest.
 */
enum { CLASSES = 64 };

/* What was known when the totals were last found. */
typedef struct kf_speed_table {
    const kf_state *state;
    double fastest; /* on any rank */
    /* [class of speed, from the fastest backwards][heading]: this rank's mass, in whole shares. */
    int64_t *shares;
    int classes;
    bool filled;
} table;

kf_status kf_speed_table_create(kf_headings *self, kf_pool *pool, kf_error *error) {
    KF_POOL_NEW(pool, self->table, 1);
    self->table->classes = self->work->uneven ? CLASSES : 1;
    KF_POOL_NEW(pool, self->table->shares,
                (2 * self->table->classes + 1) * self->work->circle.count);
    return KF_OK;
}

void kf_headings_queue_totals(const kf_population *base, const kf_context *context,
                              const kf_state *state, kf_totals *totals) {
    enum { MASS, ENERGY, MOMENTUM, SUMS = MOMENTUM + 2 };
    const kf_headings *self = (const kf_headings *)base;
    double per_unit = 1 / kf_state_speed(state, 1), fastest = 0;
    double drift[] = {state->drift[0] * per_unit, state->drift[1] * per_unit};
    kf_sum sums[SUMS] = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        const kf_circle_sums *f = &self->sums[cell];
        double speed = kf_coefficient_at(&self->speed, cell) * per_unit;
        double energy = f->mass * speed * speed;
        fastest = kf_max(fastest, fabs(kf_coefficient_at(&self->speed, cell)));
        for (int k = 0; k < 2; k++) {
            double momentum = speed * f->first[k] - drift[k] * f->mass;
            kf_sum_add(&sums[MOMENTUM + k], momentum);
            energy -= drift[k] * (speed * f->first[k] + momentum);
        }
        kf_sum_add(&sums[MASS], f->mass);
        kf_sum_add(&sums[ENERGY], energy);
    }
    *totals = (kf_totals){0};
    kf_reduction_sums(context->reduction, SUMS, sums, (double *)&totals->motion);
    kf_reduction_sums(context->reduction, 1, &sums[MASS], &totals->use.mass);
    *self->table = (table){state, fastest, self->table->shares, self->table->classes, false};
    kf_reduction_maxima(context->reduction, 1, &self->table->fastest);
}

kf_velocity_range kf_headings_range(const kf_population *base) {
    const table *known = ((const kf_headings *)base)->table;
    kf_velocity_range range = {0};
    for (int k = 0; k < 2; k++) {
        range.below[k] =
            (known->fastest + known->state->drift[k]) / kf_state_speed(known->state, 1);
        range.above[k] =
            (known->fastest - known->state->drift[k]) / kf_state_speed(known->state, 1);
    }
    return range;
}

static void fill_table(const kf_headings *self, double per_mass) {
    table *known = self->table;
    size_t count = (size_t)self->work->circle.count;
    memset(known->shares, 0, (size_t)(2 * known->classes + 1) * count * sizeof *known->shares);
    for (size_t cell = 0; cell < self->f.cells; cell++) {
        double share = kf_ratio(kf_coefficient_at(&self->speed, cell), known->fastest);
        int64_t *row = known->shares + (size_t)(known->classes * (1 + share) + 0.5) * count;
        const double *f = self->f.blocks[cell];
        for (size_t j = 0, end = kf_is_vacuum(&self->base, cell) ? 0 : count; j < end; j++) {
            row[j] += (int64_t)(f[j] * per_mass);
        }
    }
    known->filled = true;
}

void kf_headings_add_tails(const kf_population *base, int axis, const kf_sections *sections,
                           int64_t *tails) {
    const kf_headings *self = (const kf_headings *)base;
    const kf_circle *circle = &self->work->circle;
    const table *known = self->table;
    if (!known->filled) {
        fill_table(self, sections->per_mass * self->work->context->grid->volume);
    }
    double factor = sections->side / kf_state_speed(known->state, 1);
    const int64_t *share = known->shares;
    for (int i = -known->classes; i <= known->classes; i++) {
        double speed = known->fastest * i / known->classes;
        for (int j = 0; j < circle->count; j++, share++) {
            double v = factor * (speed * circle->along[axis][j] - known->state->drift[axis]);
            for (int n = sections->count;
                 *share && n > 0 && v < sections->start + n * sections->width; n--) {
                tails[n - 1] += *share;
            }
        }
    }
}

static const kf_headings *first_of(const kf_state *state, kf_selection parts) {
    return (const kf_headings *)state->populations[parts.first];
}

static void add_up(const kf_state *state, kf_selection parts, size_t cell, double factor,
                   double *sum) {
    for (int p = parts.first; p < parts.end; p++) {
        const kf_headings *each = (const kf_headings *)state->populations[p];
        const double *f = each->f.blocks[cell];
        for (int j = 0; j < each->work->circle.count; j++) {
            sum[j] = (p > parts.first ? sum[j] : 0) + factor * f[j];
        }
    }
}

kf_cell_norms kf_headings_norms(const kf_context *context, const kf_state *state,
                                kf_selection parts, size_t cell, double *room) {
    (void)context;
    const kf_headings *first = first_of(state, parts);
    const kf_circle *circle = &first->work->circle;
    const double *f = first->f.blocks[cell];
    double cross = 0;
    if (parts.end - parts.first > 1) {
        kf_circle_sums sums;
        add_up(state, parts, cell, 1, room);
        first->work->kernels->measure_circle(circle, room, &sums);
        cross = sums.square, f = room;
        for (int p = parts.first; p < parts.end; p++) {
            cross -= ((const kf_headings *)state->populations[p])->sums[cell].square;
        }
    }
    kf_norms norms;
    first->work->kernels->norms(f, (size_t)circle->count, circle->spacing, f, &norms);
    return (kf_cell_norms){norms.entropy * circle->spacing, log(norms.peak),
                           cross > 0 ? log(cross / circle->spacing) : -INFINITY};
}

void kf_headings_queue_f2(const kf_population *base, const kf_context *context,
                          const kf_totals *totals, kf_square_integral *integral) {
    (void)totals;
    const kf_headings *self = (const kf_headings *)base;
    kf_sum sum = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        kf_sum_add(&sum, self->sums[cell].square);
    }
    kf_reduction_sums(context->reduction, 1, &sum, &integral->sum);
    integral->log_factor = log(context->grid->volume / self->work->circle.spacing);
}

static void fill_f(void *context, size_t cell, double *values) {
    const kf_snapshot_part *out = context;
    add_up(out->state, out->parts, cell, 1 / first_of(out->state, out->parts)->work->circle.spacing,
           values);
}

static bool holds_f(const void *context, size_t cell) {
    const kf_snapshot_part *out = context;
    bool holds = false;
    for (int p = out->parts.first; p < out->parts.end; p++) {
        holds |= !kf_is_vacuum(out->state->populations[p], cell);
    }
    return holds;
}

kf_status kf_headings_write(const kf_snapshot_part *part, const char *same, kf_error *error) {
    kf_path f = kf_disk_path("%s" KF_STORED_F, part->group);
    kf_path theta = kf_disk_path("%s" KF_STORED_THETA, part->group);
    if (same) {
        KF_TRY(
            kf_contents_link(part->file, f.text, kf_disk_path("%s" KF_STORED_F, same).text, error));
        return kf_contents_link(part->file, theta.text,
                                kf_disk_path("%s" KF_STORED_THETA, same).text, error);
    }
    const kf_headings_work *work = first_of(part->state, part->parts)->work;
    int count = work->circle.count;
    kf_snapshot_part out = *part;
    kf_cells cells = {.name = f.text,
                      .blocks = true,
                      .list = count,
                      .visit = fill_f,
                      .holds = holds_f,
                      .context = &out};
    KF_TRY(kf_cells_write(part->file, part->context->grid, &cells, error));
    for (int j = 0; j < count; j++) {
        work->row[j] = kf_heading_angle(count, j);
    }
    return kf_contents_put_list(part->file, theta.text, H5T_NATIVE_DOUBLE, (size_t)count, work->row,
                                error);
}

/* A grid beside rescaled nodes has as many of those along x as there are headings. */
double kf_headings_written_bytes(const kf_grid *grid, const kf_state *state) {
    double held = state ? 0 : kf_cells_count(grid);
    if (state) {
        kf_snapshot_part all = {.state = state, .parts = kf_state_select(state, KF_ALL_SPECIES)};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            held += holds_f(&all, cell);
        }
        (void)MPI_Allreduce(MPI_IN_PLACE, &held, 1, MPI_DOUBLE, MPI_SUM, grid->comm);
    }
    return (kf_cells_are_few(grid, held) ? held / kf_cells_count(grid) : 1) * grid->nodes[0] *
           (double)sizeof(double);
}
