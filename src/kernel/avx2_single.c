/* The kernels for AVX2, in single precision. */
#include "kernel/layout.h"

#ifdef __x86_64__
#define VECTOR_BYTES 32
#define REAL_BYTES 4
#include "kernel/all.h"

const kf_kernels kf_kernels_avx2_single = ALL_KERNELS("avx2");
#endif
