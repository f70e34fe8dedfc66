/* The kernels for any processor. */
#define LANES 2
#include "kernel/all.h"

const kf_kernels kf_kernels_baseline = ALL_KERNELS("baseline");
