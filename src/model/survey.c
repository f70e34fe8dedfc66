#include "model/survey.h"

#include "base/numbers.h"
#include "grid/sum.h"

kf_status kf_survey_motion(const kf_grid *grid, const kf_state *state, kf_motion *motion,
                           kf_error *error) {
    enum { MASS, ENERGY, MOMENTUM };
    kf_sum sums[MOMENTUM + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_profile *profile = &state->profile[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            double mean = kf_state_velocity(state, cell, sigma, k, profile->centre[k]);
            kf_sum_add(&sums[MOMENTUM + k], profile->density * mean);
            squares +=
                mean * mean + kf_square(sigma * state->xi_step[k]) * profile->covariance[k][k];
        }
        kf_sum_add(&sums[MASS], profile->density);
        kf_sum_add(&sums[ENERGY], profile->density * squares);
    }
    double totals[MOMENTUM + KF_MAX_DIM] = {0};
    KF_TRY(kf_sum_reduce(grid->comm, MOMENTUM + grid->dim, sums, totals, error));
    *motion = (kf_motion){.mass = totals[MASS], .energy = totals[ENERGY]};
    memcpy(motion->momentum, totals + MOMENTUM, sizeof motion->momentum);
    return KF_OK;
}

kf_status kf_survey_resolution(const kf_grid *grid, const kf_state *state,
                               kf_resolution *resolution, kf_error *error) {
    /* All the mass on one node is a width of a tenth, not of zero, which would swamp the mean. */
    const double least_variance = 0.01;
    enum { MASS, EDGE, LOG_OMEGA, LOG_VARIANCE };
    kf_sum sums[LOG_VARIANCE + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_profile *profile = &state->profile[cell];
        kf_sum_add(&sums[MASS], profile->density);
        kf_sum_add(&sums[EDGE], profile->edge);
        kf_sum_add(&sums[LOG_OMEGA], profile->density * state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            double variance = kf_max(profile->covariance[k][k], least_variance);
            kf_sum_add(&sums[LOG_VARIANCE + k], profile->density * log(variance));
        }
    }
    double totals[LOG_VARIANCE + KF_MAX_DIM] = {0};
    KF_TRY(kf_sum_reduce(grid->comm, LOG_VARIANCE + grid->dim, sums, totals, error));
    *resolution = (kf_resolution){.edge = totals[EDGE] / totals[MASS],
                                  .narrowest = INFINITY,
                                  .log_omega = totals[LOG_OMEGA] / totals[MASS]};
    for (int k = 0; k < grid->dim; k++) {
        resolution->width[k] = exp(0.5 * totals[LOG_VARIANCE + k] / totals[MASS]);
        resolution->narrowest = kf_min(resolution->width[k], resolution->narrowest);
    }
    return KF_OK;
}

kf_status kf_survey_typical_density(const kf_grid *grid, const kf_state *state, double *density,
                                    kf_error *error) {
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_sum_add(&sums[0], state->profile[cell].density);
        kf_sum_add(&sums[1], sqrt(kf_max(state->profile[cell].density, 0)));
    }
    double totals[2];
    KF_TRY(kf_sum_reduce(grid->comm, 2, sums, totals, error));
    *density = kf_square(kf_ratio(totals[0], totals[1]));
    return KF_OK;
}
