/* The figures that are reported of a state, for the whole flock and for each species. */
#ifndef KF_MONITOR_DIAGNOSTICS_H
#define KF_MONITOR_DIAGNOSTICS_H

#include "monitor/row.h"
#include "population/totals.h"

/* Collective. Every rank gets the row, and destroys it afterwards, whether or not this succeeds.
 * `totals` has an entry for each population. */
kf_status kf_diagnostics_row(const kf_deck *deck, const kf_context *context, const kf_state *state,
                             const kf_totals *totals, kf_row *row, kf_error *error);

#endif
