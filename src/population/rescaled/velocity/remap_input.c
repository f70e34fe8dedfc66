/* After streaming, a cell of a local frame has two values for its mean velocity. The fluxes have
 * left it the momentum M and the density rho, and its nodes give the estimate
 *
 *   e = u + sigma (mean of xi + displacement).
 *
 * M / rho conserves momentum, but means little in a cell that has all but drained. So
 *
 *   mean = e + (M - rho e) / max(rho, handled / flooded),
 *
 * where `handled` is the density that the cell held or took in. The mean is then kept within the
 * flock's range of velocities. Without streaming it is that of the nodes. */
#include "population/rescaled/velocity/remap_input.h"

#include "base/numbers.h"
#include "population/rescaled/tuning.h"
#include "population/rescaled/velocity/displacement.h"

static void describe_streamed(const kf_grid *grid, const kf_state *state,
                              const kf_rescaled *population, const kf_carried *carried, size_t cell,
                              kf_remap_input *input) {
    const kf_cell_moments *moments = &population->moments[cell];
    const kf_streaming_budget *budget = &carried->budgets[cell];
    int dim = grid->dim;
    double sigma = kf_cell_sigma(state, population, cell), shift[KF_MAX_DIM], largest[KF_MAX_DIM];
    kf_displacement displacement;
    kf_displacement_find(grid, state, population, carried, cell, &displacement);
    kf_displacement_survey(&displacement, dim, moments, shift, largest);
    /* In a cell that has all but drained, the momentum is a small difference of large fluxes.
     * There the frame's own estimate of the mean takes over. */
    double density = carried->points[cell].density;
    double support = kf_max(budget->handled / KF_CARRIED.flooded - density, 0);
    for (int m = 0; m < dim; m++) {
        input->middle[m] = moments->centre[m] + shift[m];
        input->margin[m] += largest[m];
        double estimate = kf_rescaled_velocity(population, cell, sigma, m, input->middle[m]);
        input->mean[m] =
            estimate + kf_ratio(budget->momentum[m] - density * estimate, density + support);
        double unit = kf_state_speed(state, 1);
        input->mean[m] =
            kf_clamp(input->mean[m], state->lowest[m] / unit, state->highest[m] / unit);
    }
}

void kf_remap_input_describe(const kf_grid *grid, const kf_state *state,
                             const kf_rescaled *population, const kf_carried *carried,
                             const kf_headroom *headroom, kf_remap_input *inputs) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_remap_input *input = &inputs[cell];
        bool empty = kf_is_empty(&population->base, cell);
        for (int m = 0; m < grid->dim; m++) {
            input->margin[m] = headroom[cell].nodes[m];
        }
        if (carried && !empty) {
            describe_streamed(grid, state, population, carried, cell, input);
            continue;
        }
        double sigma = kf_cell_sigma(state, population, cell);
        for (int m = 0; m < grid->dim; m++) {
            input->middle[m] = empty ? 0 : population->moments[cell].centre[m];
            input->mean[m] = kf_rescaled_velocity(population, cell, sigma, m, input->middle[m]);
        }
    }
}
