/* Many sums and maxima over the ranks, in one collective call.
 *
 * Each stage queues this rank's part, and says where the result is to go. kf_reduce then delivers
 * them all. Every rank must queue the same things in the same order. Queueing is not collective. */
#ifndef KF_GRID_REDUCTION_H
#define KF_GRID_REDUCTION_H

#include "grid/sum.h"

typedef struct kf_reduction kf_reduction;

/* Not collective. Destroy it afterwards, whether or not this succeeds. */
kf_status kf_reduction_create(MPI_Comm comm, kf_reduction **reduction, kf_error *error);

/* Not collective. Accepts NULL. */
void kf_reduction_destroy(kf_reduction *reduction);

/* The sums are read at once; `totals` must last until kf_reduce. */
void kf_reduction_sums(kf_reduction *reduction, int count, const kf_sum *sums, double *totals);

/* These are read at once, and overwritten by kf_reduce. */
void kf_reduction_maxima(kf_reduction *reduction, int count, double *values);
void kf_reduction_counts(kf_reduction *reduction, size_t count, int64_t *counts);

/* Has the next kf_reduce fail on every rank, with the first fault of the lowest rank that has one.
 * Unlike the rest, this is for any rank alone. */
void kf_reduction_fail(kf_reduction *reduction, const kf_error *fault);

/* Collective. Delivers all that is queued. */
kf_status kf_reduce(kf_reduction *reduction, kf_error *error);

#endif
