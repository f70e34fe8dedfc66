/* A global frame is exact where streams cross, but loses a cell's velocities once they are narrower
 * than a node. A local frame resolves them for ever, but only while the mean velocity is smooth.
 * `auto` weighs the one error against the other. */
#include "scheme/policy.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "population/totals.h"
#include "scheme/tuning.h"

#include <stdlib.h>

/* A cell, as the search for folds sees it. */
typedef struct {
    double density, mean[KF_MAX_DIM], thermal;
} flow_sample;

/* What is known of one population. */
typedef struct {
    const kf_remap_input *inputs;
    const kf_coefficients *own;
    kf_node_use use;
    struct {
        double rate, travel, mean[KF_MAX_DIM]; /* sums, weighted by rho */
    } settling;
    double fitness; /* the width that a snug global frame would give, over the width wanted */
    double folded;  /* the sum of the density at folds */
} appraisal;

struct kf_policy {
    const kf_context *context;
    appraisal *appraisals;
    flow_sample *samples;
    kf_lines lines;
};

int kf_policy_width(void) {
    return sizeof(flow_sample) / sizeof(double);
}

kf_status kf_policy_create(const kf_context *context, int populations, kf_policy **policy,
                           kf_error *error) {
    KF_NEW(*policy, 1);
    kf_policy *made = *policy;
    made->context = context;
    KF_TRY(kf_lines_create(&made->lines, context->grid, sizeof(flow_sample), error));
    KF_NEW(made->appraisals, (size_t)populations);
    KF_NEW(made->samples, context->grid->local_cells);
    return KF_OK;
}

void kf_policy_destroy(kf_policy *policy) {
    if (policy) {
        kf_lines_destroy(&policy->lines);
        free(policy->appraisals);
        free(policy->samples);
        free(policy);
    }
}

/* The speed of the bulk, in the distances that it may yet cover in a settled flock. */
static double bulk_travel(const kf_grid *grid, int axis, double speed) {
    return speed / (KF_POLICY.bulk_travel * grid->spacing[axis]);
}

static void measure_settling(const kf_context *context, const kf_state *state,
                             const kf_population *population, appraisal *known) {
    const kf_grid *grid = context->grid;
    enum { RATE, TRAVEL, MEAN };
    kf_sum sums[MEAN + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &population->moments[cell];
        double sigma = kf_state_sigma(state, population->log_omega[cell]), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            double bulk = bulk_travel(grid, k, known->inputs[cell].mean[k]);
            double node =
                sigma * population->xi_step[k] / (KF_POLICY.thermal_travel * grid->spacing[k]);
            squares += bulk * bulk + node * node * moments->covariance[k][k];
            kf_sum_add(&sums[MEAN + k], moments->density * bulk);
        }
        kf_sum_add(&sums[RATE], moments->density * kf_contraction(known->own, cell));
        kf_sum_add(&sums[TRAVEL], moments->density * squares);
    }
    kf_reduction_sums(context->reduction, MEAN + grid->dim, sums, (double *)&known->settling);
}

void kf_policy_measure(kf_policy *policy, const kf_state *state, int p,
                       const kf_remap_input *inputs, const kf_coefficients *own) {
    const kf_context *context = policy->context;
    appraisal *known = &policy->appraisals[p];
    *known = (appraisal){.inputs = inputs, .own = own};
    if (context->deck->frame == KF_FRAME_AUTO && context->deck->transport) {
        kf_totals_node_use(context->grid, &state->populations[p], context->reduction, &known->use);
        measure_settling(context, state, &state->populations[p], known);
    }
}

/* Sets the fitness, and returns how many times wider a snug local frame would make a stream. */
static double appraise_global(const kf_grid *grid, const kf_state *state,
                              const kf_population *population, const kf_live_range *range,
                              appraisal *known) {
    kf_resolution now = kf_resolution_of(&known->use, grid->dim);
    double gain = known->fitness = INFINITY;
    for (int k = 0; k < grid->dim; k++) {
        int nodes = grid->nodes[k];
        double spacing = kf_state_sigma(state, now.log_omega) * population->xi_step[k];
        double half = grid->boundary[k] == KF_WALL ? kf_max(range->above[k], range->below[k])
                                                   : (range->above[k] + range->below[k]) / 2;
        double reach = kf_max(half / spacing, 0.5);
        double width = now.width[k] * kf_block_room(nodes) / reach;
        double wanted =
            kf_min(KF_POLICY.wanted_width, KF_POLICY.share_of_best * kf_block_best_width(nodes));
        known->fitness = kf_min(known->fitness, width / wanted);
        gain = kf_min(gain, reach / kf_max(range->reach[k], 0.5));
    }
    return gain;
}

/* A settled flock hardly moves in a local frame, but would go on drifting over global nodes. A
 * speed about its mean, over A, is the distance that it has yet to cover. */
static bool is_settled(const kf_grid *grid, const kf_state *state, const kf_population *population,
                       const appraisal *known) {
    double mass = known->use.mass, squares = known->settling.travel / mass;
    for (int k = 0; k < grid->dim; k++) {
        squares -= kf_square(known->settling.mean[k] / mass);
    }
    double speed = kf_state_speed(state, sqrt(kf_max(squares, 0)));
    double cells_across = pow(mass / population->typical_density, 1.0 / grid->dim);
    return speed < (population->local ? KF_POLICY.kept_settled : 1) * cells_across *
                       known->settling.rate / mass;
}

static bool is_local_of_use(const kf_grid *grid, const kf_state *state,
                            const kf_population *population, const kf_box *box, appraisal *known) {
    /* A gain below 1 means that streams overlap somewhere. Then the need must be greater. */
    double gain = appraise_global(grid, state, population, &box->range, known);
    double least = population->local ? KF_POLICY.kept_fitness
                                     : kf_clamp(kf_square(gain), KF_POLICY.overlapped_fitness, 1);
    return known->fitness < least || is_settled(grid, state, population, known);
}

/* The density at the face above `cell`, so far as the flow folds there: the mean velocity is both
 * too steep for alignment to undo within a few cells, or for the temperature to hide, and too rough
 * for the grid. A cold flow may expand as steeply as it likes. */
static double folding_at(const flow_sample *cell, int axis, int dim, double affordable) {
    double thermal = kf_max(cell[0].thermal, cell[1].thermal);
    double steep = 0, rough = 0, smooth = 0;
    for (int m = 0; m < dim; m++) {
        double rise[3];
        for (int i = 0; i < 3; i++) {
            rise[i] = cell[i].mean[m] - cell[i - 1].mean[m];
        }
        steep += kf_square(m == axis ? kf_min(rise[1], 2 * thermal) : rise[1]);
        rough += kf_square(rise[0] - 2 * rise[1] + rise[2]);
        smooth += kf_max(kf_square(rise[1]), kf_max(kf_square(rise[0]), kf_square(rise[2])));
    }
    double allowed = KF_POLICY.fold_cells * affordable + thermal / (1 / KF_POLICY.fold_thermal);
    double degree = kf_min(steep / (kf_square(allowed) + 1e-300), 1) *
                    kf_min(rough / (kf_square(KF_POLICY.fold_roughness) * smooth + 1e-300), 1);
    return kf_square(degree) * kf_min(cell[0].density, cell[1].density);
}

/* Collective. Queues the sum of the density at folds. */
static kf_status measure_folds(kf_policy *policy, const kf_state *state,
                               const kf_population *population, appraisal *known, kf_error *error) {
    const kf_grid *grid = policy->context->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        flow_sample *sample = &policy->samples[cell];
        sample->density = population->moments[cell].density;
        memcpy(sample->mean, known->inputs[cell].mean, sizeof sample->mean);
        sample->thermal = kf_state_sigma(state, population->log_omega[cell]) *
                          sqrt(kf_population_xi_variance(population, cell));
    }
    kf_sum folded = {0};
    double unit = kf_max(kf_state_speed(state, 1), 1e-300);
    for (int k = 0; k < grid->dim; k++) {
        /* The ghosts beyond an open edge repeat the last cell, which makes any slope look rough. */
        int first = kf_is_open(grid, k, 0) ? 1 : kf_is_wall(grid, k, 0) ? -1 : 0;
        int end = grid->owned[k] - (kf_is_open(grid, k, 1) ? 2 : 0);
        for (size_t line = 0; line < kf_grid_lines(grid, k); line++) {
            void *samples = NULL;
            KF_TRY(kf_lines_gather(&policy->lines, policy->samples, k, line, &samples, error));
            for (int i = first; i < end; i++) {
                double rate =
                    kf_contraction(known->own, kf_grid_line_cell(grid, k, line, i < 0 ? 0 : i));
                kf_sum_add(&folded, folding_at((const flow_sample *)samples + i, k, grid->dim,
                                               rate * grid->spacing[k] / unit));
            }
        }
    }
    kf_reduction_sums(policy->context->reduction, 1, &folded, &known->folded);
    return KF_OK;
}

static bool is_local_safe(const kf_population *population, const appraisal *known, double folding) {
    double global_error = kf_min(KF_POLICY.least_global_error / pow(kf_min(known->fitness, 1), 3),
                                 KF_POLICY.most_global_error);
    double caution = KF_POLICY.caution * pow(KF_POLICY.distrust, -(double)population->reversions);
    return folding < (population->local ? 1 : caution) * global_error;
}

kf_status kf_policy_choose(kf_policy *policy, kf_state *state, const kf_box *boxes, bool *local,
                           kf_error *error) {
    const kf_context *context = policy->context;
    const kf_deck *deck = context->deck;
    PetscLogEvent event = kf_event_begin("KfFrame");
    bool automatic = deck->frame == KF_FRAME_AUTO && deck->transport, searched = false;
    for (int p = 0; p < state->count; p++) {
        kf_population *population = &state->populations[p];
        appraisal *known = &policy->appraisals[p];
        local[p] = deck->frame == KF_FRAME_LOCAL || deck->frame == KF_FRAME_AUTO;
        if (automatic) {
            local[p] = kf_box_is_occupied(context->grid, &boxes[p]) &&
                       is_local_of_use(context->grid, state, population, &boxes[p], known);
        }
        if (local[p] && deck->transport) {
            KF_TRY(measure_folds(policy, state, population, known, error));
            searched = true;
        }
    }
    KF_TRY(searched ? kf_reduce(context->reduction, error) : KF_OK);
    for (int p = 0; p < state->count; p++) {
        kf_population *population = &state->populations[p];
        double folding = kf_ratio(policy->appraisals[p].folded, boxes[p].sums.mass);
        local[p] =
            local[p] && (!automatic || is_local_safe(population, &policy->appraisals[p], folding));
        population->fold_mass = local[p] ? folding : 0;
        population->reversions += population->local && !local[p];
    }
    kf_event_end(event);
    return KF_OK;
}
