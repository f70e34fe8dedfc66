/* Alignment. It contracts a cell's velocities at the rate A, and changes their mean m by
 *
 *   L m = (sum over species of phi * (rho m) - strength m) / norm,   strength = sum of phi * rho.
 *
 * The norm is 1 for Cucker-Smale, and the strength for Motsch-Tadmor; and A = strength / norm. With
 * symmetric influences, every power of L conserves Cucker-Smale's momentum. */
#include "terms/term.h"

/* The FFT's round-off is below this share of its largest term. */
static const double ROUND_OFF = 1e-11;

typedef struct {
    bool normalised;
    double *strength;
    kf_vector_field pull; /* the sum of phi * (rho m) */
    double strongest;
    double faintest; /* the strength below which the FFT gives only round-off */
} alignment;

static bool is_used(const kf_deck *species) {
    return species->model != KF_NO_ALIGNMENT;
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    const kf_grid *grid = term->context->grid;
    alignment *self = term->data;
    self->normalised = species->model == KF_MOTSCH_TADMOR;
    KF_POOL_BULK(pool, self->strength, grid->local_cells);
    for (int k = 0; k < grid->dim; k++) {
        KF_POOL_BULK(pool, self->pull.along[k], grid->local_cells);
    }
    return KF_OK;
}

static const kf_coupling *coupling(const kf_instance *term, int other) {
    return kf_fields_coupling(term->context->fields, term->species, other);
}

static void request(const kf_instance *term, kf_batch *batch) {
    const alignment *self = term->data;
    for (int other = 0; other < term->context->setup.species_count; other++) {
        if (coupling(term, other)->influence) {
            kf_batch_add(batch, (kf_product){self->strength, term->all[other].density,
                                             coupling(term, other)->influence});
        }
    }
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    alignment *self = term->data;
    self->strongest = 0;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        self->strongest = kf_max(self->strongest, self->strength[cell]);
    }
    kf_reduction_maxima(term->context->reduction, 1, &self->strongest);
}

static void complete(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    alignment *self = term->data;
    double largest = self->strongest;
    for (int other = 0; other < term->context->setup.species_count; other++) {
        largest = kf_max(largest, term->all[other].peak_density * coupling(term, other)->peak);
    }
    self->faintest = ROUND_OFF * largest;
    term->own->fastest_rate += self->normalised ? 1 : self->strongest;
    /* Under Motsch-Tadmor, any neighbour at all gives A = 1, and a cell may be its own. */
    bool own_neighbour = coupling(term, term->species)->self > 0;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        bool in_company = own_neighbour || self->strength[cell] > self->faintest;
        term->own->rate[cell] += self->normalised ? in_company : kf_max(self->strength[cell], 0);
    }
}

static void request_linear(const kf_instance *term, const kf_vector_field *momenta,
                           kf_batch *batch) {
    const alignment *self = term->data;
    for (int k = 0; k < term->context->grid->dim; k++) {
        for (int other = 0; other < term->context->setup.species_count; other++) {
            if (coupling(term, other)->influence) {
                kf_batch_add(batch, (kf_product){self->pull.along[k], momenta[other].along[k],
                                                 coupling(term, other)->influence});
            }
        }
    }
}

static void add_linear(const kf_instance *term, const kf_vector_field *m, double factor,
                       const kf_vector_field *change) {
    const alignment *self = term->data;
    for (int k = 0; k < term->context->grid->dim; k++) {
        for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
            double strength = self->strength[cell];
            double gain = factor * (self->pull.along[k][cell] - strength * m->along[k][cell]);
            change->along[k][cell] +=
                self->normalised ? kf_ratio(gain, kf_max(strength, self->faintest)) : gain;
        }
    }
}

const kf_term kf_alignment_term = {.is_used = is_used,
                                   .has_energy = true,
                                   .size = sizeof(alignment),
                                   .keeps_range = true,
                                   .open = open_term,
                                   .request = request,
                                   .add = add,
                                   .complete = complete,
                                   .request_linear = request_linear,
                                   .add_linear = add_linear};
