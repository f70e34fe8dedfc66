#include "fields/fields.h"

#include "base/memory.h"
#include "fields/convolution.h"

#include <stdlib.h>

/* One phi or W, however many responses name it. */
typedef struct {
    kf_interaction *interaction;
    kf_weights *value, *force[KF_MAX_DIM];
    kf_weight_range range;
} kernel;

typedef struct {
    kernel *influence, *potential;
    kf_coupling coupling;
} response;

struct kf_fields {
    int species, kernel_count;
    kernel *kernels;
    response *responses; /* [a][b] */
    kf_convolution *convolution;
};

static kf_status find_kernel(kf_fields *fields, const kf_deck *deck, const kf_radial_source *source,
                             kernel **found, kf_error *error) {
    if (!source->formula->text && !source->table && !source->callbacks) {
        return KF_OK;
    }
    kernel *added = &fields->kernels[fields->kernel_count++];
    KF_TRY(kf_interaction_create(deck, source, &added->interaction, error));
    for (*found = fields->kernels; *found < added; ++*found) {
        if (kf_interaction_equal((*found)->interaction, added->interaction)) {
            kf_interaction_destroy(added->interaction);
            added->interaction = NULL;
            fields->kernel_count--;
            break;
        }
    }
    return KF_OK;
}

static kf_status find_kernels(const kf_deck *deck, const kf_callbacks *callbacks, kf_fields **made,
                              kf_error *error) {
    KF_NEW(*made, 1);
    kf_fields *fields = *made;
    int species = fields->species = deck->species_count;
    KF_NEW(fields->kernels, 2 * (size_t)species * species);
    KF_NEW(fields->responses, (size_t)species * species);
    for (int n = 0; n < species * species; n++) {
        const kf_response *feels = &deck->species[n / species].feels[n % species];
        kf_radial_source phi = {.formula = &feels->influence, .table = feels->influence_table};
        kf_radial_source w = {.formula = &feels->pair_potential, .potential = true};
        if (!phi.formula->text && !phi.table && callbacks && callbacks->influence) {
            phi.callbacks = callbacks;
        }
        if (deck->model != KF_NO_ALIGNMENT) {
            KF_TRY(find_kernel(fields, deck, &phi, &fields->responses[n].influence, error));
        }
        KF_TRY(find_kernel(fields, deck, &w, &fields->responses[n].potential, error));
    }
    return KF_OK;
}

static kf_status transform_kernel(kf_fields *fields, int dim, kernel *each, kf_error *error) {
    KF_TRY(kf_convolution_weigh(fields->convolution, each->interaction, KF_VALUE, &each->value,
                                &each->range, error));
    for (int k = 0; k < dim && kf_interaction_is_potential(each->interaction); k++) {
        kf_weight_range range = {0};
        KF_TRY(kf_convolution_weigh(fields->convolution, each->interaction, k, &each->force[k],
                                    &range, error));
    }
    kf_interaction_destroy(each->interaction);
    each->interaction = NULL;
    return KF_OK;
}

static void couple(response *each) {
    const kernel *phi = each->influence, *w = each->potential;
    if (phi && phi->range.peak > 0) {
        each->coupling = (kf_coupling){
            .influence = phi->value, .self = phi->range.self, .peak = phi->range.peak};
    }
    if (w && w->range.peak > 0) {
        each->coupling.potential = w->value;
        for (int k = 0; k < KF_MAX_DIM; k++) {
            each->coupling.force[k] = w->force[k];
        }
    }
}

kf_status kf_fields_create(const kf_deck *deck, const kf_grid *grid, const kf_callbacks *callbacks,
                           kf_fields **fields, kf_error *error) {
    KF_TRY(kf_error_agree(grid->comm, find_kernels(deck, callbacks, fields, error), error));
    kf_fields *made = *fields;
    KF_TRY(kf_convolution_create(grid, deck->parallel.convolution, &made->convolution, error));
    for (int n = 0; n < made->kernel_count; n++) {
        KF_TRY(transform_kernel(made, grid->dim, &made->kernels[n], error));
    }
    for (int n = 0; n < made->species * made->species; n++) {
        couple(&made->responses[n]);
    }
    return KF_OK;
}

const kf_coupling *kf_fields_coupling(const kf_fields *fields, int a, int b) {
    return &fields->responses[a * fields->species + b].coupling;
}

kf_status kf_fields_convolve(kf_fields *fields, int count, const kf_product *products,
                             kf_error *error) {
    return count > 0 ? kf_convolution_apply(fields->convolution, count, products, error) : KF_OK;
}

kf_status kf_fields_check(const kf_deck *deck, kf_error *error) {
    kf_fields *fields = NULL;
    kf_status status = find_kernels(deck, NULL, &fields, error);
    kf_fields_destroy(fields);
    return status;
}

double kf_fields_bytes(const kf_deck *deck, int ranks) {
    return kf_convolution_bytes(deck, ranks);
}

void kf_fields_destroy(kf_fields *fields) {
    if (!fields) {
        return;
    }
    for (int n = 0; n < fields->kernel_count; n++) {
        kf_interaction_destroy(fields->kernels[n].interaction);
        free(fields->kernels[n].value);
        for (int k = 0; k < KF_MAX_DIM; k++) {
            free(fields->kernels[n].force[k]);
        }
    }
    kf_convolution_destroy(fields->convolution);
    free(fields->kernels);
    free(fields->responses);
    free(fields);
}
