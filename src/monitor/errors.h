/* The signs of error that a run watches. docs/method.md defines them. Nothing here is collective.
 */
#ifndef KF_MONITOR_ERRORS_H
#define KF_MONITOR_ERRORS_H

#include "population/totals.h"

typedef struct {
    double watched[KF_SIGNS];
    /* These count populations without a temperature too, which the watch passes over. */
    double width, ripple, f2;
    double shift, mass_lost;
} kf_error_signs;

/* Of one species, or the worst of all; but the mass lost is their sum. `totals` has an entry for
 * each population. */
kf_error_signs kf_error_signs_of(const kf_deck *deck, const kf_grid *grid, const kf_state *state,
                                 const kf_totals *totals, int species);

#endif
