/* The outlines of the initial data stand in for the moments of g, on very fine nodes, so that the
 * frames and their boxes are chosen just as in any later step. */
#include "step/start.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "input/expression/expression.h"
#include "population/totals.h"
#include "step/time_step.h"

#include <float.h>
#include <stdlib.h>

typedef struct {
    const kf_context *context;
    kf_means *means;
    kf_transport *transport;
    kf_initial *const *initial;
    kf_state *state;
    /* For each population. */
    kf_totals *totals;
    kf_occupancy *occupancy;
    kf_frame *frames;
} starter;

/* Collective. */
static kf_initial *data_of(const starter *start, const kf_population *population) {
    kf_initial *initial = start->initial[population->species];
    kf_initial_select(initial, (int)population->stream);
    return initial;
}

static kf_status set_omega(const kf_context *context, kf_population *population, kf_error *error) {
    const kf_grid *grid = context->grid;
    const kf_formula *formula = &context->deck->species[population->species].initial.omega;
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

static void outline_velocities(const kf_grid *grid, const kf_initial *initial,
                               kf_population *population) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(initial, cell, 0, &outline);
        population->moments[cell].density = outline.density;
        for (int k = 0; outline.density > 0 && k < grid->dim; k++) {
            population->u[k][cell] = outline.mean[k];
            population->moments[cell].covariance[k][k] =
                outline.variance[k] * exp(2 * population->log_omega[cell]);
        }
    }
}

static kf_status find_motion(const starter *start, kf_motion *motion, kf_error *error) {
    const kf_context *context = start->context;
    const kf_state *state = start->state;
    for (int p = 0; p < state->count; p++) {
        kf_totals_queue(context->grid, state, &state->populations[p], context->reduction,
                        &start->totals[p]);
    }
    KF_TRY(kf_reduce(context->reduction, error));
    *motion = kf_totals_combine(start->totals, kf_state_select(state, KF_ALL_SPECIES)).motion;
    return KF_OK;
}

/* Takes the drift out of u. Data without any spread still needs nodes apart, so the provisional
 * xi_step is the least that a box may have. */
static kf_status set_drift(const starter *start, kf_error *error) {
    const kf_grid *grid = start->context->grid;
    kf_state *state = start->state;
    kf_population *end = state->populations + state->count;
    kf_motion motion;
    KF_TRY(find_motion(start, &motion, error));
    double speed = 0;
    for (int k = 0; k < grid->dim; k++) {
        state->drift[k] = grid->boundary[k] == KF_WALL ? 0 : motion.momentum[k] / motion.mass;
        state->lowest[k] = -DBL_MAX;
        state->highest[k] = DBL_MAX;
        speed = kf_max(speed, fabs(state->drift[k]));
        for (kf_population *each = state->populations; each < end; each++) {
            for (size_t cell = 0; cell < grid->local_cells; cell++) {
                each->u[k][cell] -= each->moments[cell].density > 0 ? state->drift[k] : 0;
            }
        }
    }
    KF_TRY(find_motion(start, &motion, error));
    double least = kf_max(1e-9 * sqrt(motion.energy / motion.mass), 1e-13 * speed);
    for (kf_population *each = state->populations; each < end; each++) {
        for (int k = 0; k < grid->dim; k++) {
            /* A flock at rest and without any spread has no scale of velocity at all. */
            each->xi_step[k] = least > 0 ? least : 1e-100;
        }
    }
    return KF_OK;
}

static void outline_moments(const kf_context *context, const kf_initial *initial,
                            kf_population *population) {
    const kf_grid *grid = context->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_moments *moments = &population->moments[cell];
        moments->peakedness = 1;
        for (int k = 0; k < grid->dim; k++) {
            kf_cell_outline outline;
            kf_initial_describe(initial, cell, kf_block_depth(context->deck, k), &outline);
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
                       kf_population *population) {
    const kf_grid *grid = context->grid;
    population->local = frame->local;
    /* The size of the box belongs in xi_step, so that omega starts as the deck has it. */
    for (int k = 0; k < grid->dim; k++) {
        double pinned = 2 * context->deck->velocity.half_width[k] / grid->nodes[k];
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
                      kf_population *population, kf_error *error) {
    const kf_grid *grid = context->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_node_layout layout = {0};
        for (int k = 0; k < grid->dim; k++) {
            layout.centre[k] = state->drift[k] + population->u[k][cell];
            layout.step[k] = population->xi_step[k] * exp(-population->log_omega[cell]);
        }
        KF_TRY(kf_initial_fill(initial, cell, &layout, context->work->values, error));
        kf_population_set(population, grid, cell, context->work->values);
        kf_population_measure_cell(population, grid, context->work, cell,
                                   kf_population_block(population, grid, cell));
    }
    return KF_OK;
}

static kf_status find_coefficients(const starter *start, kf_error *error) {
    KF_TRY(kf_means_prepare(start->means, start->state, (kf_times){0, 0}, error));
    KF_TRY(kf_reduce(start->context->reduction, error));
    kf_means_complete(start->means, start->state);
    return KF_OK;
}

static kf_status outline(const starter *start, kf_error *error) {
    const kf_context *context = start->context;
    kf_state *state = start->state;
    kf_population *end = state->populations + state->count;
    for (kf_population *each = state->populations; each < end; each++) {
        KF_TRY(kf_error_agree(context->grid->comm, set_omega(context, each, error), error));
        outline_velocities(context->grid, data_of(start, each), each);
    }
    kf_totals_occupancy(context->grid, state, context->reduction, start->occupancy);
    KF_TRY(set_drift(start, error));
    kf_totals_set_typical(state, start->occupancy);
    for (kf_population *each = state->populations; each < end; each++) {
        outline_moments(context, data_of(start, each), each);
    }
    return KF_OK;
}

static kf_status start_all(starter *start, kf_error *error) {
    const kf_context *context = start->context;
    kf_state *state = start->state;
    KF_NEW(start->totals, (size_t)state->count);
    KF_NEW(start->occupancy, (size_t)state->count);
    KF_NEW(start->frames, (size_t)state->count);
    KF_TRY(kf_error_agree(context->grid->comm, kf_terms_check(context->deck, error), error));
    KF_TRY(outline(start, error));
    KF_TRY(find_coefficients(start, error));
    kf_motion unused;
    KF_TRY(find_motion(start, &unused, error));
    KF_TRY(kf_transport_prepare(start->transport, state, start->totals, error));
    KF_TRY(kf_transport_choose_first(start->transport, state, start->frames, error));
    for (int p = 0; p < state->count; p++) {
        kf_population *population = &state->populations[p];
        take_frame(context, state, &start->frames[p], population);
        population->unit = kf_population_best_unit(population, context->grid);
        kf_status status = fill(context, data_of(start, population), state, population, error);
        KF_TRY(kf_error_agree(context->grid->comm, status, error));
        /* Where the box has cut the data off, its mean is not yet that of the local frame. */
        KF_TRY(population->local ? kf_transport_centre(start->transport, state, p, error) : KF_OK);
    }
    /* A fixed step that is too long is bad input, to be refused before anything is written. */
    double dt = 0;
    KF_TRY(find_coefficients(start, error));
    return kf_time_step(start->means, state, start->totals, 0, &dt, error);
}

kf_status kf_start(kf_means *means, kf_transport *transport, kf_initial *const *initial,
                   kf_state *state, kf_error *error) {
    starter start = {means->context, means, transport, initial, .state = state};
    kf_status status = start_all(&start, error);
    free(start.totals);
    free(start.occupancy);
    free(start.frames);
    return status;
}
