/* The length of a step. */
#ifndef KF_STEP_TIME_STEP_H
#define KF_STEP_TIME_STEP_H

#include "population/totals.h"
#include "step/means.h"

typedef struct {
    double dt;
    bool gentle; /* there is propulsion, and it would allow a step twice as long */
    bool calm;   /* so would the noise */
} kf_step_length;

/* Collective. The step for a state whose means are complete, given each population's totals. It is
 * `longest` at most. It fails if the deck's own step is too long, or if the run has stalled. Of the
 * state it changes only those signs of error that no checkpoint holds. */
kf_status kf_time_step(const kf_means *means, kf_state *state, const kf_totals *totals,
                       double longest, kf_step_length *length, kf_error *error);

#endif
