/* The velocities that each cell holds, ahead of a remap. */
#include "scheme/cubic.h"
#include "scheme/parts.h"

static void describe_streamed(const kf_scheme *scheme, const kf_state *state, size_t cell,
                              kf_remap_input *input) {
    const kf_cell_moments *moments = &state->moments[cell];
    const kf_stream_budget *budget = &scheme->budgets[cell];
    int dim = scheme->grid->dim;
    double sigma = kf_state_sigma(state, state->log_omega[cell]), reach[KF_MAX_DIM] = {0};
    for (int k = 0; k < dim; k++) {
        reach[k] = kf_max(kf_max(-moments->low[k], moments->high[k]), 0);
    }
    kf_displacement drift;
    kf_displacement_find(scheme, state, cell, &drift);
    /* In a cell that has all but drained, the momentum is a small difference of large fluxes.
     * There the frame's own estimate of the mean takes over. */
    double density = scheme->points[cell].density;
    double support = kf_max(budget->handled / 4 - density, 0);
    for (int m = 0; m < dim; m++) {
        double term[KF_CUBIC_TERMS];
        kf_displacement_expand(&drift, dim, m, false, term);
        input->middle[m] = moments->centre[m] + kf_cubic_mean(term, dim, moments);
        input->margin[m] = kf_cubic_bound(term, dim, reach);
        double estimate = kf_state_velocity(state, cell, sigma, m, input->middle[m]);
        input->mean[m] =
            estimate + kf_ratio(budget->momentum[m] - density * estimate, density + support);
        double unit = kf_state_speed(state, 1);
        input->mean[m] =
            kf_clamp(input->mean[m], state->lowest[m] / unit, state->highest[m] / unit);
    }
}

void kf_remap_input_describe(kf_scheme *scheme, const kf_state *state, bool streamed) {
    for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
        kf_remap_input *input = &scheme->input[cell];
        bool empty = kf_is_empty(state, cell);
        if (streamed && !empty) {
            describe_streamed(scheme, state, cell, input);
            continue;
        }
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int m = 0; m < scheme->grid->dim; m++) {
            input->middle[m] = empty ? 0 : state->moments[cell].centre[m];
            input->margin[m] = 0;
            input->mean[m] = kf_state_velocity(state, cell, sigma, m, input->middle[m]);
        }
    }
}
