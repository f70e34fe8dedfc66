/* Rey and Tan's own scheme for one dimension. */
#ifndef KF_REYTAN_REYTAN_H
#define KF_REYTAN_REYTAN_H

#include "step/scheme.h"

extern const kf_scheme kf_reytan_scheme;

#endif
