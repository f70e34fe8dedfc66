/* The moments of a sum of populations, each with the density rho_p, the mean velocity m_p and the
 * temperature T_p, in d dimensions:
 *
 *   rho = sum of rho_p,   m = sum of rho_p m_p / rho,
 *   T = sum of rho_p (T_p + |m_p - m|^2 / d) / rho.
 *
 * They are running means, updated for each population in turn, so no large squares are
 * subtracted. */
#include "population/mixture.h"

#include "grid/solid/repay.h"
#include "population/kind.h"

kf_mixture kf_mixture_of(const kf_grid *grid, const kf_state *state, kf_selection parts,
                         size_t cell) {
    kf_mixture sum = {.log_thermal = -INFINITY};
    double between = 0; /* the variance of the populations' means */
    for (int p = parts.first; p < parts.end; p++) {
        const kf_population *population = state->populations[p];
        kf_cell own;
        population->kind->describe(population, state, cell, &own);
        double density = population->density[cell], gaps = 0;
        double share = p == parts.first ? 1 : kf_ratio(density, sum.density + density);
        double kept = p == parts.first ? 0
                      : density > 0    ? sum.density / (sum.density + density)
                                       : 1;
        for (int k = 0; k < grid->dim; k++) {
            gaps += kf_square(own.mean[k] - sum.mean[k]);
            sum.mean[k] = kept * sum.mean[k] + share * own.mean[k];
        }
        between = kept * (between + share * gaps);
        sum.density += density;
        sum.temperature =
            kept * sum.temperature + share * (exp(2 * own.log_scale) * own.variance / grid->dim);
        if (density > 0) {
            sum.log_thermal =
                kf_log_sum(sum.log_thermal,
                           log(kf_max(density, 1e-300)) + log(own.variance) + 2 * own.log_scale);
        }
    }
    if (between > 0) {
        sum.temperature += kf_state_speed(state, kf_state_speed(state, between)) / grid->dim;
        sum.log_thermal = kf_log_sum(sum.log_thermal, log(sum.density) + log(between) +
                                                          2 * kf_state_log_unit(state));
    }
    return sum;
}

kf_status kf_mixture_fields(const kf_context *context, const kf_state *state, kf_selection parts,
                            double *density, double *velocity, double *temperature,
                            kf_error *error) {
    const kf_grid *grid = context->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_mixture sum = kf_mixture_of(grid, state, parts, cell);
        density[cell] = sum.density / kf_grid_stretch(grid, cell);
        temperature[cell] = sum.temperature;
        for (int k = 0; k < grid->dim; k++) {
            velocity[cell * grid->dim + k] = state->drift[k] + kf_state_speed(state, sum.mean[k]);
        }
    }
    bool borrows = false;
    for (int p = parts.first; context->solid && p < parts.end; p++) {
        borrows |= state->populations[p]->kind->has_nodes;
    }
    return borrows ? kf_solid_repay(context->solid, density, velocity, temperature, error) : KF_OK;
}
