#include "step/kick.h"

#include "base/events.h"
#include "base/numbers.h"
#include "step/drift.h"

/* Returns the largest ln sigma of a cell that is not empty. `loudest` takes in the variance that
 * noise will add. */
static double contract(const kf_grid *grid, const kf_coefficients *own, kf_population *population,
                       double dt, double *loudest) {
    double log_sigma = -INFINITY;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        population->log_omega[cell] += kf_contraction(own, cell) * dt;
        *loudest = kf_max(*loudest, kf_noise_variance(own, cell, dt));
        if (!kf_is_empty(population, cell)) {
            log_sigma = kf_max(log_sigma, -population->log_omega[cell]);
        }
    }
    return log_sigma;
}

/* The logarithm of the widest node spacing, as a stored velocity. */
static double log_spacing(const kf_grid *grid, const kf_state *state, const double *widest) {
    double most = -INFINITY;
    for (int p = 0; p < state->count; p++) {
        double xi_step = 0;
        for (int k = 0; k < grid->dim; k++) {
            xi_step = kf_max(xi_step, state->populations[p].xi_step[k]);
        }
        most = kf_max(most, widest[p] + log(xi_step) - kf_state_log_unit(state));
    }
    return most;
}

/* Puts each frame where it gives the cell the mean velocity size * mean. */
static void place_frames(const kf_grid *grid, const kf_state *state, kf_population *population,
                         const kf_vector_field *mean, double size, double widest) {
    /* Empty cells must stay in range, also where a whole population is empty. */
    double least = isfinite(widest) ? -widest : -kf_state_log_unit(state);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        population->log_omega[cell] = kf_max(population->log_omega[cell], least);
        double sigma = kf_cell_sigma(state, population, cell);
        for (int k = 0; k < grid->dim; k++) {
            double offset = sigma * population->xi_step[k] * population->moments[cell].centre[k];
            population->u[k][cell] = size * mean->along[k][cell] - offset;
        }
    }
}

kf_status kf_kick(kf_means *means, kf_state *state, double dt, double *widest, kf_error *error) {
    const kf_context *context = means->context;
    const kf_coefficients *coefficients = kf_terms_coefficients(means->terms);
    PetscLogEvent event = kf_event_begin("KfAlign");
    double loudest = 0;
    for (int p = 0; p < state->count; p++) {
        kf_population *population = &state->populations[p];
        widest[p] =
            contract(context->grid, &coefficients[population->species], population, dt, &loudest);
    }
    kf_reduction_maxima(context->reduction, state->count, widest);
    kf_reduction_maxima(context->reduction, 1, &loudest);
    KF_TRY(kf_means_advance(means, state, dt, error));

    /* The unit of speed follows the largest of the mean velocities, the node spacings and the
     * noise. */
    double log_speed = kf_max(means->log_size, log_spacing(context->grid, state, widest)),
           growth = 0;
    log_speed = kf_max(log_speed, log(loudest) / 2 - kf_state_log_unit(state));
    KF_TRY(kf_drift_change_unit(context->deck, state, log_speed, &growth, error));
    for (int p = 0; p < state->count; p++) {
        place_frames(context->grid, state, &state->populations[p], &means->mean[p],
                     exp(means->log_size - growth * M_LN2), widest[p]);
    }
    kf_event_end(event);
    return KF_OK;
}
