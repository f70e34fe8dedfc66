/* Rescaled nodes as a kind of population. The table at the end follows the order of a step:
 *
 *   frame/     the affine terms, which move only the frame; the choice of frame and of xi box
 *   velocity/  what moves the nodes in xi: noise, propulsion and the remap
 *   space/     streaming, which moves them in x
 *   output/    g in diagnostics, snapshots and checkpoints */
#include "population/rescaled/kind.h"

#include "population/rescaled/account.h"
#include "population/rescaled/frame/affine.h"
#include "population/rescaled/output/checkpoint.h"
#include "population/rescaled/output/distribution.h"
#include "population/rescaled/output/overlap.h"
#include "population/rescaled/start.h"
#include "population/rescaled/sums.h"
#include "population/rescaled/transport.h"
#include "population/rescaled/velocity/relax.h"

static kf_status create(const kf_context *context, const kf_population *earlier, kf_pool *pool,
                        kf_population **self, kf_error *error) {
    kf_rescaled *population = NULL;
    KF_POOL_NEW(pool, population, 1);
    *self = &population->base;
    KF_TRY(kf_rescaled_allocate(population, context, pool, error));
    return kf_transport_create(population, (const kf_rescaled *)earlier, context, pool, error);
}

/* A frame of the unit's own width stays in range, however cold the flock is. */
static void blank(kf_population *self, const kf_state *state) {
    kf_rescaled *population = (kf_rescaled *)self;
    for (size_t cell = 0; cell < population->grid->local_cells; cell++) {
        population->log_omega[cell] = -kf_state_log_unit(state);
    }
}

static void measure(kf_population *self, const kf_context *context) {
    kf_rescaled_measure((kf_rescaled *)self, context->grid, context->work);
}

static void describe(const kf_population *self, const kf_state *state, size_t cell,
                     kf_cell *velocities) {
    const kf_rescaled *population = (const kf_rescaled *)self;
    const kf_cell_moments *moments = &population->moments[cell];
    double sigma = kf_cell_sigma(state, population, cell);
    velocities->number = cell;
    velocities->variance = kf_rescaled_xi_variance(population, cell);
    velocities->log_scale = -population->log_omega[cell];
    memcpy(velocities->covariance, moments->covariance, sizeof moments->covariance);
    for (int k = 0; k < population->grid->dim; k++) {
        velocities->mean[k] = kf_rescaled_mean(population, cell, sigma, k);
        velocities->live[k] = kf_cell_moments_is_live(moments, k);
        velocities->low[k] = kf_rescaled_velocity(population, cell, sigma, k, moments->low[k]);
        velocities->high[k] = kf_rescaled_velocity(population, cell, sigma, k, moments->high[k]);
        velocities->scale[k] = kf_state_speed(state, sigma * population->xi_step[k]);
    }
}

static void queue_totals(const kf_population *self, const kf_context *context,
                         const kf_state *state, kf_totals *totals) {
    kf_sums_totals(context->grid, state, (const kf_rescaled *)self, context->reduction, totals);
}

static void begin(kf_population *self, const kf_stage *stage) {
    const kf_grid *grid = stage->context->grid;
    kf_rescaled_renew_unit((kf_rescaled *)self, grid,
                           stage->totals[self->number].motion.mass * grid->volume);
}

static kf_bins bins(const kf_population *self, const kf_context *context, const kf_state *state,
                    size_t cell, bool filled) {
    const kf_rescaled *population = (const kf_rescaled *)self;
    kf_bins nodes = {.unit = population->unit};
    for (int k = 0; k < context->grid->dim; k++) {
        nodes.middle[k] = population->u[k][cell];
        nodes.width[k] = kf_cell_sigma(state, population, cell) * population->xi_step[k];
        nodes.mass[k] = context->work->marginal[k];
    }
    if (filled) {
        kf_block_project(context->work, kf_rescaled_block(population, cell));
    }
    return nodes;
}

static double speeds(const kf_population *self, const kf_context *context, const kf_state *state,
                     size_t cell, const double offset[KF_MAX_DIM], double scale) {
    const kf_rescaled *population = (const kf_rescaled *)self;
    const kf_block_kernels *work = context->work;
    double middle[KF_MAX_DIM] = {0}, spacing[KF_MAX_DIM] = {0};
    for (int k = 0; k < context->grid->dim && k < KF_MAX_DIM; k++) {
        middle[k] = offset[k] + scale * population->u[k][cell];
        spacing[k] = scale * kf_cell_sigma(state, population, cell) * population->xi_step[k];
    }
    return population->unit * work->kernels->speeds(&work->packed,
                                                    kf_rescaled_block(population, cell), middle,
                                                    spacing);
}

static void queue_f2(const kf_population *self, const kf_context *context, const kf_totals *totals,
                     kf_square_integral *integral) {
    kf_sums_f2(context->grid, (const kf_rescaled *)self, totals->top_log_omega, context->reduction,
               integral);
}

kf_kind kf_rescaled_kind(void) {
    return (kf_kind){.has_nodes = true,
                     .rescaled = true,
                     .create = create,
                     .list = kf_rescaled_list,
                     .blank = blank,
                     .measure = measure,

                     .outline = kf_start_outline,
                     .size_up = kf_start_size_up,
                     .fill = kf_start_fill,

                     .describe = describe,
                     .give_means = kf_affine_give_means,
                     .queue_totals = queue_totals,

                     .prepare = kf_transport_prepare,
                     .begin = begin,
                     .contract = kf_affine_contract,
                     .take_means = kf_affine_take_means,
                     .relax = kf_relax,
                     .takes_lead = true,
                     .plan = kf_transport_plan,
                     .range = kf_transport_range,
                     .move = kf_transport_move,
                     .end_move = kf_transport_end_move,
                     .settle = kf_account_settle,

                     .bins = bins,
                     .speeds = speeds,
                     .norms = kf_overlap_norms,
                     .queue_f2 = queue_f2,
                     .write = kf_distribution_write,
                     .written_bytes = kf_distribution_bytes};
}
