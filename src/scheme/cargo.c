/* The velocities that each cell holds, ahead of a remap. */
#include "scheme/cubic.h"
#include "scheme/parts.h"

static void describe_streamed(const kf_scheme *scheme, const kf_state *state, size_t cell,
                              kf_cargo *cargo) {
    const kf_profile *profile = &state->profile[cell];
    const kf_passage *passage = &scheme->passages[cell];
    int dim = scheme->grid->dim;
    double sigma = kf_state_sigma(state, state->log_omega[cell]), reach[KF_MAX_DIM] = {0};
    for (int k = 0; k < dim; k++) {
        reach[k] = kf_max(kf_max(-profile->low[k], profile->high[k]), 0);
    }
    kf_drift drift;
    kf_drift_find(scheme, state, cell, &drift);
    /* In a cell that has all but drained, the momentum is a small difference of large fluxes.
     * There the frame's own estimate of the mean takes over. */
    double density = scheme->points[cell].density;
    double support = kf_max(passage->handled / 4 - density, 0);
    for (int m = 0; m < dim; m++) {
        double term[KF_CUBIC_TERMS];
        kf_drift_expand(&drift, dim, m, false, term);
        cargo->middle[m] = profile->centre[m] + kf_cubic_mean(term, dim, profile);
        cargo->margin[m] = kf_cubic_bound(term, dim, reach);
        double estimate = kf_state_velocity(state, cell, sigma, m, cargo->middle[m]);
        cargo->mean[m] =
            estimate + kf_ratio(passage->momentum[m] - density * estimate, density + support);
        double unit = kf_state_speed(state, 1);
        cargo->mean[m] =
            kf_clamp(cargo->mean[m], state->lowest[m] / unit, state->highest[m] / unit);
    }
}

void kf_cargo_describe(kf_scheme *scheme, const kf_state *state, bool streamed) {
    for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
        kf_cargo *cargo = &scheme->cargo[cell];
        bool empty = kf_is_empty(state, cell);
        if (streamed && !empty) {
            describe_streamed(scheme, state, cell, cargo);
            continue;
        }
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int m = 0; m < scheme->grid->dim; m++) {
            cargo->middle[m] = empty ? 0 : state->profile[cell].centre[m];
            cargo->margin[m] = 0;
            cargo->mean[m] = kf_state_velocity(state, cell, sigma, m, cargo->middle[m]);
        }
    }
}
