/* A global frame is exact where streams cross, but loses a stream once it is narrower than a node,
 * or so sheared that at one velocity it is narrower than a cell. A local frame resolves it for
 * ever, but only while the mean velocity is smooth. `auto` weighs the one error against the other:
 *
 *   fitness      = the least of a stream's widths in a snug global frame, each over that wanted,
 *   global error = least_global_error / min(fitness, 1)^3, but at most most_global_error,
 *   local error  = the share of the mass at folds; see smoothness.c.
 *
 * The frame is local if its error is the smaller, and if the fitness is poor or the flock has
 * settled. Each test is stricter for turning local than for staying so. A flock that propulsion and
 * noise make lopsided takes a global frame. */
#include "population/rescaled/frame/policy.h"

#include "base/numbers.h"
#include "population/rescaled/tuning.h"

static bool is_automatic(const kf_context *context) {
    return context->setup.frame == KF_FRAME_AUTO && context->setup.transport;
}

void kf_policy_measure(const kf_context *context, const kf_state *state,
                       const kf_rescaled *population, const kf_remap_input *inputs,
                       kf_evidence *evidence) {
    const kf_grid *grid = context->grid;
    enum { RATE, TRAVEL, MEAN };
    kf_sum sums[MEAN + KF_MAX_DIM] = {0};
    if (!is_automatic(context) || evidence->own->noise) {
        return;
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(&population->base, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        double sigma = kf_cell_sigma(state, population, cell), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            /* Speeds, over the distances that they may yet cover in a settled flock. */
            double width = kf_grid_crossing(grid, k);
            double bulk = inputs[cell].mean[k] / (KF_POLICY.bulk_travel * width);
            double node = sigma * population->xi_step[k] / (KF_POLICY.thermal_travel * width);
            squares += bulk * bulk + node * node * moments->covariance[k][k];
            kf_sum_add(&sums[MEAN + k], moments->density * bulk);
        }
        kf_sum_add(&sums[RATE], moments->density * kf_contraction(evidence->own, cell));
        kf_sum_add(&sums[TRAVEL], moments->density * squares);
    }
    kf_reduction_sums(context->reduction, MEAN + grid->dim, sums, (double *)&evidence->settling);
}

/* How a snug global frame would do. */
typedef struct {
    double fitness;   /* the width that it would give a stream, over the width wanted */
    double gain;      /* how many times wider, in nodes, a local frame would make that */
    double mean_gain; /* the same over all axes: their geometric mean */
    bool unsheared;
} appraisal;

static appraisal appraise_global(const kf_context *context, const kf_state *state,
                                 const kf_rescaled *population, const kf_box *box,
                                 const kf_evidence *evidence) {
    const kf_grid *grid = context->grid;
    const kf_live_range *range = &box->range;
    kf_resolution now = kf_resolution_of(&evidence->totals->use, grid->dim);
    double sigma = kf_state_sigma(state, box->sums.log_omega / box->sums.mass);
    double cells = pow(evidence->smoothness.sheared / box->sums.mass, -0.25);
    appraisal global = {cells / KF_RESOLVED_CELLS, INFINITY, 1, cells > KF_RESOLVED_CELLS};
    for (int k = 0; k < grid->dim; k++) {
        int nodes = grid->nodes[k];
        double half = kf_grid_reflects(grid, k) ? kf_max(range->above[k], range->below[k])
                                                : (range->above[k] + range->below[k]) / 2;
        double reach = kf_max(half / (sigma * population->xi_step[k]), 0.5);
        double width = now.width[k] * kf_snug_reach(nodes) / reach;
        double wanted = kf_resolved_width(context->work->snug_width[k]);
        global.fitness = kf_min(global.fitness, width / wanted);
        global.gain = kf_min(global.gain, reach / kf_max(range->reach[k], 0.5));
        global.mean_gain *= pow(reach / kf_max(range->reach[k], 0.5), 1.0 / grid->dim);
    }
    return global;
}

/* A settled flock hardly moves in a local frame, but would go on drifting over global nodes. A
 * speed about its mean, over A, is the distance that it has yet to cover. Noise never lets it. */
static bool is_settled(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                       double mass, const kf_evidence *evidence) {
    double squares = evidence->settling.travel / mass;
    for (int k = 0; k < grid->dim; k++) {
        squares -= kf_square(evidence->settling.mean[k] / mass);
    }
    double speed = kf_state_speed(state, sqrt(kf_max(squares, 0)));
    double cells_across =
        pow(mass / population->base.typical_density, 1 / kf_max(kf_grid_varying_axes(grid), 1));
    return !evidence->own->noise && speed < (population->base.local ? KF_POLICY.kept_settled : 1) *
                                                cells_across * evidence->settling.rate / mass;
}

static bool is_global_poor(const kf_rescaled *population, appraisal global) {
    /* A gain below 1 means that streams overlap somewhere. Then the need must be greater. */
    return global.fitness < (population->base.local ? kf_square(KF_MARGIN)
                                                    : kf_clamp(kf_square(global.gain),
                                                               KF_POLICY.overlapped_fitness, 1));
}

static bool is_local_safe(const kf_rescaled *population, appraisal global, double folding) {
    double global_error = kf_min(KF_POLICY.least_global_error / pow(kf_min(global.fitness, 1), 3),
                                 KF_POLICY.most_global_error);
    double caution = KF_POLICY.caution * pow(KF_POLICY.distrust, -(double)population->reversions);
    return folding < (population->base.local ? 1 : caution) * global_error;
}

/* Propulsion and noise bend f into a ring, far from its mean. A local box is centred on that mean,
 * and so leaves many of its nodes empty. */
static bool is_lopsided(const kf_context *context, const kf_state *state,
                        const kf_rescaled *population, const kf_box *box,
                        const kf_evidence *evidence) {
    if (evidence->own->propulsion.most == 0 || !evidence->own->noise) {
        return false;
    }
    appraisal global = appraise_global(context, state, population, box, evidence);
    return global.unsheared &&
           global.mean_gain <
               (population->base.local ? KF_POLICY.lopsided : KF_POLICY.kept_lopsided);
}

bool kf_policy_choose(const kf_context *context, const kf_state *state, kf_rescaled *population,
                      const kf_box *box, const kf_evidence *evidence) {
    const kf_grid *grid = context->grid;
    double folding = kf_ratio(evidence->smoothness.folded, box->sums.mass);
    bool local = context->setup.frame == KF_FRAME_LOCAL || context->setup.frame == KF_FRAME_AUTO;
    if (context->setup.frame == KF_FRAME_AUTO && kf_box_is_occupied(grid, box) &&
        is_lopsided(context, state, population, box, evidence)) {
        local = false;
    } else if (is_automatic(context)) {
        appraisal global = appraise_global(context, state, population, box, evidence);
        local = kf_box_is_occupied(grid, box) && is_local_safe(population, global, folding) &&
                (is_global_poor(population, global) ||
                 is_settled(grid, state, population, box->sums.mass, evidence));
    }
    population->base.ledger.fold_mass = local ? folding : 0;
    population->reversions += population->base.local && !local;
    return local;
}
