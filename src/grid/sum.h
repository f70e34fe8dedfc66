/* Sums over the grid that do not depend on how it is split over ranks. */
#ifndef KF_GRID_SUM_H
#define KF_GRID_SUM_H

#include "base/error.h"

#include <stdint.h>

#define KF_SUM_LIMBS 68

/* An exact sum of doubles: a fixed-point number that spans their whole range, 32 bits to a limb.
 * It starts as {0}, and each rank may add up to 2^30 terms. */
typedef struct {
    int64_t limb[KF_SUM_LIMBS];
    int64_t non_finite; /* how many terms were infinite or NaN */
} kf_sum;

void kf_sum_add(kf_sum *sum, double term);

/* Leaves every limb in [-base/2, base/2): a unique form, in which sums may be added limb by limb.
 */
void kf_sum_carry(kf_sum *sum);

/* NaN if a term was not finite. */
double kf_sum_value(kf_sum *sum);

/* Collective. Totals each of `count` sums over all ranks; a non-finite term gives NaN.
 * The sums are used up. */
kf_status kf_sum_reduce(MPI_Comm comm, int count, kf_sum *sums, double *totals, kf_error *error);

#endif
