#include "grid/sum.h"

#include <math.h>
#include <string.h>

enum { LIMB_BITS = 32, FRACTION_BITS = 52, LEAST_EXPONENT = -1074, NON_FINITE = 0x7ff };

static const int64_t LIMB_BASE = INT64_C(1) << LIMB_BITS;

void kf_sum_add(kf_sum *sum, double term) {
    uint64_t bits = 0;
    memcpy(&bits, &term, sizeof bits);
    int exponent = (int)(bits >> FRACTION_BITS) & NON_FINITE;
    if (exponent == NON_FINITE) {
        sum->non_finite++;
        return;
    }
    /* |term| = digits 2^(place + LEAST_EXPONENT) */
    uint64_t digits = bits & ((UINT64_C(1) << FRACTION_BITS) - 1);
    digits |= (uint64_t)(exponent > 0) << FRACTION_BITS;
    int place = exponent - (exponent > 0), shift = place % LIMB_BITS;
    int64_t sign = term < 0 ? -1 : 1, *limb = sum->limb + place / LIMB_BITS;
    uint64_t upper = digits >> (LIMB_BITS - shift);
    limb[0] += sign * (uint32_t)(digits << shift);
    limb[1] += sign * (uint32_t)upper;
    limb[2] += sign * (int64_t)(upper >> LIMB_BITS);
}

void kf_sum_carry(kf_sum *sum) {
    for (int i = 0; i + 1 < KF_SUM_LIMBS; i++) {
        int64_t kept = ((sum->limb[i] + LIMB_BASE / 2) & (LIMB_BASE - 1)) - LIMB_BASE / 2;
        sum->limb[i + 1] += (sum->limb[i] - kept) / LIMB_BASE;
        sum->limb[i] = kept;
    }
}

double kf_sum_value(kf_sum *sum) {
    kf_sum_carry(sum);
    int top = KF_SUM_LIMBS - 1;
    while (top > 2 && sum->limb[top] == 0) {
        top--;
    }
    const int64_t *limb = sum->limb + top - 2;
    double lower = (double)limb[1] * (double)LIMB_BASE + (double)limb[0];
    double digits = (double)limb[2] * (double)LIMB_BASE * (double)LIMB_BASE + lower;
    return sum->non_finite ? NAN : ldexp(digits, (top - 2) * LIMB_BITS + LEAST_EXPONENT);
}

kf_status kf_sum_reduce(MPI_Comm comm, int count, kf_sum *sums, double *totals, kf_error *error) {
    for (int i = 0; i < count; i++) {
        kf_sum_carry(&sums[i]);
    }
    KF_CALL(
        MPI_Allreduce(MPI_IN_PLACE, sums, count * (KF_SUM_LIMBS + 1), MPI_INT64_T, MPI_SUM, comm));
    for (int i = 0; i < count; i++) {
        totals[i] = kf_sum_value(&sums[i]);
    }
    return KF_OK;
}
