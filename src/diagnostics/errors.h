/* The signs of error that a run watches. */
#ifndef KF_DIAGNOSTICS_ERRORS_H
#define KF_DIAGNOSTICS_ERRORS_H

#include "population/totals.h"

/* docs/method.md defines them. All but the mass lost are those of the species that is worst. */
typedef struct {
    double energy, f2, momentum;
    double edge, ripple, fold, roughness, tail_energy;
    double width; /* in nodes */
    /* The same, without populations that have no temperature. */
    double warm_width, warm_ripple, warm_f2;
    double mass_lost, share_lost;
    double lost_energy; /* what that mass would add to the variance, as a share */
} kf_error_signs;

/* Not collective. `totals` has an entry for each population. */
kf_error_signs kf_error_signs_of(const kf_deck *deck, const kf_grid *grid, const kf_state *state,
                                 const kf_totals *totals);

#endif
