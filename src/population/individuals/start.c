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

double kf_individuals_count(const kf_deck *species) {
    bool noisy = false,
         paired = species->individuals.sums == KF_BY_PAIRS || kf_deck_has_sight(species);
    for (int s = 0; s < species->species_count; s++) {
        noisy |= !kf_formula_is_zero(&species->species[s].noise) &&
                 species->species[s].method != KF_ON_GRID;
    }
    if (species->method == KF_ON_GRID || species->initial.points || species->initial.particles) {
        return species->initial.point_count + species->individuals.rows;
    }
    noisy |= species->individuals.sampling == KF_RANDOM;
    return species->individuals.count > 0 ? (double)species->individuals.count
           : paired                       ? PAIRED_COUNT
           : noisy                        ? NOISY_COUNT
                                          : DEFAULT_COUNT[species->dim];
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

static kf_status make_room(kf_individuals *self, size_t count, kf_error *error) {
    return kf_rows_share(&self->rows, self->grid->comm, (count + KF_COHORT - 1) / KF_COHORT, error);
}

/* The box may have moved already, if another species comes from a snapshot. */
static void put_given(kf_individuals *self, const kf_state *state, size_t id, kf_body point) {
    for (int k = 0; k < self->grid->dim; k++) {
        point.position[k] = kf_event_wrap(self->grid, k, point.position[k] - state->offset[k]);
    }
    kf_individuals_put(self, id, &point);
}

static kf_status take_rows(kf_individuals *self, const kf_deck *species, const kf_state *state,
                           kf_error *error) {
    kf_sighting *rows = NULL;
    size_t count = 0;
    KF_TRY(kf_initial_check_species(species, error));
    kf_status status = kf_tracks_read(species, &rows, &count, error);
    KF_THEN(status, make_room(self, count, error));
    for (size_t id = 0; status == KF_OK && id < count; id++) {
        kf_body point = {.mass = rows[id].weight};
        memcpy(point.position, rows[id].x, sizeof point.position);
        memcpy(point.velocity, rows[id].v, sizeof point.velocity);
        put_given(self, state, id, point);
    }
    free(rows);
    return status;
}

static kf_status take_data(kf_individuals *self, const kf_deck *species,
                           const kf_callbacks *callbacks, kf_state *state, kf_error *error) {
    if (species->initial.particles) {
        return take_rows(self, species, state, error);
    }
    size_t count = (size_t)kf_individuals_count(species);
    KF_TRY(make_room(self, count, error));
    for (int id = 0; id < species->initial.point_count; id++) {
        put_given(self, state, (size_t)id, species->initial.points[id]);
    }
    return species->initial.points
               ? KF_OK
               : kf_individuals_sample(self, species, callbacks, count, state->offset, error);
}

/* Collective. A sample has the mass of its data. */
static kf_status summarise(kf_individuals *self, kf_reduction *reduction, kf_error *error) {
    double wanted = self->summary.mass;
    for (int pass = wanted > 0 ? 0 : 1; pass < 2; pass++) {
        kf_tally tally = {0};
        double factor = wanted > 0 ? kf_ratio(wanted, self->summary.mass) : 1;
        for (kf_cohort *each = kf_cohorts(self); each < kf_cohorts(self) + self->rows.count;
             each++) {
            for (int i = 0; i < KF_COHORT; i++) {
                each->mass[i] *= factor;
            }
            kf_tally_add(&tally, self->grid->dim, each);
        }
        KF_TRY(kf_individuals_find_means(self, &tally, reduction, error));
    }
    return kf_individuals_find_spread(self, (double[KF_MAX_DIM]){0}, 0, reduction, error);
}

kf_status kf_individuals_start(const kf_deck *deck, const kf_context *context,
                               const kf_callbacks *callbacks, kf_state *state, kf_error *error) {
    for (int s = 0; s < deck->species_count; s++) {
        kf_individuals *self = kf_individuals_of(state, s);
        if (!self) {
            continue;
        }
        kf_status status = take_data(self, &deck->species[s], callbacks, state, error);
        KF_TRY(kf_error_agree(context->grid->comm, status, error));
        KF_TRY(summarise(self, context->reduction, error));
        if (!(self->summary.mass > 0)) {
            status = kf_deck_fail(&deck->species[s], "individuals.count", error,
                                  "so few have all missed the flock; raise it");
            return kf_error_agree(context->grid->comm, status, error);
        }
    }
    return KF_OK;
}
