/* The kernels for AVX-512, in double precision. */
#include "kernel/layout.h"

#ifdef __x86_64__
#define VECTOR_BYTES 64
#define REAL_BYTES 8
#include "kernel/all.h"

const kf_kernels kf_kernels_avx512_double = ALL_KERNELS("avx512");
#endif
