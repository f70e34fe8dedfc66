/* Finds where the grid does not resolve phi: jumps, sharp kinks and narrow peaks. */
#ifndef KF_FIELDS_ROUGHNESS_H
#define KF_FIELDS_ROUGHNESS_H

#include "fields/radial_function.h"

#define KF_MAX_SPANS 32
#define KF_MAX_CUTS 96

typedef struct {
    double from, to;
    double peak; /* the size of phi there */
} kf_span;

typedef struct {
    kf_span span[KF_MAX_SPANS]; /* the unresolved distances, increasing */
    int spans;
    double cut[KF_MAX_CUTS]; /* increasing; between two cuts phi is close to a polynomial */
    int cuts;
    bool rises; /* whether phi grows several-fold within a span */
} kf_roughness;

/* Not collective. Surveys phi for cells of this width, and fails if it meets a bad value. */
kf_status kf_roughness_find(kf_roughness *roughness, kf_radial_function *function, double width,
                            kf_error *error);

#endif
