/* The loop over pairs, for any processor. */
#define VECTOR_BYTES 16
#define REAL_BYTES 8
#include "kernel/pair_loop.h"

void kf_pair_loop_baseline(kf_pair_group *group, const kf_source_run *runs, size_t count) {
    sum_group(group, runs, count);
}
