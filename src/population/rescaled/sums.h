/* A population's sums over its cells. They are only queued, and nothing here is collective. */
#ifndef KF_RESCALED_SUMS_H
#define KF_RESCALED_SUMS_H

#include "population/rescaled/rescaled.h"

void kf_sums_motion(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                    kf_reduction *reduction, kf_motion *motion);

void kf_sums_totals(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                    kf_reduction *reduction, kf_totals *totals);

/* `log_omega` is about the largest. */
void kf_sums_f2(const kf_grid *grid, const kf_rescaled *population, double log_omega,
                kf_reduction *reduction, kf_square_integral *integral);

#endif
