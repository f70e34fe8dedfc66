/* Every kernel, for the vectors that the including file has asked simd.h for. */
#ifndef KF_KERNEL_ALL_H
#define KF_KERNEL_ALL_H

#include "kernel/blur.h"
#include "kernel/displace.h"
#include "kernel/measure.h"
#include "kernel/norms.h"
#include "kernel/padding.h"
#include "kernel/sweep.h"

#if REAL_BYTES == 8
#include "kernel/turn.h"
#define FOR_HEADINGS turn_circles, measure_circle
#else
#define FOR_HEADINGS NULL, NULL
#endif

#define ALL_KERNELS(name)                                                                \
    {                                                                                    \
        name, LANES, measure, project, norms, speeds, sweep, pad, displace, blur, unpad, \
            FOR_HEADINGS                                                                 \
    }

#endif
