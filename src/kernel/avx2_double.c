/* The kernels for AVX2, in double precision. */
#include "kernel/layout.h"

#ifdef __x86_64__
#define VECTOR_BYTES 32
#define REAL_BYTES 8
#include "kernel/all.h"

const kf_kernels kf_kernels_avx2_double = ALL_KERNELS("avx2");
#endif
