#include "kernel/layout.h"

#include <stdlib.h>
#include <string.h>

#ifdef __x86_64__
#include <xmmintrin.h>

enum { FLUSH_TO_ZERO = 0x8000, SUBNORMALS_ARE_ZERO = 0x40 };
#elif defined(__aarch64__)
enum { FLUSH_TO_ZERO = 1 << 24 };
#endif

const kf_kernels *kf_kernels_choose(size_t value_bytes, int width) {
    bool single = value_bytes == sizeof(float);
    const kf_kernels *chosen = single ? &kf_kernels_baseline_single : &kf_kernels_baseline_double;
#ifdef __x86_64__
    const char *widest = getenv("KINFLOCK_KERNELS");
    if ((widest && strcmp(widest, chosen->name) == 0) || !__builtin_cpu_supports("avx2") ||
        !__builtin_cpu_supports("fma")) {
        return chosen;
    }
    chosen = single ? &kf_kernels_avx2_single : &kf_kernels_avx2_double;
    if ((widest && strcmp(widest, chosen->name) == 0) || !__builtin_cpu_supports("avx512f") ||
        width <= chosen->lanes) {
        return chosen;
    }
    chosen = single ? &kf_kernels_avx512_single : &kf_kernels_avx512_double;
#else
    (void)width;
#endif
    return chosen;
}

kf_block_layout kf_block_layout_packed(const int nodes[KF_AXES]) {
    return (kf_block_layout){{nodes[0], nodes[1], nodes[2]},
                             {1, (size_t)nodes[0], (size_t)nodes[0] * (size_t)nodes[1]}};
}

kf_block_layout kf_block_layout_padded(const int nodes[KF_AXES], int lanes) {
    size_t row = kf_round_up((size_t)nodes[0], (size_t)lanes);
    /* The spare row keeps the planes from falling on the same sets of the cache. */
    size_t rows = kf_round_up((size_t)nodes[1], (size_t)lanes) + 1;
    return (kf_block_layout){{nodes[0], nodes[1], nodes[2]}, {1, row, row * rows}};
}

size_t kf_kernels_scratch(const int nodes[KF_AXES], size_t value_bytes) {
    size_t longest = 0;
    for (int k = 0; k < KF_AXES; k++) {
        size_t length = kf_round_up((size_t)nodes[k], KF_MOST_LANES);
        longest = length > longest ? length : longest;
    }
    /* The sweep needs most: a few whole blocks, weights, tallies, and room for each chunk's windows
     * to slide. On average a chunk is over a quarter full. */
    size_t block = value_bytes * kf_round_up((size_t)nodes[0], KF_MOST_LANES) * nodes[1] * nodes[2];
    size_t weights = value_bytes * (KF_SEGMENT + KF_TAPS + 2) * KF_WEIGHTS * longest;
    size_t vectors =
        (size_t)nodes[1] * KF_WEIGHTS + KF_SEGMENT * (KF_TALLIES + 1 + 4 * block / KF_CHUNK_BYTES);
    return (KF_TAPS + 2) * block + weights + vectors * KF_CACHE_LINE;
}

unsigned kf_subnormals_flush(void) {
#ifdef __x86_64__
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH_TO_ZERO | SUBNORMALS_ARE_ZERO);
    return mode;
#elif defined(__aarch64__)
    unsigned long mode = 0;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    kf_subnormals_restore((unsigned)mode | FLUSH_TO_ZERO);
    return (unsigned)mode;
#else
    return 0;
#endif
}

void kf_subnormals_restore(unsigned mode) {
#ifdef __x86_64__
    _mm_setcsr(mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"((unsigned long)mode));
#else
    (void)mode;
#endif
}
