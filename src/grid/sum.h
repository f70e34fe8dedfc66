/* Sums over the grid that do not depend on how it is split over ranks. */
#ifndef KF_GRID_SUM_H
#define KF_GRID_SUM_H

#include "base/error.h"

#include <stdint.h>
#include <string.h>

enum { KF_LIMB_BITS = 32, KF_SUM_BINS = 64, KF_SUM_LIMBS = 68 };

/* An exact sum of doubles. Bin i takes those of 32 exponents, as whole multiples of
 * 2^(32 i - 1075). It starts as {0}, and each rank may add up to 2^30 terms. */
typedef struct {
    __int128 bin[KF_SUM_BINS];
    int64_t non_finite; /* how many terms were infinite or NaN */
} kf_sum;

static inline void kf_sum_add(kf_sum *sum, double term) {
    const int64_t leading = INT64_C(1) << 52, non_finite = 0x7ff;
    int64_t bits = 0;
    memcpy(&bits, &term, sizeof bits);
    int64_t exponent = bits >> 52 & non_finite, fraction = bits & (leading - 1);
    if (exponent == non_finite) {
        sum->non_finite++;
        return;
    }
    int64_t digits = fraction + (exponent > 0 ? leading : fraction), sign = bits >> 63 | 1;
    int64_t factor = sign * (INT64_C(1) << exponent % KF_LIMB_BITS);
    sum->bin[exponent / KF_LIMB_BITS] += (__int128)digits * factor;
}

/* The same as one fixed-point number, 32 bits to a limb. Such sums may be added word by word. */
typedef struct {
    int64_t limb[KF_SUM_LIMBS];
    int64_t non_finite;
} kf_packed_sum;

kf_packed_sum kf_sum_pack(const kf_sum *sum);

/* NaN if a term was not finite. */
double kf_sum_value(kf_packed_sum *sum);

/* Collective. Totals each of `count` sums over all ranks; a non-finite term gives NaN. */
kf_status kf_sum_reduce(MPI_Comm comm, int count, const kf_sum *sums, double *totals,
                        kf_error *error);

#endif
