/* Alignment. It contracts a cell's velocities at the rate A, and changes their mean m by
 *
 *   L m = strength (sum over species of phi * (rho m) - company m) / norm,
 *
 * where company = sum of phi * rho. The norm is 1 for Cucker-Smale, and the company for
 * Motsch-Tadmor; and A = strength company / norm. With symmetric influences and a uniform strength,
 * every power of L conserves Cucker-Smale's momentum.
 *
 * Headings have no L. They turn under A w, where w = (sum of phi * (rho m)) / company, or under
 * Vicsek's rule the unit vector along that. */
#include "terms/drive.h"

/* The FFT's round-off is below this share of its largest term. */
static const double ROUND_OFF = 1e-11;

typedef struct {
    bool normalised, by_direction;
    kf_coefficient strength;
    kf_drive drive; /* of the strength */
    double *company;
    kf_vector_field pull; /* the sum of phi * (rho m) */
    double strongest;
    double fastest;  /* under Vicsek's rule, the largest square of find_flow */
    double faintest; /* the company below which the FFT gives only round-off */
} alignment;

static bool is_used(const kf_deck *species) {
    return species->model != KF_NO_ALIGNMENT;
}

static kf_status check(const kf_deck *species, kf_error *error) {
    return kf_term_formula_check(species, &species->strength, error);
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    const kf_grid *grid = term->context->grid;
    alignment *self = term->data;
    self->normalised = species->model != KF_CUCKER_SMALE;
    self->by_direction = species->model == KF_VICSEK;
    KF_POOL_BULK(pool, self->company, grid->local_cells);
    for (int k = 0; k < grid->dim; k++) {
        KF_POOL_BULK(pool, self->pull.along[k], grid->local_cells);
        if (kf_deck_is_of_headings(species)) {
            KF_POOL_BULK(pool, term->own->pull[k], grid->local_cells);
        }
    }
    return kf_coefficient_open(&self->strength, &self->drive, term, &species->strength, pool,
                               error);
}

static const kf_coupling *coupling(const kf_instance *term, int other) {
    return kf_fields_coupling(term->context->fields, term->species, other);
}

static void request(const kf_instance *term, kf_batch *batch) {
    const alignment *self = term->data;
    for (int other = 0; other < term->context->setup.species_count; other++) {
        if (coupling(term, other)->influence) {
            kf_batch_add(batch, (kf_product){self->company, term->all[other].density,
                                             coupling(term, other)->influence});
        }
    }
}

/* The sum of phi * (rho v) in the laboratory. Returns its square. */
static inline double find_flow(const alignment *self, const kf_state *state, size_t cell,
                               double flow[2]) {
    for (int k = 0; k < 2; k++) {
        flow[k] = state->drift[k] * self->company[cell] +
                  kf_state_speed(state, self->pull.along[k][cell]);
    }
    return flow[0] * flow[0] + flow[1] * flow[1];
}

/* Where w is round-off, Vicsek's rule has no direction. */
static void pull_headings(const kf_instance *term, const kf_state *state) {
    const alignment *self = term->data;
    double least = kf_square(ROUND_OFF / 100) * self->fastest;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        double flow[2], square = find_flow(self, state, cell, flow);
        double factor = kf_coefficient_at(&self->strength, cell);
        if (self->by_direction) {
            factor = square > least ? factor / sqrt(square) : 0;
        } else if (self->normalised) {
            factor = kf_ratio(factor, kf_max(self->company[cell], self->faintest));
        }
        term->own->pull[0][cell] = factor * flow[0];
        term->own->pull[1][cell] = factor * flow[1];
    }
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    alignment *self = term->data;
    kf_coefficient_update(&self->strength, &self->drive, state, times);
    self->strongest = 0;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        self->strongest = kf_max(self->strongest, self->company[cell]);
    }
    kf_reduction_maxima(term->context->reduction, 1, &self->strongest);
    if (self->by_direction) {
        self->fastest = 0;
        for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
            self->fastest = kf_max(self->fastest, find_flow(self, state, cell, (double[2]){0}));
        }
        kf_reduction_maxima(term->context->reduction, 1, &self->fastest);
    }
}

static void complete(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)times;
    alignment *self = term->data;
    double largest = self->strongest;
    for (int other = 0; other < term->context->setup.species_count; other++) {
        largest = kf_max(largest, term->all[other].peak_density * coupling(term, other)->peak);
    }
    self->faintest = ROUND_OFF * largest;
    self->drive.gain = self->normalised ? 1 : self->strongest;
    term->own->fastest_rate += self->strength.most * self->drive.gain;
    /* Under Motsch-Tadmor, any neighbour at all gives A = 1, and a cell may be its own. */
    bool own_neighbour = coupling(term, term->species)->self > 0;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        bool in_company = own_neighbour || self->company[cell] > self->faintest;
        term->own->rate[cell] += kf_coefficient_at(&self->strength, cell) *
                                 (self->normalised ? in_company : kf_max(self->company[cell], 0));
    }
    if (term->own->pull[0]) {
        pull_headings(term, state);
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
            double company = self->company[cell];
            double gain = factor * kf_coefficient_at(&self->strength, cell) *
                          (self->pull.along[k][cell] - company * m->along[k][cell]);
            change->along[k][cell] +=
                self->normalised ? kf_ratio(gain, kf_max(company, self->faintest)) : gain;
        }
    }
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    (void)state;
    const alignment *self = term->data;
    double slope = kf_drive_slope(&self->drive, cell->number);
    for (int k = 0; slope > 0 && k < term->context->grid->dim; k++) {
        rates->stiffness +=
            slope * self->drive.gain * cell->scale[k] * sqrt(cell->covariance[k][k]);
    }
}

const kf_term kf_alignment_term = {.is_used = is_used,
                                   .has_energy = true,
                                   .size = sizeof(alignment),
                                   .keeps_range = true,
                                   .check = check,
                                   .open = open_term,
                                   .request = request,
                                   .add = add,
                                   .complete = complete,
                                   .request_linear = request_linear,
                                   .add_linear = add_linear,
                                   .respond = respond};
