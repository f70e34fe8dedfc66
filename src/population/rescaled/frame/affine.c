/* Under dv/dt = c(x) - a(x) v, a node v = u + sigma xi keeps its xi if
 *
 *   (ln omega)' = a = A + gamma,   and   u = m - sigma (mean of xi),
 *
 * where m is the cell's new mean velocity. This is Rey and Tan's rescaling, and it is exact at any
 * step. */
#include "population/rescaled/frame/affine.h"

void kf_affine_give_means(const kf_population *self, const kf_state *state,
                          const kf_vector_field *means) {
    const kf_rescaled *population = (const kf_rescaled *)self;
    for (size_t cell = 0; cell < population->grid->local_cells; cell++) {
        double sigma = kf_cell_sigma(state, population, cell);
        for (int k = 0; k < population->grid->dim; k++) {
            means->along[k][cell] = kf_rescaled_mean(population, cell, sigma, k);
        }
    }
}

void kf_affine_contract(kf_population *self, const kf_stage *stage, double dt, double *log_speed) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_grid *grid = population->grid;
    double widest = -INFINITY, xi_step = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        population->log_omega[cell] +=
            kf_contraction(&stage->coefficients[self->species], cell) * dt;
        widest = kf_is_empty(self, cell) ? widest : kf_max(widest, -population->log_omega[cell]);
    }
    for (int k = 0; k < grid->dim; k++) {
        xi_step = kf_max(xi_step, population->xi_step[k]);
    }
    population->widest = widest;
    *log_speed = widest + log(xi_step) - kf_state_log_unit(stage->state);
    kf_reduction_maxima(stage->context->reduction, 1, &population->widest);
    kf_reduction_maxima(stage->context->reduction, 1, log_speed);
}

void kf_affine_take_means(kf_population *self, const kf_stage *stage, const kf_vector_field *means,
                          double size) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_state *state = stage->state;
    /* Empty cells must stay in range, also where a whole population is empty. */
    double least = isfinite(population->widest) ? -population->widest : -kf_state_log_unit(state);
    for (size_t cell = 0; cell < population->grid->local_cells; cell++) {
        population->log_omega[cell] = kf_max(population->log_omega[cell], least);
        double sigma = kf_cell_sigma(state, population, cell);
        for (int k = 0; k < population->grid->dim; k++) {
            double offset = sigma * population->xi_step[k] * population->moments[cell].centre[k];
            population->u[k][cell] = size * means->along[k][cell] - offset;
        }
    }
}
