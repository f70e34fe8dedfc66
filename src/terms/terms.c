#include "terms/terms.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "terms/drive.h"

#include <stdlib.h>

/* A term may use the coefficients of those above it. */
static const kf_term *const TERMS[] = {&kf_alignment_term,  &kf_field_term, &kf_potential_term,
                                       &kf_pair_force_term, &kf_drag_term,  &kf_noise_term,
                                       &kf_propulsion_term};

enum { TERM_COUNT = sizeof TERMS / sizeof(const kf_term *) };

typedef struct {
    const kf_term *kind;
    kf_instance instance;
} entry;

struct kf_terms {
    const kf_context *context;
    kf_coefficients *coefficients;
    entry *entries, *end; /* by species, then in the order of TERMS */
    int *first;           /* the first entry of each species, and then the end */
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
            spread = spread || (TERMS[i] != &kf_alignment_term && TERMS[i]->is_used(each));
        }
    }
    return spread;
}

int kf_terms_width(const kf_deck *deck) {
    /* At most: the push and its potential, the noise, and what the drives and pair forces keep. */
    return deck->species_count * (3 + (kf_terms_spread(deck) ? 3 * deck->dim + 16 : 0));
}

/* The potential, the push and its conservative part lie in one array. */
static size_t push_size(const kf_grid *grid) {
    return (1 + 2 * (size_t)grid->dim) * grid->local_cells;
}

static kf_status allocate_push(const kf_grid *grid, kf_coefficients *own, kf_error *error) {
    KF_NEW(own->potential, push_size(grid));
    for (int k = 0; k < grid->dim; k++) {
        own->push[k] = own->potential + (1 + 2 * (size_t)k) * grid->local_cells;
        own->conservative[k] = own->push[k] + grid->local_cells;
    }
    return KF_OK;
}

static kf_status open_species(kf_terms *terms, int species, kf_error *error) {
    const kf_context *context = terms->context;
    const kf_deck *deck = &context->deck->species[species];
    kf_coefficients *own = &terms->coefficients[species];
    KF_NEW(own->density, context->grid->local_cells);
    KF_NEW(own->strength, context->grid->local_cells);
    KF_NEW(own->rate, context->grid->local_cells);
    for (size_t i = 0; i < TERM_COUNT; i++) {
        if (!TERMS[i]->is_used(deck)) {
            continue;
        }
        void *data = kf_allocate(1, TERMS[i]->size, error);
        if (!data) {
            return KF_FAILED;
        }
        *terms->end++ = (entry){TERMS[i], {context, deck, species, own, terms->coefficients, data}};
        KF_TRY(TERMS[i]->pushes && !own->potential ? allocate_push(context->grid, own, error)
                                                   : KF_OK);
        KF_TRY(TERMS[i]->open ? TERMS[i]->open(&terms->end[-1].instance, error) : KF_OK);
    }
    terms->first[species + 1] = (int)(terms->end - terms->entries);
    return KF_OK;
}

kf_status kf_terms_create(const kf_context *context, kf_terms **terms, kf_error *error) {
    size_t count = (size_t)context->deck->species_count;
    KF_NEW(*terms, 1);
    kf_terms *made = *terms;
    made->context = context;
    KF_NEW(made->coefficients, count);
    KF_NEW(made->entries, count * TERM_COUNT);
    made->end = made->entries;
    KF_NEW(made->first, count + 1);
    for (int species = 0; species < (int)count; species++) {
        KF_TRY(open_species(made, species, error));
    }
    return KF_OK;
}

void kf_terms_destroy(kf_terms *terms) {
    if (!terms) {
        return;
    }
    for (entry *each = terms->entries; each != terms->end; each++) {
        if (each->kind->close) {
            each->kind->close(&each->instance);
        }
        free(each->instance.data);
    }
    for (int s = 0; terms->coefficients && s < terms->context->deck->species_count; s++) {
        kf_coefficients *own = &terms->coefficients[s];
        free(own->density);
        free(own->strength);
        free(own->rate);
        free(own->potential);
    }
    free(terms->coefficients);
    free(terms->entries);
    free(terms->first);
    free(terms->batch.products);
    free(terms);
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

static void find_density(const kf_context *context, const kf_state *state, int species,
                         kf_coefficients *own) {
    kf_selection parts = kf_state_select(state, species);
    own->peak_density = 0;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        own->density[cell] = 0;
        for (int p = parts.first; p < parts.end; p++) {
            own->density[cell] += state->populations[p].moments[cell].density;
        }
        own->peak_density = kf_max(own->peak_density, own->density[cell]);
    }
    kf_reduction_maxima(context->reduction, 1, &own->peak_density);
    kf_sum mass = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        kf_sum_add(&mass, own->density[cell] * context->grid->volume);
    }
    kf_reduction_sums(context->reduction, 1, &mass, &own->mass);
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
    for (int s = 0; s < context->deck->species_count; s++) {
        find_density(context, state, s, &terms->coefficients[s]);
        if (terms->coefficients[s].potential) {
            memset(terms->coefficients[s].potential, 0, push_size(context->grid) * sizeof(double));
        }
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
    for (int s = 0; s < context->deck->species_count; s++) {
        if (terms->coefficients[s].push[0]) {
            queue_most_push(context, &terms->coefficients[s]);
        }
    }
    return KF_OK;
}

void kf_terms_complete(kf_terms *terms, const kf_state *state) {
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

kf_cell_rates kf_terms_respond(const kf_terms *terms, const kf_cell *cell) {
    const kf_coefficients *own = &terms->coefficients[cell->population->species];
    kf_cell_rates rates = {0};
    for (int k = 0; k < terms->context->grid->dim && own->push[k]; k++) {
        rates.acceleration[k] = own->push[k][cell->number];
    }
    for (const entry *each = first_of(terms, cell->population->species);
         each < first_of(terms, cell->population->species + 1); each++) {
        if (each->kind->respond) {
            each->kind->respond(&each->instance, cell, &rates);
        }
    }
    return rates;
}

const kf_drive *kf_terms_drive(const kf_terms *terms, int number) {
    for (const entry *each = terms->entries; each < terms->end; each++) {
        const kf_drive *drive = each->kind->drive ? each->kind->drive(&each->instance) : NULL;
        if (drive && drive->varies && number-- == 0) {
            return drive;
        }
    }
    return NULL;
}

static bool is_among(const kf_term *kind, kf_moves moves) {
    return kind->move &&
           (moves == KF_BEFORE_TRANSPORT || kind->keeps_mean == (moves == KF_AFTER_AFFINE));
}

bool kf_terms_have_moves(const kf_terms *terms, int species, kf_moves moves) {
    bool any = false;
    for (const entry *each = first_of(terms, species); each < first_of(terms, species + 1);
         each++) {
        any = any || is_among(each->kind, moves);
    }
    return any;
}

bool kf_terms_move(const kf_terms *terms, kf_cell *cell, kf_moves moves, double dt) {
    bool keeps_mean = true;
    for (const entry *each = first_of(terms, cell->population->species);
         each < first_of(terms, cell->population->species + 1); each++) {
        if (is_among(each->kind, moves)) {
            each->kind->move(&each->instance, cell, dt, moves != KF_BEFORE_TRANSPORT);
            keeps_mean = keeps_mean && each->kind->keeps_mean;
        }
    }
    return keeps_mean;
}

void kf_terms_move_drift(const kf_terms *terms, kf_state *state, kf_moves moves, double dt) {
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->move_drift && is_among(each->kind, moves)) {
            each->kind->move_drift(&each->instance, state, dt);
        }
    }
}
