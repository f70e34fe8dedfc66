/* The loop over pairs, for AVX2. */
#include "kernel/pairs.h"

#ifdef __x86_64__
#define VECTOR_BYTES 32
#define REAL_BYTES 8
#include "kernel/pair_loop.h"

TARGET void kf_pair_loop_avx2(kf_pair_group *group, const kf_source_run *runs, size_t count) {
    sum_group(group, runs, count);
}
#endif
