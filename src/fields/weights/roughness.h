/* Finds where the grid does not resolve phi or W: jumps, kinks, narrow peaks and a singularity. */
#ifndef KF_FIELDS_WEIGHTS_ROUGHNESS_H
#define KF_FIELDS_WEIGHTS_ROUGHNESS_H

#include "fields/weights/radial_function.h"

#define KF_MAX_SPANS 32
#define KF_MAX_CUTS 96

typedef struct {
    double from, to;
    double peak; /* the size there of phi, or of W's change over a cell */
} kf_span;

typedef struct {
    kf_span span[KF_MAX_SPANS]; /* the unresolved distances, increasing */
    int spans;
    double cut[KF_MAX_CUTS]; /* increasing; between two cuts, and within a factor of 2 in r, the
                                function is close to a polynomial */
    int cuts;
    bool rises; /* whether phi grows several-fold within a span */
} kf_roughness;

/* Not collective. Fails if it meets a bad value, or a pole away from r = 0. */
kf_status kf_roughness_find(kf_roughness *roughness, kf_radial_function *function, kf_error *error);

#endif
