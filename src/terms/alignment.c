#include "terms/alignment.h"

#include "base/numbers.h"

/* The FFT's round-off is below this share of its largest term. */
static const double ROUND_OFF = 1e-11;

static bool is_normalised(const kf_deck *deck) {
    return deck->model == KF_MOTSCH_TADMOR;
}

static bool is_used(const kf_deck *species) {
    return species->model != KF_NO_ALIGNMENT;
}

static const kf_coupling *coupling(const kf_instance *term, int other) {
    return kf_fields_coupling(term->context->fields, term->species, other);
}

static void request(const kf_instance *term, kf_batch *batch) {
    for (int other = 0; other < term->context->deck->species_count; other++) {
        if (coupling(term, other)->influence) {
            kf_batch_add(batch, (kf_product){term->own->strength, term->all[other].density,
                                             coupling(term, other)->influence});
        }
    }
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    double *strongest = term->data;
    *strongest = 0;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        *strongest = kf_max(*strongest, term->own->strength[cell]);
    }
    kf_reduction_maxima(term->context->reduction, 1, strongest);
}

static void complete(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    kf_coefficients *own = term->own;
    bool normalised = is_normalised(term->deck);
    double strongest = *(const double *)term->data, largest = strongest;
    for (int other = 0; other < term->context->deck->species_count; other++) {
        largest = kf_max(largest, term->all[other].peak_density * coupling(term, other)->peak);
    }
    own->faintest = ROUND_OFF * largest;
    own->fastest_rate = normalised ? 1 : strongest;
    /* Under Motsch-Tadmor, any neighbour at all gives A = 1, and a cell may be its own. */
    bool own_neighbour = coupling(term, term->species)->self > 0;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        double strength = own->strength[cell];
        bool in_company = own_neighbour || strength > own->faintest;
        own->rate[cell] = normalised ? in_company : kf_max(strength, 0);
    }
}

const kf_term kf_alignment_term = {.is_used = is_used,
                                   .size = sizeof(double),
                                   .request = request,
                                   .add = add,
                                   .complete = complete};

static const kf_weights *influence(const kf_context *context, int species, int other) {
    return kf_fields_coupling(context->fields, species, other)->influence;
}

void kf_alignment_request(const kf_context *context, const kf_state *state,
                          const kf_vector_field *m, const kf_vector_field *pull, kf_batch *batch) {
    const kf_grid *grid = context->grid;
    int count = is_used(context->deck) ? context->deck->species_count : 0;
    for (int species = 0; species < count; species++) {
        kf_selection parts = kf_state_select(state, species);
        for (int k = 0; k < grid->dim; k++) {
            double *momentum = pull[species].along[k];
            for (int p = parts.first; p < parts.end; p++) {
                const kf_cell_moments *moments = state->populations[p].moments;
                for (size_t cell = 0; cell < grid->local_cells; cell++) {
                    double part = moments[cell].density * m[p].along[k][cell];
                    momentum[cell] = p == parts.first ? part : momentum[cell] + part;
                }
            }
            for (int other = 0; other < count; other++) {
                if (influence(context, species, other)) {
                    kf_batch_add(batch, (kf_product){momentum, pull[other].along[k],
                                                     influence(context, species, other)});
                }
            }
        }
    }
}

void kf_alignment_apply(const kf_context *context, int species, const kf_coefficients *own,
                        const kf_vector_field *pull, const kf_vector_field *m, double factor,
                        double drag, const kf_vector_field *change) {
    bool feels = false, normalised = is_normalised(context->deck);
    for (int other = 0; other < context->deck->species_count; other++) {
        feels = feels || influence(context, species, other);
    }
    for (int k = 0; k < context->grid->dim; k++) {
        for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
            double strength = own->strength[cell];
            double gain =
                feels ? factor * (pull->along[k][cell] - strength * m->along[k][cell]) : 0;
            gain = normalised ? kf_ratio(gain, kf_max(strength, own->faintest)) : gain;
            change->along[k][cell] = gain - factor * drag * m->along[k][cell];
        }
    }
}
