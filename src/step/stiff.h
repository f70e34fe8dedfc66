/* The linear equation y' = M y + b over a span that is long beside its fastest rates. */
#ifndef KF_STEP_STIFF_H
#define KF_STEP_STIFF_H

#include "grid/reduction.h"

/* Vectors have `size` entries on this rank. */
typedef struct {
    size_t size;
    /* Collective. out = M in. */
    kf_status (*apply)(void *context, const double *in, double *out, kf_error *error);
    void *context;
    const double *rates; /* about the diagonal of -M; an entry with an infinite one is left alone */
    kf_reduction *reduction;
} kf_stiff_system;

/* Collective. Advances y by a span, given its rate of change. That is overwritten. */
kf_status kf_stiff_advance(const kf_stiff_system *system, double span, double *y, double *change,
                           kf_error *error);

#endif
