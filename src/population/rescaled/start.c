/* The first frame must be chosen before there is a g to measure. So the outlines of the initial
 * data stand in for its moments, on very fine nodes, and the frames and their boxes are chosen just
 * as in any later step. A stream whose standard deviations are s_k nodes is given
 *
 *   peakedness = product over k of 1 / sqrt(1 + 4 pi s_k^2),
 *
 * which is that of a Gaussian if it is wide, and 1 if it is cold. The data then fills the nodes at
 * v = drift + u + xi / omega. */
#include "population/rescaled/start.h"

#include "input/expression/expression.h"
#include "population/rescaled/space/fringe.h"
#include "population/rescaled/transport.h"

static kf_status set_omega(const kf_formula *formula, kf_rescaled *population, kf_error *error) {
    const kf_grid *grid = population->grid;
    if (!formula->text) {
        return KF_OK;
    }
    kf_expression *omega = NULL;
    KF_TRY(kf_expression_create(formula, KF_OF_POSITION, grid->dim, &omega, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double x[KF_MAX_DIM];
        kf_grid_position(grid, cell, x);
        population->log_omega[cell] = log(kf_expression_evaluate(omega, x));
    }
    kf_expression_destroy(omega);
    return KF_OK;
}

kf_status kf_start_outline(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                           const kf_formula *omega, kf_error *error) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_grid *grid = population->grid;
    KF_TRY(set_omega(omega, population, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(initial, cell, 0, &outline);
        self->density[cell] = population->moments[cell].density =
            outline.density *
            kf_initial_share(initial, kf_solid_capacity(stage->context->solid, cell));
        for (int k = 0; outline.density > 0 && k < grid->dim; k++) {
            population->u[k][cell] = outline.mean[k] - stage->state->drift[k];
            population->moments[cell].covariance[k][k] =
                outline.variance[k] * exp(2 * population->log_omega[cell]);
        }
    }
    return KF_OK;
}

void kf_start_size_up(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                      double least) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_context *context = stage->context;
    const kf_grid *grid = context->grid;
    for (int k = 0; k < grid->dim; k++) {
        population->xi_step[k] = least;
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_moments *moments = &population->moments[cell];
        moments->peakedness = 1;
        for (int k = 0; k < grid->dim; k++) {
            kf_cell_outline outline;
            kf_initial_describe(initial, cell, context->work->depth[k], &outline);
            double per_speed = exp(population->log_omega[cell]) / population->xi_step[k];
            bool live = outline.density > 0 && outline.lower[k] <= outline.upper[k];
            moments->low[k] = live ? (outline.lower[k] - outline.mean[k]) * per_speed : 1;
            moments->high[k] = live ? (outline.upper[k] - outline.mean[k]) * per_speed : -1;
            moments->covariance[k][k] /= kf_square(population->xi_step[k]);
            moments->peakedness /=
                sqrt(1 + 4 * M_PI * outline.stream_variance[k] * kf_square(per_speed));
        }
    }
}

static void take_frame(const kf_context *context, const kf_state *state, const kf_frame *frame,
                       kf_rescaled *population) {
    const kf_grid *grid = context->grid;
    population->base.local = frame->local;
    /* The size of the box belongs in xi_step, so that omega starts as the deck has it. */
    for (int k = 0; k < grid->dim; k++) {
        double pinned = 2 * context->setup.half_width[k] / grid->nodes[k];
        population->xi_step[k] = pinned > 0 ? pinned : frame->xi_step[k] * exp(-frame->log_omega);
        population->anchor[k] = state->drift[k] + frame->u[k];
    }
    for (size_t cell = 0; !frame->local && cell < grid->local_cells; cell++) {
        population->log_omega[cell] = 0;
        for (int k = 0; k < grid->dim; k++) {
            population->u[k][cell] = frame->u[k];
        }
    }
}

static kf_status fill(const kf_context *context, kf_initial *initial, const kf_state *state,
                      kf_rescaled *population, kf_error *error) {
    const kf_grid *grid = context->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_node_layout layout = {0};
        for (int k = 0; k < grid->dim; k++) {
            layout.centre[k] = state->drift[k] + population->u[k][cell];
            layout.step[k] = population->xi_step[k] * exp(-population->log_omega[cell]);
        }
        if (!kf_is_vacuum(&population->base, cell)) {
            KF_TRY(kf_initial_fill(initial, cell, &layout, context->work->values, error));
            double capacity = kf_initial_share(initial, kf_solid_capacity(context->solid, cell));
            for (size_t n = 0; capacity < 1 && n < grid->block; n++) {
                context->work->values[n] *= capacity;
            }
            kf_rescaled_set(population, grid, cell, context->work->values);
        }
    }
    population->unit *= population->fringe->scale;
    kf_rescaled_measure(population, grid, context->work);
    return kf_store_outcome(&population->g, error);
}

kf_status kf_start_fill(kf_population *self, const kf_stage *stage, kf_initial *initial,
                        kf_error *error) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_context *context = stage->context;
    kf_frame frame;
    KF_TRY(kf_transport_choose_first(population, stage, &frame, error));
    take_frame(context, stage->state, &frame, population);
    population->unit = kf_rescaled_best_unit(population, context->grid);
    KF_TRY(kf_error_agree(context->grid->comm,
                          fill(context, initial, stage->state, population, error), error));
    /* Where the box has cut the data off, its mean is not yet that of the local frame. */
    return self->local ? kf_transport_centre(population, stage, error) : KF_OK;
}
