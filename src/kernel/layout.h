/* What the kernels and their chooser must agree on. */
#ifndef KF_KERNEL_LAYOUT_H
#define KF_KERNEL_LAYOUT_H

#include "kernel/kernels.h"

enum {
    KF_TAPS = 2 * KF_REACH,   /* cells that feed the flux through a face */
    KF_WEIGHTS = KF_TAPS + 2, /* and the two bounds on that flux */
    KF_SEGMENT = 32,          /* faces whose weights are held at once */
    KF_TALLIES = 8,           /* the sums in a kf_face_flux */
    KF_CHUNK_BYTES = 2048     /* of a block, swept together; their windows fit the first cache */
};

extern const kf_kernels kf_kernels_baseline_double, kf_kernels_avx2_double,
    kf_kernels_avx512_double;
extern const kf_kernels kf_kernels_baseline_single, kf_kernels_avx2_single,
    kf_kernels_avx512_single;

#endif
