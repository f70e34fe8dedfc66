/* The kernels for any processor, in single precision. */
#define VECTOR_BYTES 16
#define REAL_BYTES 4
#include "kernel/all.h"

const kf_kernels kf_kernels_baseline_single = ALL_KERNELS("baseline");
