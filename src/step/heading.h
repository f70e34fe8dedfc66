/* How far the nodes have turned a self-propelled flock. */
#ifndef KF_STEP_HEADING_H
#define KF_STEP_HEADING_H

#include "population/totals.h"

/* Not collective. Before each step, given the population's totals. */
void kf_heading_follow(const kf_deck *deck, const kf_state *state, const kf_totals *totals,
                       kf_population *population);

#endif
