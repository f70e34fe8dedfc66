/* The default scheme, for any dimension and any term. docs/method.md derives it. */
#ifndef KF_STEP_STEP_H
#define KF_STEP_STEP_H

#include "step/scheme.h"

extern const kf_scheme kf_splitting_scheme;

/* For a run with no species on the grid. */
extern const kf_scheme kf_individuals_scheme;

#endif
