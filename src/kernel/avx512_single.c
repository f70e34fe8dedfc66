/* The kernels for AVX-512, in single precision. */
#include "kernel/layout.h"

#ifdef __x86_64__
#define VECTOR_BYTES 64
#define REAL_BYTES 4
#include "kernel/all.h"

const kf_kernels kf_kernels_avx512_single = ALL_KERNELS("avx512");
#endif
