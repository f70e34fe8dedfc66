/* The cells' mean velocities while nothing moves in space. They obey the linear equation m' = L m -
 * gamma m + b, with the L that the terms' `add_linear` gives. Whatever can fail is collective. */
#ifndef KF_STEP_MEANS_H
#define KF_STEP_MEANS_H

#include "terms/terms.h"

typedef struct {
    const kf_context *context;
    kf_terms *terms;
    int count;
    /* For each population. The stored velocities are exp(log_size) times these. */
    kf_vector_field *mean, *change;
    double log_size;
    kf_vector_field *source; /* room for a copy of one */
    double *values;          /* of all three */
} kf_means;

/* Not collective. */
kf_status kf_means_create(kf_means *means, const kf_context *context, kf_terms *terms,
                          int populations, kf_pool *pool, kf_error *error);

/* Takes the means from the state, and starts to find the terms' coefficients at these times. */
kf_status kf_means_prepare(kf_means *means, const kf_state *state, kf_times times, kf_error *error);

/* Ends that, after kf_reduce, and sets change = L mean. */
void kf_means_complete(kf_means *means, const kf_state *state);

/* Both, and the kf_reduce between them. */
kf_status kf_means_find(kf_means *means, const kf_state *state, kf_times times, kf_error *error);

/* Advances them, and the state's drift. It ends with a kf_reduce. */
kf_status kf_means_advance(kf_means *means, kf_state *state, double dt, kf_error *error);

/* The largest A + gamma. */
double kf_means_fastest_rate(const kf_means *means);

#endif
