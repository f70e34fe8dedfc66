/* The random factor of initial.perturbation. Nothing here is collective. */
#ifndef KF_INITIAL_PERTURBATION_H
#define KF_INITIAL_PERTURBATION_H

#include "input/deck/deck.h"

/* At a point of the deck's box. It is exactly 1 for a species without a perturbation. */
double kf_perturbation_at(const kf_deck *species, const double *x);

#endif
