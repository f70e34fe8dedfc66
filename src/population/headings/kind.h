/* Headings as a kind of population. */
#ifndef KF_HEADINGS_KIND_H
#define KF_HEADINGS_KIND_H

#include "population/kind.h"

extern const kf_kind kf_headings_kind;

#endif
