/* The step that the formulas in time allow. */
#ifndef KF_STEP_DRIVE_STEP_H
#define KF_STEP_DRIVE_STEP_H

#include "terms/terms.h"

/* The velocities of a species, in the user's units. */
typedef struct {
    double spread, mean; /* their standard deviation, and the length of their mean */
} kf_speeds;

/* A step may misplace the flock by this share of these lengths. */
typedef struct {
    double share, length[KF_MAX_DIM];
} kf_leeway;

typedef struct {
    double dt;
    double excess;           /* its error, over the error allowed */
    const char *where;       /* the formula whose error has shortened it; NULL if none has */
    const kf_leeway *leeway; /* given */
} kf_drive_step;

/* Collective. Shortens `step->dt` so that it ends at the first switch, if there is one. Unless the
 * step is `fixed`, it also shortens it until its error is small. The next output is `longest` away.
 */
kf_status kf_drive_step_find(const kf_terms *terms, const kf_state *state, const kf_speeds *speeds,
                             double longest, bool fixed, kf_drive_step *step, kf_error *error);

#endif
