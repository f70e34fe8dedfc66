#include "kernel/layout.h"

#include <stdlib.h>
#include <string.h>

#ifdef __x86_64__
#include <xmmintrin.h>

enum { FLUSH_TO_ZERO = 0x8000, SUBNORMALS_ARE_ZERO = 0x40 };
#endif

const kf_kernels *kf_kernels_choose(void) {
#ifdef __x86_64__
    const char *widest = getenv("KINFLOCK_KERNELS");
    bool baseline = widest && strcmp(widest, kf_kernels_baseline.name) == 0;
    bool avx2 = widest && strcmp(widest, kf_kernels_avx2.name) == 0;
    if (!baseline && !avx2 && __builtin_cpu_supports("avx512f")) {
        return &kf_kernels_avx512;
    }
    if (!baseline && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        return &kf_kernels_avx2;
    }
#endif
    return &kf_kernels_baseline;
}

kf_block_layout kf_block_layout_packed(const int nodes[KF_AXES]) {
    return (kf_block_layout){{nodes[0], nodes[1], nodes[2]},
                             {1, (size_t)nodes[0], (size_t)nodes[0] * (size_t)nodes[1]}};
}

kf_block_layout kf_block_layout_padded(const int nodes[KF_AXES]) {
    size_t row = kf_round_up((size_t)nodes[0], KF_MOST_LANES);
    /* The spare row keeps the planes from falling on the same sets of the cache. */
    size_t rows = kf_round_up((size_t)nodes[1], KF_MOST_LANES) + 1;
    return (kf_block_layout){{nodes[0], nodes[1], nodes[2]}, {1, row, row * rows}};
}

size_t kf_kernels_scratch(const int nodes[KF_AXES]) {
    size_t longest = 0;
    for (int k = 0; k < KF_AXES; k++) {
        size_t length = kf_round_up((size_t)nodes[k], KF_MOST_LANES);
        longest = length > longest ? length : longest;
    }
    /* The sweep needs most: windows of whole blocks, weights and tallies. */
    size_t block = kf_block_layout_padded(nodes).stride[1] * (size_t)nodes[1] * (size_t)nodes[2];
    size_t chunks = ((size_t)nodes[0] * (size_t)nodes[1] / KF_CHUNK + 1) * (size_t)nodes[2];
    return (KF_TAPS + 2) * block + chunks * KF_SEGMENT * KF_MOST_LANES +
           (size_t)(KF_SEGMENT + KF_TAPS + 2) * KF_WEIGHTS * longest +
           (size_t)KF_SEGMENT * KF_TALLIES * KF_MOST_LANES;
}

unsigned kf_subnormals_flush(void) {
#ifdef __x86_64__
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH_TO_ZERO | SUBNORMALS_ARE_ZERO);
    return mode;
#else
    return 0;
#endif
}

void kf_subnormals_restore(unsigned mode) {
#ifdef __x86_64__
    _mm_setcsr(mode);
#else
    (void)mode;
#endif
}
