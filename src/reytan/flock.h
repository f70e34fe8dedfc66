/* The paper's scheme holds rescaled nodes, and beside them a density that its fluid equations
 * advance. */
#ifndef KF_REYTAN_FLOCK_H
#define KF_REYTAN_FLOCK_H

#include "population/rescaled/rescaled.h"

typedef struct {
    kf_rescaled nodes;
    double *density;
} kf_reytan_flock;

static inline double *kf_fluid_density(const kf_rescaled *flock) {
    return ((const kf_reytan_flock *)flock)->density;
}

/* It serves the diagnostics and the files. The scheme takes its steps itself. */
kf_kind kf_reytan_kind(void);

#endif
