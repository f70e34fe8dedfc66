/* Finds where the grid does not resolve phi: jumps, sharp kinks and narrow peaks. */
#ifndef KF_MODEL_INFLUENCE_SURVEY_H
#define KF_MODEL_INFLUENCE_SURVEY_H

#include "model/influence_profile.h"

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
} kf_survey;

/* Not collective. Surveys phi for cells of this width, and fails if it meets a bad value. */
kf_status kf_survey_make(kf_survey *survey, kf_profile *profile, double width, kf_error *error);

#endif
