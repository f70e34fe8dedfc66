/* initial.maxwellians: f(x, v) = the sum of rho (2 pi T)^(-d/2) exp(-|v - u|^2 / 2T), where rho, u
 * and T are formulas in x, and each axis may have its own T. A cell takes their values at its
 * centre or, where they are rough, the Gaussians with the mass, mean and variance of its samples on
 * each side of a jump in u. */
#include "base/memory.h"
#include "input/expression/expression.h"
#include "input/initial/directions.h"
#include "input/initial/probe.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

/* One Gaussian with the energy of both sides of a jump would have tails far beyond them. */
enum { SIDES = 1 << KF_MAX_DIM };

typedef struct {
    kf_input *input;
    const kf_maxwellian *formulas;
    kf_expression *density, *velocity[KF_MAX_DIM], *temperature[KF_MAX_DIM];
    int temperatures;     /* 1 if all are the same */
    kf_gaussian *streams; /* those of a cell run from first[cell] up to first[cell + 1] */
    size_t *first, room;
} component;

typedef struct {
    kf_input *input;
    component *components;
    int count;
    double peak;
    double *density; /* of one component; this and the rest are work space */
    bool *averaged;
    kf_sample *samples;
} mixture;

/* rho, then rho u, then rho T. Where nobody is, u and T may be anything. */
static void evaluate(void *context, const double *x, double *values) {
    component *part = context;
    kf_input *input = part->input;
    int dim = input->deck->dim;
    double density = kf_input_amount(input, part->formulas->density.where,
                                     kf_expression_evaluate(part->density, x), x, NULL);
    values[0] = density = density > 1e-200 ? density : 0;
    for (int k = 0; k < dim; k++) {
        double u = density > 0 ? kf_expression_evaluate(part->velocity[k], x) : 0;
        values[1 + k] = isfinite(u)
                            ? density * u
                            : kf_input_refuse(input, part->formulas->velocity[k].where, u, x, NULL);
    }
    for (int k = 0; k < part->temperatures; k++) {
        double temperature = density > 0 ? kf_expression_evaluate(part->temperature[k], x) : 0;
        values[1 + dim + k] = density * kf_input_amount(input, part->formulas->temperature[k].where,
                                                        temperature, x, NULL);
    }
}

static kf_status open_component(component *part, int dim, kf_error *error) {
    const kf_maxwellian *formulas = part->formulas;
    KF_TRY(kf_expression_create(&formulas->density, KF_OF_POSITION, dim, &part->density, error));
    for (int k = 0; k < dim; k++) {
        KF_TRY(kf_expression_create(&formulas->velocity[k], KF_OF_POSITION, dim, &part->velocity[k],
                                    error));
        KF_TRY(kf_expression_create(&formulas->temperature[k], KF_OF_POSITION, dim,
                                    &part->temperature[k], error));
    }
    KF_NEW(part->first, part->input->grid->local_cells + 1);
    part->temperatures = kf_maxwellian_is_isotropic(formulas, dim) ? 1 : dim;
    return KF_OK;
}

static kf_status open_mixture(void *state, kf_input *input, kf_error *error) {
    mixture *all = state;
    const kf_deck *deck = input->deck;
    all->input = input;
    KF_NEW(all->density, input->grid->local_cells);
    KF_NEW(all->averaged, input->grid->local_cells);
    KF_NEW(all->samples, KF_MAX_SAMPLES);
    KF_NEW(all->components, (size_t)deck->initial.maxwellian_count);
    all->count = deck->initial.maxwellian_count;
    for (int i = 0; i < all->count; i++) {
        all->components[i] = (component){.input = input, .formulas = &deck->initial.maxwellians[i]};
        KF_TRY(open_component(&all->components[i], deck->dim, error));
    }
    return KF_OK;
}

/* Sorts the samples by which half of the cell's range of velocities they lie in, on each axis. */
static void gather_sides(const kf_sample *samples, int count, int dim, int temperatures,
                         kf_cell_outline *sides) {
    kf_cell_outline range = kf_outline_empty();
    for (const kf_sample *sample = samples; sample < samples + count; sample++) {
        for (int k = 0; k < dim && sample->values[0] > 0; k++) {
            range.lower[k] = fmin(range.lower[k], sample->values[1 + k] / sample->values[0]);
            range.upper[k] = fmax(range.upper[k], sample->values[1 + k] / sample->values[0]);
        }
    }
    for (const kf_sample *sample = samples; sample < samples + count; sample++) {
        kf_cell_outline part = {.density = sample->weight * sample->values[0]};
        int side = 0;
        for (int k = 0; k < dim && part.density > 0; k++) {
            part.mean[k] = sample->values[1 + k] / sample->values[0];
            part.variance[k] = sample->values[1 + dim + k % temperatures] / sample->values[0];
            double spread = range.upper[k] - range.lower[k];
            side |=
                (spread * spread > part.variance[k] && part.mean[k] > range.lower[k] + spread / 2)
                << k;
        }
        kf_outline_add(&sides[side], &part, dim);
    }
}

static kf_status add_stream(component *part, size_t cell, const kf_cell_outline *side,
                            kf_error *error) {
    size_t *end = &part->first[cell + 1];
    KF_GROW(part->streams, &part->room, *end + 1);
    kf_gaussian *stream = &part->streams[(*end)++];
    stream->density = side->density;
    memcpy(stream->mean, side->mean, sizeof stream->mean);
    memcpy(stream->variance, side->variance, sizeof stream->variance);
    return KF_OK;
}

static void prepare_component(mixture *all, component *part) {
    kf_input *input = all->input;
    const kf_grid *grid = input->grid;
    kf_probe probe = {grid->dim,      1 + grid->dim + part->temperatures,
                      evaluate,       part,
                      .noise = 1e-10, .lattice = KF_THOUSANDS};
    kf_probe_find_peak(&probe, grid);
    size_t done = 0;
    for (; done < grid->local_cells && input->status == KF_OK; done++) {
        int count = kf_probe_cell(&probe, grid, done, all->samples);
        kf_cell_outline sides[SIDES] = {0};
        gather_sides(all->samples, count, grid->dim, part->temperatures, sides);
        all->averaged[done] = count > 1;
        all->density[done] = 0;
        part->first[done + 1] = part->first[done];
        for (int side = 0; side < SIDES && input->status == KF_OK; side++) {
            all->density[done] += sides[side].density;
            if (sides[side].density > 0) {
                input->status = add_stream(part, done, &sides[side], &input->error);
            }
        }
    }
    double correction =
        kf_probe_correction(&probe, grid, all->density, all->averaged, all->samples);
    for (size_t i = 0; i < part->first[done]; i++) {
        part->streams[i].density *= correction;
    }
    all->peak = fmax(all->peak, probe.peak);
}

static void prepare(void *state) {
    mixture *all = state;
    for (int i = 0; i < all->count; i++) {
        prepare_component(all, &all->components[i]);
    }
}

static bool is_selected(const mixture *all, const component *part) {
    return !all->input->selective || part - all->components == all->input->stream;
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    const mixture *all = state;
    for (const component *part = all->components; part < all->components + all->count; part++) {
        for (size_t i = part->first[cell]; i < part->first[cell + 1] && is_selected(all, part);
             i++) {
            kf_outline_add_gaussian(outline, &part->streams[i], all->input->deck->dim, log_floor);
        }
    }
}

static void fill(void *state, size_t cell, const kf_node_layout *layout, double *block) {
    const mixture *all = state;
    for (const component *part = all->components; part < all->components + all->count; part++) {
        for (size_t i = part->first[cell]; i < part->first[cell + 1] && is_selected(all, part);
             i++) {
            if (part->streams[i].density > DBL_EPSILON * KF_VACUUM * all->peak) {
                kf_nodes_add_gaussian(&all->input->nodes, layout, &part->streams[i], block);
            }
        }
    }
}

static void directions(void *state, size_t cell, int count, double *masses) {
    const mixture *all = state;
    for (const component *part = all->components; part < all->components + all->count; part++) {
        for (size_t i = part->first[cell]; i < part->first[cell + 1] && is_selected(all, part);
             i++) {
            kf_directions_add_gaussian(&part->streams[i], count, all->input->spare, masses);
        }
    }
}

static void close_mixture(void *state) {
    mixture *all = state;
    for (int i = 0; i < all->count; i++) {
        component *part = &all->components[i];
        kf_expression_destroy(part->density);
        for (int k = 0; k < KF_MAX_DIM; k++) {
            kf_expression_destroy(part->velocity[k]);
            kf_expression_destroy(part->temperature[k]);
        }
        free(part->streams);
        free(part->first);
    }
    free(all->components);
    free(all->density);
    free(all->averaged);
    free(all->samples);
}

const kf_initial_source kf_maxwellian_source = {.key = "initial.maxwellians",
                                                .size = sizeof(mixture),
                                                .check_cells = 40000,
                                                .open = open_mixture,
                                                .prepare = prepare,
                                                .describe = describe,
                                                .fill = fill,
                                                .directions = directions,
                                                .close = close_mixture};
