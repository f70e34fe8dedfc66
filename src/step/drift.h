/* The drift and the unit of speed, which keep the stored velocities near 1. */
#ifndef KF_STEP_DRIFT_H
#define KF_STEP_DRIFT_H

#include "population/coefficients.h"
#include "population/state.h"

/* Not collective. Adds a stored velocity to the drift. The bounds on velocity stay where they are
 * in the laboratory. */
void kf_drift_add(kf_state *state, int axis, double stored);

/* Collective. Takes the mean velocity of all into the drift, and the size of what is left into a
 * power of two. On entry and on return, the stored velocities are exp(*log_size) times `mean`,
 * which is a field for each population. */
kf_status kf_drift_extract(const kf_context *context, kf_state *state, const kf_vector_field *mean,
                           double *log_size, kf_error *error);

/* Not collective, but every rank fails alike. Moves the unit to about exp(log_speed) stored
 * velocities, and gives the power of two by which it grew. It converts nothing. */
kf_status kf_drift_change_unit(const kf_setup *setup, kf_state *state, double log_speed,
                               double *growth, kf_error *error);

#endif
