/* Alignment. It contracts a cell's velocities at the rate A, and changes their mean m by
 *
 *   L m = (sum over species of phi * (rho m) - strength m) / norm.
 *
 * The norm is 1 for Cucker-Smale, and the strength for Motsch-Tadmor. With symmetric influences,
 * every power of L conserves Cucker-Smale's momentum. Nothing here is collective. */
#ifndef KF_TERMS_ALIGNMENT_H
#define KF_TERMS_ALIGNMENT_H

#include "terms/term.h"

/* A velocity, or its rate of change, in each owned cell. */
typedef struct {
    double *along[KF_MAX_DIM];
} kf_vector_field;

/* Asks for the convolutions that L needs. Given a field m for each population, they leave the sum
 * of phi * (rho m) in a field `pull` for each species. */
void kf_alignment_request(const kf_context *context, const kf_state *state,
                          const kf_vector_field *m, const kf_vector_field *pull, kf_batch *batch);

/* Once they are done: change = factor (L - drag) m for one population, given its species' pull.
 * `change` may be m. */
void kf_alignment_apply(const kf_context *context, int species, const kf_coefficients *own,
                        const kf_vector_field *pull, const kf_vector_field *m, double factor,
                        double drag, const kf_vector_field *change);

#endif
