/* The kernels for AVX-512. */
#include "kernel/layout.h"

#ifdef __x86_64__
#define LANES 8
#include "kernel/all.h"

const kf_kernels kf_kernels_avx512 = ALL_KERNELS("avx512");
#endif
