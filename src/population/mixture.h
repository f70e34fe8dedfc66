/* Several populations seen as one, a cell at a time. */
#ifndef KF_POPULATION_MIXTURE_H
#define KF_POPULATION_MIXTURE_H

#include "population/state.h"

typedef struct {
    double density;
    double mean[KF_MAX_DIM]; /* a stored velocity */
    double temperature;      /* in the user's units; it may underflow */
    double log_thermal;      /* ln of the sum of |v - mean|^2 f, which does not */
} kf_mixture;

/* In a vacuum the mean and the temperature are those of the first population. */
kf_mixture kf_mixture_of(const kf_grid *grid, const kf_state *state, kf_selection parts,
                         size_t cell);

/* Collective. Fills the fields that a snapshot shows, in the laboratory frame: one value per owned
 * cell, and `dim` interleaved values for the velocity. */
kf_status kf_mixture_fields(const kf_context *context, const kf_state *state, kf_selection parts,
                            double *density, double *velocity, double *temperature,
                            kf_error *error);

#endif
