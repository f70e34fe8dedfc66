/* While rho stays as it is, so do A and b. A velocity's distance from the mean m of its cell then
 * obeys
 *
 *   (v - m)' = -(A + gamma) (v - m),
 *
 * which each population solves exactly, while the means of all cells move together as means.h says.
 */
#include "step/kick.h"

#include "base/events.h"
#include "step/drift.h"

/* The largest variance that noise will add on this rank. */
static double find_loudest(const kf_stage *stage, double dt) {
    double loudest = 0;
    for (int s = 0; s < stage->context->setup.species_count; s++) {
        const kf_coefficients *own = &stage->coefficients[s];
        for (size_t cell = 0; own->noise && cell < stage->context->grid->local_cells; cell++) {
            loudest = kf_max(loudest, kf_noise_variance(own, cell, dt));
        }
    }
    return loudest;
}

static double log_reach(kf_velocity_range range) {
    double reach = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        reach = kf_max(reach, kf_max(range.below[k], range.above[k]));
    }
    return log(reach);
}

kf_status kf_kick(kf_means *means, const kf_stage *stage, double dt, double *log_speeds,
                  kf_error *error) {
    kf_state *state = stage->state;
    if (stage->context->setup.only_headings) {
        return KF_OK;
    }
    PetscLogEvent event = kf_event_begin("KfAlign");
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        if (each->kind->rescaled) {
            each->kind->contract(each, stage, dt, &log_speeds[p]);
        } else {
            log_speeds[p] = log_reach(each->kind->range(each));
        }
    }
    double loudest = find_loudest(stage, dt), growth = 0;
    kf_reduction_maxima(stage->context->reduction, 1, &loudest);
    KF_TRY(kf_means_advance(means, state, dt, error));

    /* The unit of speed follows the largest of the mean velocities, the populations' own speeds and
     * the noise. */
    double log_speed = kf_max(means->log_size, log(loudest) / 2 - kf_state_log_unit(state));
    for (int p = 0; p < state->count; p++) {
        log_speed = kf_max(log_speed, log_speeds[p]);
    }
    KF_TRY(kf_drift_change_unit(&stage->context->setup, state, log_speed, &growth, error));
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        if (each->kind->rescaled) {
            each->kind->take_means(each, stage, &means->mean[p],
                                   exp(means->log_size - growth * M_LN2));
        }
    }
    kf_event_end(event);
    return KF_OK;
}
