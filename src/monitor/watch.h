/* The run's watch on itself. */
#ifndef KF_MONITOR_WATCH_H
#define KF_MONITOR_WATCH_H

#include "population/totals.h"

/* Not collective. Marks in state->warned_at each new sign that the result cannot be trusted, and
 * fails on all ranks if there is no result left at all. `totals` has an entry for each population,
 * and `shown` says that the state goes into a snapshot. */
kf_status kf_watch(const kf_deck *deck, const kf_grid *grid, const kf_totals *totals, bool shown,
                   kf_state *state, kf_error *error);

typedef struct {
    char text[512];
} kf_advice;

/* One line on what a warning means for this deck, which key to change, and the size that it has
 * reached in which species. */
kf_advice kf_watch_advice(const kf_deck *deck, const kf_state *state, kf_warning warning);

#endif
