/* Reflection at the surface of a solid, in a global frame that is centred on rest. Nothing here is
 * collective. */
#ifndef KF_RESCALED_SPACE_REBOUND_H
#define KF_RESCALED_SPACE_REBOUND_H

#include "population/coefficients.h"
#include "population/rescaled/rescaled.h"

typedef struct {
    const kf_context *context;
    double *landed, *flux; /* each a block */
} kf_rebound;

kf_status kf_rebound_create(kf_rebound *rebound, const kf_context *context, kf_pool *pool,
                            kf_error *error);

/* After a cell's last sweep, if a surface cuts it. `taken` gets the stored momentum that the solid
 * has taken. */
void kf_rebound_cell(const kf_rebound *rebound, const kf_state *state, kf_rescaled *population,
                     const kf_coefficients *own, size_t cell, double taken[KF_MAX_DIM]);

#endif
