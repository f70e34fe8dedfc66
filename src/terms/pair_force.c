/* Attraction and repulsion. Species a gains the push
 *
 *   -(sum over species b of grad W_ab * rho_b),
 *
 * where each convolution is a sum over the cells, with the weights of its kf_coupling. The gradient
 * of that force limits the step. With W'' along axis k, it is bounded by the stiffness
 *
 *   sum over b and k of min(max rho_b  integral of |W''|,  mass of b  max |W''|). */
#include "terms/term.h"

/* Of the gradient of one species' force kernel: its integral, and its largest value. */
typedef struct {
    double total[KF_MAX_DIM], peak[KF_MAX_DIM];
} kernel_gradient;

typedef struct {
    double *force[KF_MAX_DIM], *potential;
    kernel_gradient *gradients; /* for each species */
    double stiffness;
} pair_force;

static bool is_used(const kf_deck *species) {
    bool used = false;
    for (int other = 0; other < species->species_count; other++) {
        used = used || species->feels[other].pair_potential.text;
    }
    return used;
}

static const kf_weights *kernel(const kf_instance *term, int other, int axis) {
    return kf_fields_coupling(term->context->fields, term->species, other)->force[axis];
}

/* Collective. The force of a dipole in the middle of the box is that gradient. */
static kf_status measure_gradient(const kf_instance *term, int other, kf_error *error) {
    const kf_grid *grid = term->context->grid;
    pair_force *self = term->data;
    kf_product products[KF_MAX_DIM];
    for (int k = 0; k < grid->dim; k++) {
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            int index[KF_MAX_DIM];
            kf_grid_locate(grid, cell, index);
            double charge = 1 / (grid->volume * grid->spacing[k]);
            for (int l = 0; l < grid->dim; l++) {
                int apart = index[l] - grid->cells[l] / 2;
                charge *= (apart == 0) - (l == k && apart == -1);
            }
            self->force[k][cell] = charge;
        }
        products[k] = (kf_product){self->force[k], self->force[k], kernel(term, other, k)};
    }
    KF_TRY(kf_fields_convolve(term->context->fields, grid->dim, products, error));
    kernel_gradient *gradient = &self->gradients[other];
    kf_sum sums[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim; k++) {
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            kf_sum_add(&sums[k], fabs(self->force[k][cell]) * grid->volume);
            gradient->peak[k] = kf_max(gradient->peak[k], fabs(self->force[k][cell]));
        }
    }
    kf_reduction_sums(term->context->reduction, grid->dim, sums, gradient->total);
    kf_reduction_maxima(term->context->reduction, grid->dim, gradient->peak);
    return kf_reduce(term->context->reduction, error);
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    (void)species;
    pair_force *self = term->data;
    KF_POOL_BULK(pool, self->gradients, (size_t)term->context->setup.species_count);
    KF_POOL_BULK(pool, self->potential, term->context->grid->local_cells);
    for (int k = 0; k < term->context->grid->dim; k++) {
        KF_POOL_BULK(pool, self->force[k], term->context->grid->local_cells);
    }
    for (int other = 0; other < term->context->setup.species_count && !pool->dry; other++) {
        KF_TRY(measure_gradient(term, other, error));
    }
    return KF_OK;
}

static void request(const kf_instance *term, kf_batch *batch) {
    const pair_force *self = term->data;
    for (int other = 0; other < term->context->setup.species_count; other++) {
        const double *density = term->all[other].density;
        const kf_coupling *coupling =
            kf_fields_coupling(term->context->fields, term->species, other);
        kf_batch_add(batch, (kf_product){self->potential, density, coupling->potential});
        for (int k = 0; k < term->context->grid->dim; k++) {
            kf_batch_add(batch, (kf_product){self->force[k], density, coupling->force[k]});
        }
    }
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    const pair_force *self = term->data;
    for (size_t cell = 0; cell < term->context->grid->local_cells; cell++) {
        term->own->potential[cell] += self->potential[cell];
        for (int k = 0; k < term->context->grid->dim; k++) {
            term->own->push[k][cell] += self->force[k][cell];
            term->own->conservative[k][cell] += self->force[k][cell];
        }
    }
}

/* No oscillation that the force drives has a squared frequency above either bound. */
static void complete(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    pair_force *self = term->data;
    self->stiffness = 0;
    for (int other = 0; other < term->context->setup.species_count; other++) {
        for (int k = 0; k < term->context->grid->dim; k++) {
            self->stiffness +=
                kf_min(self->gradients[other].total[k] * term->all[other].peak_density,
                       self->gradients[other].peak[k] * term->all[other].mass);
        }
    }
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    (void)state, (void)cell;
    rates->stiffness += ((const pair_force *)term->data)->stiffness;
}

const kf_term kf_pair_force_term = {.is_used = is_used,
                                    .has_energy = true,
                                    .size = sizeof(pair_force),
                                    .pushes = true,
                                    .open = open_term,
                                    .request = request,
                                    .add = add,
                                    .complete = complete,
                                    .respond = respond};
