/* The first individuals. Points and the rows of files are taken as they are, and all else is
 * sampled. Every rank looks at all the data, and keeps its own. */
#include "input/tracks/tracks.h"
#include "population/individuals/kind.h"
#include "population/individuals/sample.h"
#include "population/individuals/summary.h"
#include "terms/formula.h"

/* What gives errors well under 1%, by the dimension; with noise; and what pair sums can afford. */
static const double DEFAULT_COUNT[] = {[1] = 1 << 16, 1 << 17, 1 << 18};
static const double NOISY_COUNT = 400000, PAIRED_COUNT = 4096;

double kf_individuals_wanted(const kf_deck *species) {
    bool noisy = species->individuals.sampling == KF_RANDOM,
         paired = species->individuals.sums == KF_BY_PAIRS || kf_deck_has_sight(species);
    for (const kf_deck *each = species->species; each < species->species + species->species_count;
         each++) {
        noisy |= (!kf_formula_is_zero(&each->noise) || each->diffusion > 0) &&
                 each->method != KF_ON_GRID;
    }
    return species->individuals.count > 0 ? (double)species->individuals.count
           : paired                       ? PAIRED_COUNT
           : noisy                        ? NOISY_COUNT
                                          : DEFAULT_COUNT[species->dim];
}

double kf_individuals_count(const kf_deck *species) {
    bool sampled =
        species->inflow_count > 0 || !(species->initial.points || species->initial.particles);
    return species->initial.point_count + species->individuals.rows +
           (sampled && species->method != KF_ON_GRID ? kf_individuals_wanted(species) : 0);
}

kf_status kf_individuals_count_rows(const kf_deck *deck, kf_error *error) {
    for (kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        kf_sighting *rows = NULL;
        size_t count = 0;
        bool listed = each->method == KF_AS_INDIVIDUALS && each->initial.particles;
        kf_status status = listed ? kf_tracks_read(each, &rows, &count, error) : KF_OK;
        free(rows);
        KF_TRY(status);
        each->individuals.rows = (double)count;
    }
    return KF_OK;
}

/* One species, while it is made. */
typedef struct {
    kf_individuals *self;
    const kf_deck *deck;
    kf_state *state;
    const kf_solids *solids;
    size_t buried; /* of those that are given */
} starter;

static kf_status make_room(kf_individuals *self, size_t count, kf_error *error) {
    self->summary.next_place = self->summary.next_id = (double)count;
    return kf_rows_share(&self->rows, self->grid->comm, (count + KF_COHORT - 1) / KF_COHORT, error);
}

/* The box may have moved already, if another species comes from a snapshot. */
static void put_given(starter *start, size_t id, kf_body point) {
    const kf_grid *grid = start->self->grid;
    for (int k = 0; k < grid->dim; k++) {
        point.position[k] = kf_event_wrap(grid, k, point.position[k] - start->state->offset[k]);
    }
    bool buried = kf_solids_hold(start->solids, point.position);
    start->buried += buried;
    point.mass = buried ? 0 : point.mass;
    kf_individuals_put(start->self, id, &point);
}

static kf_status take_rows(starter *start, kf_error *error) {
    kf_sighting *rows = NULL;
    size_t count = 0;
    KF_TRY(kf_initial_check_species(start->deck, error));
    kf_status status = kf_tracks_read(start->deck, &rows, &count, error);
    KF_THEN(status, make_room(start->self, count, error));
    for (size_t id = 0; status == KF_OK && id < count; id++) {
        kf_body point = {.mass = rows[id].weight};
        memcpy(point.position, rows[id].x, sizeof point.position);
        memcpy(point.velocity, rows[id].v, sizeof point.velocity);
        put_given(start, id, point);
    }
    free(rows);
    return status;
}

static kf_status take_data(starter *start, const kf_callbacks *callbacks, kf_error *error) {
    const kf_deck *deck = start->deck;
    if (deck->initial.particles) {
        return take_rows(start, error);
    }
    size_t count =
        (size_t)(deck->initial.points ? deck->initial.point_count : kf_individuals_wanted(deck));
    KF_TRY(make_room(start->self, count, error));
    for (int id = 0; deck->initial.points && id < deck->initial.point_count; id++) {
        put_given(start, (size_t)id, deck->initial.points[id]);
    }
    return deck->initial.points ? KF_OK
                                : kf_individuals_sample(start->self, deck, callbacks, start->solids,
                                                        count, start->state->offset, error);
}

/* At constant speed each has a speed of 1, until kf_swarm_start. */
static void give_ids_and_headings(kf_individuals *self, const kf_deck *deck) {
    for (size_t place = 0; place < self->rows.count * KF_COHORT; place++) {
        kf_cohort *cohort = kf_cohort_at(self, place / KF_COHORT);
        size_t i = place % KF_COHORT, id = self->rows.first * KF_COHORT + place;
        double heading[] = {cohort->v[0][i], cohort->v[1][i], cohort->v[2][i]};
        cohort->id[i] = (double)id;
        if (deck->motion == KF_CONSTANT_SPEED && cohort->mass[i] > 0) {
            kf_heading_of(deck, id, heading);
            for (int k = 0; k < KF_MAX_DIM; k++) {
                cohort->v[k][i] = cohort->heading[k][i] = heading[k];
            }
        }
    }
}

/* Collective. A sample has the mass of its data. */
static kf_status summarise(kf_individuals *self, kf_reduction *reduction, kf_error *error) {
    double wanted = self->summary.mass;
    for (int pass = wanted > 0 ? 0 : 1; pass < 2; pass++) {
        kf_tally tally = {0};
        double factor = wanted > 0 ? kf_ratio(wanted, self->summary.mass) : 1;
        for (size_t n = 0; n < self->rows.count; n++) {
            kf_cohort *each = kf_cohort_at(self, n);
            for (int i = 0; i < KF_COHORT; i++) {
                each->mass[i] *= factor;
            }
            kf_tally_add(&tally, self->grid->dim, each);
        }
        KF_TRY(kf_individuals_find_means(self, &tally, reduction, error));
    }
    self->summary.grain = kf_ratio(wanted, self->summary.count);
    return kf_individuals_find_spread(self, (double[KF_MAX_DIM]){0}, 0, reduction, error);
}

static kf_status start_species(starter *start, const kf_context *context,
                               const kf_callbacks *callbacks, kf_error *error) {
    const kf_deck *deck = start->deck;
    kf_individuals *self = start->self;
    KF_TRY(kf_error_agree(context->grid->comm, take_data(start, callbacks, error), error));
    bool found = self->summary.mass > 0;
    if (kf_individuals_are_varied(self)) {
        give_ids_and_headings(self, deck);
    }
    KF_TRY(summarise(self, context->reduction, error));
    if (!(self->summary.mass > 0) && (found || deck->inflow_count == 0)) {
        kf_status status =
            found ? kf_deck_fail(deck, "individuals.count", error,
                                 "so few have all missed the flock; raise it")
                  : kf_deck_fail(deck, "space.solid", error,
                                 "holds all of the initial data. It is to be positive inside the "
                                 "solids, and not outside");
        return kf_error_agree(context->grid->comm, status, error);
    }
    if (start->buried > 0) {
        kf_error remark;
        kf_deck_fail(deck, deck->initial.points ? "initial.points" : "initial.particles", &remark,
                     "space.solid holds %zu of these individuals, and they are left out",
                     start->buried);
        kf_deck_remark(deck, KF_REMARK_WARNING, "%s", remark.message);
    }
    return KF_OK;
}

kf_status kf_individuals_start(const kf_deck *deck, const kf_context *context,
                               const kf_callbacks *callbacks, kf_state *state, kf_error *error) {
    if (!kf_deck_uses(deck, KF_AS_INDIVIDUALS)) {
        return KF_OK;
    }
    kf_pool pool = {0};
    const kf_solids *solids = NULL;
    kf_status status = kf_solids_create(deck, context->grid, &pool, &solids, error);
    status = kf_error_agree(context->grid->comm, status, error);
    for (int s = 0; s < deck->species_count; s++) {
        starter start = {kf_individuals_of(state, s), &deck->species[s], state, .solids = solids};
        KF_THEN(status, start.self ? start_species(&start, context, callbacks, error) : KF_OK);
    }
    kf_pool_destroy(&pool);
    return status;
}
