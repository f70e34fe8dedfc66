/* Each distinct phi or W becomes weights w(n) times the cell volume, for cells n >= 0 apart along
 * each axis; see interaction.c. A value is even in n, and a force is odd along its own axis. Only
 * their transforms are kept. */
#include "fields/fields.h"

#include "base/memory.h"
#include "fields/fft/convolution.h"
#include "fields/fft/transform.h"
#include "fields/weights/interaction.h"

#include <stdlib.h>

/* Gathering saves messages, but the other ranks repeat the first one's transforms. It is chosen
 * until those repeats cover this many cells. */
static const double MOST_REPEATED_CELLS = 1 << 17;

/* One phi or W, however many responses name it. */
typedef struct {
    kf_interaction *interaction;
    kf_weights *value, *force[KF_MAX_DIM];
    double self, peak; /* of the value */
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

static const kf_response *response_of(const kf_deck *deck, int pair) {
    return &deck->species[pair / deck->species_count].feels[pair % deck->species_count];
}

static kf_status find_kernel(kf_fields *fields, const kf_deck *deck, const kf_radial_source *source,
                             kernel **found, kf_error *error) {
    if (!source->formula->text && !source->callbacks) {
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
        const kf_response *feels = response_of(deck, n);
        kf_radial_source phi = {.formula = &feels->influence};
        kf_radial_source w = {.formula = &feels->pair_potential, .potential = true};
        if (!phi.formula->text && callbacks && callbacks->influence) {
            phi.callbacks = callbacks;
        }
        if (deck->model != KF_NO_ALIGNMENT) {
            KF_TRY(find_kernel(fields, deck, &phi, &fields->responses[n].influence, error));
        }
        KF_TRY(find_kernel(fields, deck, &w, &fields->responses[n].potential, error));
    }
    return KF_OK;
}

/* Each rank finds the weights for as many cells apart as its own cells' indices. */
static kf_status weigh(kernel *each, const kf_grid *grid, int component, double *weights,
                       kf_error *error) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        int apart[KF_MAX_DIM];
        kf_grid_locate(grid, cell, apart);
        bool needed = true;
        for (int k = 0; k < KF_MAX_DIM; k++) {
            needed &= apart[k] < kf_transform_distances(grid, k);
        }
        double weight = 0;
        KF_TRY(needed ? kf_interaction_weight(each->interaction, grid, component, apart, &weight,
                                              error)
                      : KF_OK);
        weights[cell] = weight * grid->volume;
    }
    return KF_OK;
}

static kf_status find_range(kernel *each, const kf_grid *grid, const double *weights,
                            kf_error *error) {
    double most[] = {grid->rank == 0 ? weights[0] : 0, 0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        most[1] = fmax(most[1], fabs(weights[cell]));
    }
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, grid->comm));
    each->self = most[0];
    each->peak = most[1];
    return KF_OK;
}

static kf_status transform_kernel(kf_fields *fields, const kf_grid *grid, kernel *each,
                                  double *weights, kf_error *error) {
    int forces = kf_interaction_is_potential(each->interaction) ? grid->dim : 0;
    for (int k = KF_VALUE; k < forces; k++) {
        KF_TRY(kf_error_agree(grid->comm, weigh(each, grid, k, weights, error), error));
        KF_TRY(k == KF_VALUE ? find_range(each, grid, weights, error) : KF_OK);
        if (each->peak == 0) {
            break;
        }
        KF_TRY(kf_convolution_kernel(fields->convolution, weights, k,
                                     k == KF_VALUE ? &each->value : &each->force[k], error));
    }
    kf_interaction_destroy(each->interaction);
    each->interaction = NULL;
    return KF_OK;
}

static void couple(response *each) {
    const kernel *phi = each->influence, *w = each->potential;
    if (phi) {
        each->coupling =
            (kf_coupling){.influence = phi->value, .self = phi->self, .peak = phi->peak};
    }
    if (w) {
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
    bool distributed = kf_fields_are_distributed(deck, grid);
    kf_status status = kf_convolution_create(grid, distributed, &made->convolution, error);
    KF_TRY(kf_error_agree(grid->comm, status, error));
    double *weights = NULL;
    KF_NEW(weights, grid->local_cells);
    for (int n = 0; n < made->kernel_count && status == KF_OK; n++) {
        status = transform_kernel(made, grid, &made->kernels[n], weights, error);
    }
    free(weights);
    for (int n = 0; n < made->species * made->species; n++) {
        couple(&made->responses[n]);
    }
    return status;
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

static double all_cells(const kf_grid *grid) {
    return (double)grid->cells[0] * grid->cells[1] * grid->cells[2];
}

/* To share out a single line would gain nothing. */
bool kf_fields_are_distributed(const kf_deck *deck, const kf_grid *grid) {
    if (deck->parallel.convolution != KF_CONVOLUTION_AUTO) {
        return deck->parallel.convolution == KF_DISTRIBUTED;
    }
    return kf_grid_varying_axes(grid) > 1 &&
           (kf_grid_team_size(grid) - 1) * all_cells(grid) > MOST_REPEATED_CELLS;
}

static const char *spelling(const kf_deck *deck, int pair, bool potential) {
    const kf_response *feels = response_of(deck, pair);
    const char *text = (potential ? feels->pair_potential : feels->influence).text;
    return text ? text : "";
}

/* Equal spellings count once. */
static int count_kernels(const kf_deck *deck, bool potential) {
    int species = deck->species_count, count = 0;
    for (int n = 0; n < species * species; n++) {
        const char *text = spelling(deck, n, potential);
        int first = 0;
        while (strcmp(spelling(deck, first, potential), text) != 0) {
            first++;
        }
        count += first == n && (*text || !potential);
    }
    return count;
}

double kf_fields_bytes(const kf_deck *deck, const kf_grid *grid) {
    int potentials = count_kernels(deck, true), per_species = 1 + grid->dim;
    int kernels = count_kernels(deck, false) + potentials * per_species;
    /* The densities give the strength, the potential and the force; each momentum gives one. */
    int linked = deck->species_count * (potentials > 0 ? 1 + per_species : 1);
    if (kf_grid_team_size(grid) > 1 && kf_fields_are_distributed(deck, grid)) {
        return kf_transform_bytes(grid, true, linked + deck->species_count * grid->dim, kernels);
    }
    double gathered =
        kf_grid_team_size(grid) > 1 ? all_cells(grid) * deck->species_count * per_species : 0;
    return sizeof(double) * gathered + kf_transform_bytes(grid, false, linked, kernels);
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
