#include "terms/terms.h"

#include "base/memory.h"
#include "terms/drive.h"

/* A row NAME stands for the kf_NAME_term of its file. A term may use the coefficients of those
 * above it. */
#define EACH_TERM(ROW) \
    ROW(alignment)     \
    ROW(field)         \
    ROW(potential)     \
    ROW(pair_force)    \
    ROW(drag)          \
    ROW(noise)         \
    ROW(propulsion)

#define DECLARE(name) extern const kf_term kf_##name##_term;
#define POINT_TO(name) &kf_##name##_term,
EACH_TERM(DECLARE)
static const kf_term *const TERMS[] = {EACH_TERM(POINT_TO)};

enum { TERM_COUNT = sizeof TERMS / sizeof(const kf_term *) };

typedef struct {
    const kf_term *kind;
    kf_instance instance;
} entry;

struct kf_terms {
    const kf_context *context;
    kf_coefficients *coefficients;
    entry *entries, *end;     /* by species, then in the order of TERMS */
    int *first;               /* the first entry of each species, and then the end */
    kf_vector_field *momenta; /* of each species, if any term is linear in them */
    bool *pushed;             /* for each species: some term adds to its b */
    double *crowd;            /* the density of all species, if they are several */
    kf_drive *drives;
    kf_batch batch;
    kf_times times;
};

kf_status kf_terms_check(const kf_deck *deck, kf_error *error) {
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        for (size_t i = 0; i < TERM_COUNT; i++) {
            KF_TRY(TERMS[i]->check && TERMS[i]->is_used(each) ? TERMS[i]->check(each, error)
                                                              : KF_OK);
        }
    }
    return KF_OK;
}

bool kf_terms_spread(const kf_deck *deck) {
    bool spread = false;
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        for (size_t i = 0; i < TERM_COUNT; i++) {
            spread = spread || (!TERMS[i]->keeps_range && TERMS[i]->is_used(each));
        }
    }
    return spread;
}

bool kf_terms_are_active(const kf_deck *species) {
    bool active = false;
    for (size_t i = 0; i < TERM_COUNT; i++) {
        active = active || (!TERMS[i]->has_energy && TERMS[i]->is_used(species));
    }
    return active;
}

static kf_status allocate_for(kf_terms *terms, const kf_term *kind, int species, kf_pool *pool,
                              kf_error *error) {
    const kf_grid *grid = terms->context->grid;
    kf_coefficients *own = &terms->coefficients[species];
    if (kind->pushes && !terms->pushed[species]) {
        KF_POOL_BULK(pool, own->potential, grid->local_cells);
        for (int k = 0; k < grid->dim; k++) {
            KF_POOL_BULK(pool, own->push[k], grid->local_cells);
            KF_POOL_BULK(pool, own->conservative[k], grid->local_cells);
        }
        terms->pushed[species] = true;
    }
    if (kind->request_linear && !terms->momenta) {
        int count = terms->context->setup.species_count;
        KF_POOL_NEW(pool, terms->momenta, count);
        for (int s = 0; s < count; s++) {
            for (int k = 0; k < grid->dim; k++) {
                KF_POOL_BULK(pool, terms->momenta[s].along[k], grid->local_cells);
            }
        }
    }
    return KF_OK;
}

static kf_status open_species(kf_terms *terms, const kf_deck *deck, int species, kf_pool *pool,
                              kf_error *error) {
    const kf_context *context = terms->context;
    kf_coefficients *own = &terms->coefficients[species];
    KF_POOL_BULK(pool, own->density, context->grid->local_cells);
    KF_POOL_BULK(pool, own->rate, context->grid->local_cells);
    own->crowd = context->setup.species_count > 1 ? terms->crowd : own->density;
    for (size_t i = 0; i < TERM_COUNT; i++) {
        if (deck->method == KF_ON_GRID && TERMS[i]->is_used(deck)) {
            char *data = NULL;
            KF_POOL_NEW(pool, data, TERMS[i]->size);
            *terms->end++ = (entry){
                TERMS[i], {context, species, own, terms->coefficients, &terms->drives, data}};
            KF_TRY(allocate_for(terms, TERMS[i], species, pool, error));
            KF_TRY(TERMS[i]->open ? TERMS[i]->open(&terms->end[-1].instance, deck, pool, error)
                                  : KF_OK);
        }
    }
    terms->first[species + 1] = (int)(terms->end - terms->entries);
    return KF_OK;
}

static void free_batch(void *batch) {
    free(((kf_batch *)batch)->products);
}

kf_status kf_terms_create(const kf_context *context, const kf_deck *deck, kf_pool *pool,
                          kf_terms **terms, kf_error *error) {
    int count = deck->species_count;
    KF_POOL_NEW(pool, *terms, 1);
    kf_terms *made = *terms;
    made->context = context;
    KF_POOL_NEW(pool, made->coefficients, count);
    KF_POOL_NEW(pool, made->pushed, count);
    KF_POOL_NEW(pool, made->entries, count * TERM_COUNT);
    made->end = made->entries;
    KF_POOL_NEW(pool, made->first, count + 1);
    KF_POOL_BULK(pool, made->crowd, count > 1 ? context->grid->local_cells : 0);
    for (int species = 0; species < count; species++) {
        KF_TRY(open_species(made, &deck->species[species], species, pool, error));
    }
    return kf_pool_defer(pool, free_batch, &made->batch, error);
}

void kf_batch_add(kf_batch *batch, kf_product product) {
    kf_product *grown = kf_grow(batch->products, &batch->room, batch->count + 1, sizeof product);
    batch->exhausted |= !grown;
    if (grown) {
        batch->products = grown;
        batch->products[batch->count++] = product;
    }
}

kf_status kf_batch_convolve(const kf_batch *batch, kf_fields *fields, kf_error *error) {
    return batch->exhausted ? KF_FAIL(error, KF_FAILED, "out of memory")
                            : kf_fields_convolve(fields, (int)batch->count, batch->products, error);
}

kf_batch *kf_terms_batch(kf_terms *terms) {
    terms->batch.count = 0;
    return &terms->batch;
}

static void find_densities(kf_terms *terms, const kf_state *state) {
    size_t cells = terms->context->grid->local_cells;
    int count = terms->context->setup.species_count;
    for (int s = 0; s < count; s++) {
        kf_selection parts = kf_state_select(state, s);
        double *density = terms->coefficients[s].density;
        for (size_t cell = 0; cell < cells; cell++) {
            density[cell] = 0;
            for (int p = parts.first; p < parts.end; p++) {
                density[cell] += state->populations[p]->source[cell];
            }
        }
        for (size_t cell = 0; count > 1 && cell < cells; cell++) {
            terms->crowd[cell] = (s > 0 ? terms->crowd[cell] : 0) + density[cell];
        }
    }
}

static void queue_mass(const kf_context *context, kf_coefficients *own) {
    own->peak_density = 0;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        own->peak_density = kf_max(own->peak_density, own->density[cell]);
    }
    kf_reduction_maxima(context->reduction, 1, &own->peak_density);
    kf_sum mass = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        kf_sum_add(&mass, own->density[cell] * context->grid->volume);
    }
    kf_reduction_sums(context->reduction, 1, &mass, &own->mass);
}

static void clear_push(const kf_grid *grid, const kf_coefficients *own) {
    size_t bytes = grid->local_cells * sizeof(double);
    for (int k = 0; own->potential && k < grid->dim; k++) {
        memset(own->potential, 0, bytes);
        memset(own->push[k], 0, bytes);
        memset(own->conservative[k], 0, bytes);
    }
}

static void queue_most_push(const kf_context *context, kf_coefficients *own) {
    for (int k = 0; k < context->grid->dim; k++) {
        double *below = &own->most_push[0][k], *above = &own->most_push[1][k];
        *below = *above = -INFINITY;
        for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
            *below = kf_max(*below, -own->push[k][cell]);
            *above = kf_max(*above, own->push[k][cell]);
        }
    }
    kf_reduction_maxima(context->reduction, 2 * KF_MAX_DIM, own->most_push[0]);
}

kf_status kf_terms_evaluate(kf_terms *terms, const kf_state *state, kf_times times, kf_batch *batch,
                            kf_error *error) {
    const kf_context *context = terms->context;
    terms->times = times;
    find_densities(terms, state);
    for (int s = 0; s < context->setup.species_count; s++) {
        queue_mass(context, &terms->coefficients[s]);
        clear_push(context->grid, &terms->coefficients[s]);
    }
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->request) {
            each->kind->request(&each->instance, batch);
        }
    }
    KF_TRY(kf_batch_convolve(batch, context->fields, error));
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->add) {
            each->kind->add(&each->instance, state, times);
        }
    }
    for (int s = 0; s < context->setup.species_count; s++) {
        if (terms->coefficients[s].push[0]) {
            queue_most_push(context, &terms->coefficients[s]);
        }
    }
    return KF_OK;
}

void kf_terms_complete(kf_terms *terms, const kf_state *state) {
    for (int s = 0; s < terms->context->setup.species_count; s++) {
        memset(terms->coefficients[s].rate, 0, terms->context->grid->local_cells * sizeof(double));
        terms->coefficients[s].fastest_rate = 0;
    }
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->complete) {
            each->kind->complete(&each->instance, state, terms->times);
        }
    }
}

const kf_coefficients *kf_terms_coefficients(const kf_terms *terms) {
    return terms->coefficients;
}

static const entry *first_of(const kf_terms *terms, int64_t species) {
    return terms->entries + terms->first[species];
}

static void find_momentum(const kf_terms *terms, const kf_state *state, const kf_vector_field *m,
                          int species) {
    const kf_grid *grid = terms->context->grid;
    kf_selection parts = kf_state_select(state, species);
    for (int k = 0; k < grid->dim; k++) {
        double *momentum = terms->momenta[species].along[k];
        for (int p = parts.first; p < parts.end; p++) {
            for (size_t cell = 0; cell < grid->local_cells; cell++) {
                double part = state->populations[p]->source[cell] * m[p].along[k][cell];
                momentum[cell] = p == parts.first ? part : momentum[cell] + part;
            }
        }
    }
}

void kf_terms_request_linear(const kf_terms *terms, const kf_state *state, const kf_vector_field *m,
                             kf_batch *batch) {
    for (int s = 0; terms->momenta && s < terms->context->setup.species_count; s++) {
        find_momentum(terms, state, m, s);
    }
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->request_linear) {
            each->kind->request_linear(&each->instance, terms->momenta, batch);
        }
    }
}

void kf_terms_add_linear(const kf_terms *terms, int64_t species, const kf_vector_field *m,
                         double factor, const kf_vector_field *change) {
    for (const entry *each = first_of(terms, species); each < first_of(terms, species + 1);
         each++) {
        if (each->kind->add_linear) {
            each->kind->add_linear(&each->instance, m, factor, change);
        }
    }
}

kf_cell_rates kf_terms_respond(const kf_terms *terms, int64_t species, const kf_state *state,
                               const kf_cell *cell) {
    const kf_coefficients *own = &terms->coefficients[species];
    kf_cell_rates rates = {0};
    for (int k = 0; k < terms->context->grid->dim && own->push[k]; k++) {
        rates.acceleration[k] = own->push[k][cell->number];
    }
    for (const entry *each = first_of(terms, species); each < first_of(terms, species + 1);
         each++) {
        if (each->kind->respond) {
            each->kind->respond(&each->instance, state, cell, &rates);
        }
    }
    return rates;
}

const kf_drive *kf_terms_drives(const kf_terms *terms) {
    return terms->drives;
}

bool kf_terms_keep_range(const kf_terms *terms) {
    const entry *each = terms->entries;
    while (each < terms->end && each->kind->keeps_range) {
        each++;
    }
    return each == terms->end && !terms->context->swarm;
}

void kf_terms_steer(kf_terms *terms, const kf_state *state, kf_times times) {
    bool found = false;
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->steer && each->instance.own->steering_varies) {
            if (!found) {
                find_densities(terms, state);
            }
            found = true;
            each->kind->steer(&each->instance, state, times);
        }
    }
}

void kf_terms_move_drift(const kf_terms *terms, kf_state *state, double dt) {
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->move_drift) {
            each->kind->move_drift(&each->instance, state, dt);
        }
    }
}
