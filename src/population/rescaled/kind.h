/* Rey and Tan's rescaled nodes. This is all that other folders may use of this one. */
#ifndef KF_RESCALED_KIND_H
#define KF_RESCALED_KIND_H

#include "population/kind.h"

kf_kind kf_rescaled_kind(void);

#endif
