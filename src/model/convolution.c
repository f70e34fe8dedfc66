#include "model/convolution.h"

#include "base/memory.h"
#include "model/convolution_gathered.h"

#include <stdlib.h>

struct kf_convolution {
    kf_gathered *gathered;
    kf_weight_range range;
};

kf_status kf_convolution_create(const kf_grid *grid, kf_convolution_mode mode,
                                kf_influence *influence, kf_convolution **convolution,
                                kf_error *error) {
    (void)mode;
    kf_convolution *made = NULL;
    KF_NEW(made, 1);
    kf_status status = kf_gathered_create(grid, influence, &made->gathered, &made->range, error);
    if (status != KF_OK) {
        kf_convolution_destroy(made);
        made = NULL;
    }
    *convolution = made;
    return status;
}

kf_status kf_convolution_apply(kf_convolution *convolution, int count, double *const *fields,
                               kf_error *error) {
    return kf_gathered_apply(convolution->gathered, count, fields, error);
}

double kf_convolution_self_weight(const kf_convolution *convolution) {
    return convolution->range.self;
}

double kf_convolution_peak_weight(const kf_convolution *convolution) {
    return convolution->range.peak;
}

double kf_convolution_bytes(const kf_deck *deck, int ranks) {
    (void)ranks;
    return kf_gathered_bytes(deck);
}

void kf_convolution_destroy(kf_convolution *convolution) {
    if (convolution) {
        kf_gathered_destroy(convolution->gathered);
        free(convolution);
    }
}
