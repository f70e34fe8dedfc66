/* Headings as a kind of population:
 *
 *   turn.c     the forces and the noise, which act within a cell
 *   speed.c    the formula for s
 *   glide.c    transport and diffusion, with the sides and solids of boundary.c
 *   survey.c   whether the headings and the cells resolve f
 *   output.c   f in diagnostics and snapshots */
#include "population/headings/kind.h"

#include "input/initial/directions.h"
#include "population/headings/headings.h"

static kf_status create_circle(kf_circle *circle, int count, kf_pool *pool, kf_error *error) {
    *circle = (kf_circle){.count = count, .spacing = 2 * M_PI / count};
    for (int k = 0; k < 2; k++) {
        KF_POOL_NEW(pool, circle->along[k], kf_round_up((size_t)count, KF_MOST_LANES));
        KF_POOL_NEW(pool, circle->twice[k], kf_round_up((size_t)count, KF_MOST_LANES));
    }
    /* From the first quadrant, so that mirror images are exact. */
    for (int j = 0; j < count; j++) {
        int turned = abs(2 * j - count), folded = 2 * turned > count ? count - turned : turned;
        double x = copysign(sin(M_PI * (count - 2 * folded) / (2 * count)), count - 2 * turned);
        double y = copysign(sin(M_PI * folded / count), 2 * j - count);
        circle->along[0][j] = x, circle->along[1][j] = y;
        circle->twice[0][j] = x * x - y * y, circle->twice[1][j] = 2 * x * y;
    }
    return KF_OK;
}

static kf_status create_work(kf_headings_work *work, const kf_context *context, kf_pool *pool,
                             kf_error *error) {
    const kf_grid *grid = context->grid;
    int count = context->setup.headings;
    char *scratch = NULL;
    work->context = context;
    work->kernels = kf_kernels_choose(sizeof(double), count);
    KF_TRY(create_circle(&work->circle, count, pool, error));
    KF_POOL_NEW(pool, scratch,
                kf_kernels_scratch((int[]){count + KF_MOST_LANES, 1, 1}, sizeof(double)));
    work->scratch = scratch;
    KF_POOL_NEW(pool, work->row, count);
    KF_POOL_NEW(pool, work->speeds, context->setup.species_count);
    for (int s = 0; s < context->setup.species_count; s++) {
        KF_TRY(kf_term_formula_keep(&work->speeds[s], &context->gaits[s].speed, 2, pool, error));
        work->uneven |= work->speeds[s].uses_place || work->speeds[s].uses_density;
    }
    KF_TRY(kf_lines_create(&work->lines, grid, sizeof(kf_record), pool, error));
    KF_POOL_BULK(pool, work->records, grid->local_cells);
    for (int k = 0; work->uneven && k < 2; k++) {
        KF_POOL_BULK(pool, work->means.along[k], grid->local_cells);
    }
    return kf_gliding_create(work, pool, error);
}

static kf_status create(const kf_context *context, const kf_population *earlier, kf_pool *pool,
                        kf_population **base, kf_error *error) {
    size_t cells = context->grid->local_cells;
    kf_headings *self = NULL;
    KF_POOL_NEW(pool, self, 1);
    *base = &self->base;
    if (earlier) {
        self->work = ((const kf_headings *)earlier)->work;
    } else {
        KF_POOL_NEW(pool, self->work, 1);
        KF_TRY(create_work(self->work, context, pool, error));
    }
    KF_TRY(kf_store_create(&self->f, context->heading_heap, cells, pool, error));
    KF_POOL_BULK(pool, self->sums, cells);
    if (self->work->uneven) {
        KF_POOL_BULK(pool, self->speed.cells, cells);
        KF_POOL_BULK(pool, self->pace.cells, cells);
        KF_POOL_BULK(pool, self->crowd, cells);
        KF_POOL_BULK(pool, self->trend, cells);
    }
    return kf_speed_table_create(self, pool, error);
}

static void list(kf_population *base, kf_inventory *inventory) {
    kf_headings *self = (kf_headings *)base;
    kf_cells f = {.store = self->f.blocks ? &self->f : NULL,
                  .compact = true,
                  .blocks = true,
                  .list = self->work->circle.count};
    kf_inventory_add(inventory, "f", (kf_item){.cells = f});
    kf_inventory_add(inventory, "excess_variance", kf_reals(&self->excess_variance, 1));
    kf_inventory_add(inventory, "width", kf_reals(&base->ledger.heading_width, 1));
    kf_inventory_add(inventory, "headings_needed", kf_reals(&base->ledger.headings_needed, 1));
}

static void measure(kf_population *base, const kf_context *context) {
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        kf_headings_measure_cell((kf_headings *)base, cell);
    }
}

static kf_status take_data(kf_population *base, const kf_stage *stage, kf_initial *initial,
                           kf_error *error) {
    kf_headings *self = (kf_headings *)base;
    const kf_context *context = stage->context;
    double *f = self->work->row;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        double capacity = kf_initial_share(initial, kf_solid_capacity(context->solid, cell));
        KF_TRY(kf_initial_headings(initial, cell, self->work->circle.count, f, error));
        for (int j = 0; j < self->work->circle.count; j++) {
            f[j] = f[j] * capacity < DBL_MIN ? 0 : f[j] * capacity;
        }
        kf_store_put(&self->f, cell, f);
        kf_headings_measure_cell(self, cell);
    }
    return kf_store_outcome(&self->f, error);
}

static void describe(const kf_population *base, const kf_state *state, size_t cell,
                     kf_cell *velocities) {
    const kf_headings *self = (const kf_headings *)base;
    const kf_circle_sums *sums = &self->sums[cell];
    double per_mass = kf_ratio(1, sums->mass), unit = kf_state_speed(state, 1);
    double speed = sums->mass > 0 ? kf_coefficient_at(&self->speed, cell) : 0;
    double m[] = {sums->first[0] * per_mass, sums->first[1] * per_mass};
    *velocities = (kf_cell){.number = cell};
    for (int k = 0; k < 2; k++) {
        velocities->mean[k] = (speed * m[k] - state->drift[k]) / unit;
        velocities->live[k] = sums->mass > 0;
        velocities->low[k] = (-fabs(speed) - state->drift[k]) / unit;
        velocities->high[k] = (fabs(speed) - state->drift[k]) / unit;
        velocities->scale[k] = fabs(speed);
        velocities->covariance[k][k] =
            kf_max(0.5 + (0.5 - k) * sums->second[0] * per_mass - m[k] * m[k], 0);
        velocities->variance += speed * speed * velocities->covariance[k][k];
    }
    velocities->covariance[0][1] = velocities->covariance[1][0] =
        sums->second[1] * per_mass / 2 - m[0] * m[1];
}

static void give_means(const kf_population *base, const kf_state *state,
                       const kf_vector_field *means) {
    const kf_headings *self = (const kf_headings *)base;
    double per_unit = 1 / kf_state_speed(state, 1);
    for (size_t cell = 0; cell < self->work->context->grid->local_cells; cell++) {
        double speed = kf_coefficient_at(&self->speed, cell),
               per_mass = kf_ratio(1, self->sums[cell].mass);
        for (int k = 0; k < 2; k++) {
            means->along[k][cell] = kf_headings_mean(per_mass * self->sums[cell].first[k], speed,
                                                     state->drift[k], per_unit);
        }
    }
}

static void foresee(kf_population *base, const kf_state *state, const kf_coefficients *own,
                    double time, const kf_vector_field *means) {
    kf_headings *self = (kf_headings *)base;
    if (self->owed > 0 && self->work->context->setup.only_headings && !own->pull[0]) {
        return; /* nothing aligns, so nothing needs them */
    }
    kf_headings_find_speed(self, state, time);
    self->owed > 0 ? kf_headings_predict(self, state, own, means) : give_means(base, state, means);
}

static kf_status prepare(kf_population *base, const kf_stage *stage, kf_error *error) {
    kf_headings *self = (kf_headings *)base;
    self->limits =
        (kf_limits){.frequency = kf_headings_frequency(self, &stage->coefficients[base->species])};
    return stage->context->setup.transport ? kf_headings_prepare_pace(self, stage->state, error)
                                           : KF_OK;
}

static kf_limits limits(const kf_population *base) {
    return ((const kf_headings *)base)->limits;
}

static kf_status move(kf_population *base, const kf_stage *stage, bool *waits, kf_error *error) {
    kf_headings *self = (kf_headings *)base;
    if (stage->context->setup.transport) {
        kf_headings_find_pace(self, stage->state);
        KF_TRY(kf_headings_glide(self, stage->state, error));
    }
    *waits = false; /* it has no end_move */
    return kf_headings_survey_queue(self, stage, error);
}

static void settle(kf_population *base, const kf_stage *stage) {
    kf_headings *self = (kf_headings *)base;
    for (int side = 0; side < 4; side++) {
        double mass = self->crossed[side] * stage->context->grid->volume;
        base->ledger.crossed[side] += mass;
        base->ledger.mass_lost += mass;
    }
    kf_headings_judge(self, stage);
}

/* Here offset + scale v is the velocity in the laboratory, in some unit. */
static double speeds(const kf_population *base, const kf_context *context, const kf_state *state,
                     size_t cell, const double offset[KF_MAX_DIM], double scale) {
    (void)context, (void)offset;
    double speed = kf_coefficient_at(&((const kf_headings *)base)->speed, cell);
    return base->density[cell] * fabs(speed) * scale / kf_state_speed(state, 1);
}

const kf_kind kf_headings_kind = {.has_nodes = true,
                                  .create = create,
                                  .list = list,
                                  .measure = measure,

                                  .take_data = take_data,

                                  .describe = describe,
                                  .give_means = give_means,
                                  .foresee = foresee,
                                  .queue_totals = kf_headings_queue_totals,

                                  .prepare = prepare,
                                  .limits = limits,
                                  .relax = kf_headings_turn,
                                  .takes_lead = true,
                                  .range = kf_headings_range,
                                  .move = move,
                                  .settle = settle,

                                  .speeds = speeds,
                                  .add_tails = kf_headings_add_tails,
                                  .norms = kf_headings_norms,
                                  .queue_f2 = kf_headings_queue_f2,
                                  .write = kf_headings_write,
                                  .written_bytes = kf_headings_written_bytes};
