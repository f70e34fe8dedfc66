/* Floating-point addition depends on its order, and so on the rank count. But every finite double
 * is a whole multiple of 2^-1075, so a sum of them is held exactly, as
 *
 *   sum over i of limb_i 2^(32 i - 1075).
 *
 * Limbs are integers, which the ranks may add in any order. Carrying then gives the total a unique
 * form, and its three leading limbs are rounded to a double. So the result depends on the exact sum
 * alone. */
#include "grid/sum.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

enum { LEAST_EXPONENT = -1075 };

static const int64_t LIMB_BASE = INT64_C(1) << KF_LIMB_BITS;

kf_packed_sum kf_sum_pack(const kf_sum *sum) {
    kf_packed_sum packed = {.non_finite = sum->non_finite};
    for (int i = 0; i < KF_SUM_BINS; i++) {
        if (sum->bin[i] != 0) {
            packed.limb[i] += (uint32_t)sum->bin[i];
            packed.limb[i + 1] += (uint32_t)(sum->bin[i] >> KF_LIMB_BITS);
            packed.limb[i + 2] += (int64_t)(sum->bin[i] >> 2 * KF_LIMB_BITS);
        }
    }
    return packed;
}

/* Leaves every limb in [-base/2, base/2), which is a unique form. */
static void carry(kf_packed_sum *sum) {
    for (int i = 0; i + 1 < KF_SUM_LIMBS; i++) {
        int64_t kept = ((sum->limb[i] + LIMB_BASE / 2) & (LIMB_BASE - 1)) - LIMB_BASE / 2;
        sum->limb[i + 1] += (sum->limb[i] - kept) / LIMB_BASE;
        sum->limb[i] = kept;
    }
}

double kf_sum_value(kf_packed_sum *sum) {
    carry(sum);
    int top = KF_SUM_LIMBS - 1;
    while (top > 2 && sum->limb[top] == 0) {
        top--;
    }
    const int64_t *limb = sum->limb + top - 2;
    double lower = (double)limb[1] * (double)LIMB_BASE + (double)limb[0];
    double digits = (double)limb[2] * (double)LIMB_BASE * (double)LIMB_BASE + lower;
    return sum->non_finite ? NAN : ldexp(digits, (top - 2) * KF_LIMB_BITS + LEAST_EXPONENT);
}

static kf_status add_over_ranks(MPI_Comm comm, int count, kf_packed_sum *sums, kf_error *error) {
    KF_CALL(
        MPI_Allreduce(MPI_IN_PLACE, sums, count * (KF_SUM_LIMBS + 1), MPI_INT64_T, MPI_SUM, comm));
    return KF_OK;
}

kf_status kf_sum_reduce(MPI_Comm comm, int count, const kf_sum *sums, double *totals,
                        kf_error *error) {
    kf_packed_sum *packed = NULL;
    KF_NEW(packed, (size_t)count);
    for (int i = 0; i < count; i++) {
        packed[i] = kf_sum_pack(&sums[i]);
    }
    kf_status status = add_over_ranks(comm, count, packed, error);
    for (int i = 0; i < count; i++) {
        totals[i] = kf_sum_value(&packed[i]);
    }
    free(packed);
    return status;
}
