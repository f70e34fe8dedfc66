#include "fields/convolution.h"

#include "base/memory.h"
#include "fields/convolution_distributed.h"
#include "fields/convolution_gathered.h"

#include <stdlib.h>

struct kf_convolution {
    kf_gathered *gathered; /* exactly one of these two is set */
    kf_distributed *distributed;
    size_t cells;
};

/* FFTW-MPI has no real transform in 1D, and a line is small enough to gather. */
static bool is_distributed(kf_convolution_mode mode, int dim) {
    return mode == KF_DISTRIBUTED && dim > 1;
}

kf_status kf_convolution_create(const kf_grid *grid, kf_convolution_mode mode,
                                kf_convolution **convolution, kf_error *error) {
    KF_NEW(*convolution, 1);
    kf_convolution *made = *convolution;
    made->cells = grid->local_cells;
    return is_distributed(mode, grid->dim) ? kf_distributed_create(grid, &made->distributed, error)
                                           : kf_gathered_create(grid, &made->gathered, error);
}

kf_status kf_convolution_weigh(kf_convolution *self, kf_interaction *interaction, int component,
                               kf_weights **weights, kf_weight_range *range, kf_error *error) {
    return self->gathered
               ? kf_gathered_weigh(self->gathered, interaction, component, weights, range, error)
               : kf_distributed_weigh(self->distributed, interaction, component, weights, range,
                                      error);
}

kf_status kf_convolution_apply(kf_convolution *self, int count, const kf_product *products,
                               kf_error *error) {
    double *terms = NULL;
    KF_NEW(terms, count * self->cells);
    kf_status status = KF_OK;
    for (int n = 0; n < count && status == KF_OK; n++) {
        const kf_weights *weights = products[n].weights;
        if (weights) {
            double *term =
                memcpy(terms + n * self->cells, products[n].input, self->cells * sizeof *terms);
            status = self->gathered ? kf_gathered_apply(self->gathered, weights, term, error)
                                    : kf_distributed_apply(self->distributed, weights, term, error);
        }
    }
    for (int n = 0; n < count; n++) {
        bool first = true;
        for (int m = 0; m < n; m++) {
            first &= products[m].output != products[n].output;
        }
        for (size_t cell = 0; cell < self->cells; cell++) {
            double term = terms[n * self->cells + cell];
            products[n].output[cell] = first ? term : products[n].output[cell] + term;
        }
    }
    free(terms);
    return status;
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
