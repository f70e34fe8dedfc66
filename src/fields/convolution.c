#include "fields/convolution.h"

#include "base/memory.h"
#include "fields/convolution_distributed.h"
#include "fields/convolution_gathered.h"

#include <stdlib.h>

struct kf_convolution {
    kf_gathered *gathered; /* exactly one of these two is set */
    kf_distributed *distributed;
    kf_weight_range range;
};

/* FFTW-MPI has no real transform in 1D, and a line is small enough to gather. */
static bool is_distributed(kf_convolution_mode mode, int dim) {
    return mode == KF_DISTRIBUTED && dim > 1;
}

kf_status kf_convolution_create(const kf_grid *grid, kf_convolution_mode mode,
                                kf_influence *influence, kf_convolution **convolution,
                                kf_error *error) {
    kf_convolution *made = NULL;
    KF_NEW(made, 1);
    kf_status status =
        is_distributed(mode, grid->dim)
            ? kf_distributed_create(grid, influence, &made->distributed, &made->range, error)
            : kf_gathered_create(grid, influence, &made->gathered, &made->range, error);
    if (status != KF_OK) {
        kf_convolution_destroy(made);
        made = NULL;
    }
    *convolution = made;
    return status;
}

kf_status kf_convolution_apply(kf_convolution *convolution, int count, double *const *fields,
                               kf_error *error) {
    if (convolution->gathered) {
        return kf_gathered_apply(convolution->gathered, count, fields, error);
    }
    for (int f = 0; f < count; f++) {
        KF_TRY(kf_distributed_apply(convolution->distributed, fields[f], error));
    }
    return KF_OK;
}

double kf_convolution_self_weight(const kf_convolution *convolution) {
    return convolution->range.self;
}

double kf_convolution_peak_weight(const kf_convolution *convolution) {
    return convolution->range.peak;
}

double kf_convolution_bytes(const kf_deck *deck, int ranks) {
    return is_distributed(deck->parallel.convolution, deck->dim) ? kf_distributed_bytes(deck, ranks)
                                                                 : kf_gathered_bytes(deck);
}

void kf_convolution_destroy(kf_convolution *convolution) {
    if (convolution) {
        kf_gathered_destroy(convolution->gathered);
        kf_distributed_destroy(convolution->distributed);
        free(convolution);
    }
}
