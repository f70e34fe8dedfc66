#include "terms/terms.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "terms/alignment.h"

#include <stdlib.h>

/* A term may use the coefficients of those above it. */
static const kf_term *const TERMS[] = {&kf_alignment_term};

typedef struct {
    const kf_term *kind;
    kf_instance instance;
} entry;

struct kf_terms {
    const kf_context *context;
    kf_coefficients *coefficients;
    entry *entries, *end; /* by species, then in the order of TERMS */
    kf_batch batch;
    double time;
};

int kf_terms_width(const kf_deck *deck) {
    return 3 * deck->species_count;
}

static kf_status open_species(kf_terms *terms, int species, kf_error *error) {
    const kf_context *context = terms->context;
    const kf_deck *deck = &context->deck->species[species];
    kf_coefficients *own = &terms->coefficients[species];
    KF_NEW(own->density, context->grid->local_cells);
    KF_NEW(own->strength, context->grid->local_cells);
    KF_NEW(own->rate, context->grid->local_cells);
    for (size_t i = 0; i < KF_COUNT(TERMS); i++) {
        if (!TERMS[i]->is_used(deck)) {
            continue;
        }
        void *data = kf_allocate(1, TERMS[i]->size, error);
        if (!data) {
            return KF_FAILED;
        }
        *terms->end++ = (entry){TERMS[i], {context, deck, species, own, terms->coefficients, data}};
    }
    return KF_OK;
}

kf_status kf_terms_create(const kf_context *context, kf_terms **terms, kf_error *error) {
    size_t count = (size_t)context->deck->species_count;
    KF_NEW(*terms, 1);
    kf_terms *made = *terms;
    made->context = context;
    KF_NEW(made->coefficients, count);
    KF_NEW(made->entries, count * KF_COUNT(TERMS));
    made->end = made->entries;
    /* For each pair of species: the density, the momentum and the force. */
    KF_NEW(made->batch.products, count * count * (1 + 2 * KF_MAX_DIM));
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
        free(each->instance.data);
    }
    for (int s = 0; terms->coefficients && s < terms->context->deck->species_count; s++) {
        kf_coefficients *own = &terms->coefficients[s];
        free(own->density);
        free(own->strength);
        free(own->rate);
    }
    free(terms->coefficients);
    free(terms->entries);
    free(terms->batch.products);
    free(terms);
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
}

kf_status kf_terms_evaluate(kf_terms *terms, const kf_state *state, double time, kf_batch *batch,
                            kf_error *error) {
    const kf_context *context = terms->context;
    terms->time = time;
    for (int s = 0; s < context->deck->species_count; s++) {
        find_density(context, state, s, &terms->coefficients[s]);
    }
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->request) {
            each->kind->request(&each->instance, batch);
        }
    }
    KF_TRY(kf_fields_convolve(context->fields, batch->count, batch->products, error));
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->add) {
            each->kind->add(&each->instance, state, time);
        }
    }
    return KF_OK;
}

void kf_terms_complete(kf_terms *terms, const kf_state *state) {
    for (const entry *each = terms->entries; each < terms->end; each++) {
        if (each->kind->complete) {
            each->kind->complete(&each->instance, state, terms->time);
        }
    }
}

const kf_coefficients *kf_terms_coefficients(const kf_terms *terms) {
    return terms->coefficients;
}
