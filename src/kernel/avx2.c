/* The kernels for AVX2. */
#include "kernel/layout.h"

#ifdef __x86_64__
#define LANES 4
#include "kernel/all.h"

const kf_kernels kf_kernels_avx2 = ALL_KERNELS("avx2");
#endif
