/* The kernels for any processor, in double precision. */
#define VECTOR_BYTES 16
#define REAL_BYTES 8
#include "kernel/all.h"

const kf_kernels kf_kernels_baseline_double = ALL_KERNELS("baseline");
