/* Outlines of the initial data come first. They give the drift and the coefficients, with which
 * each population plans its first move just as any later one. Only then does it take the data
 * itself. */
#include "step/start.h"

#include "base/memory.h"
#include "step/time_step.h"
#include "step/transport.h"

#include <stdlib.h>

typedef struct {
    kf_stage stage;
    const kf_deck *deck;
    kf_initial *const *initial;
    /* For each population. */
    kf_totals *totals;
    kf_occupancy *occupancy;
} starter;

/* Collective. NULL for individuals, which are made before. */
static kf_initial *data_of(const starter *start, const kf_population *population) {
    kf_initial *initial = start->initial[population->species];
    if (initial) {
        kf_initial_select(initial, (int)population->stream);
    }
    return initial;
}

static kf_status find_totals(const starter *start, kf_error *error) {
    kf_totals_queue(start->stage.context, start->stage.state, start->totals);
    return kf_reduce(start->stage.context->reduction, error);
}

/* About the present drift. */
static kf_status outline(const starter *start, kf_motion *motion, kf_error *error) {
    const kf_context *context = start->stage.context;
    const kf_state *state = start->stage.state;
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        const kf_formula *omega = &start->deck->species[each->species].initial.omega;
        kf_status status =
            each->kind->outline
                ? each->kind->outline(each, &start->stage, data_of(start, each), omega, error)
                : KF_OK;
        KF_TRY(kf_error_agree(context->grid->comm, status, error));
    }
    kf_totals_occupancy(context, state, start->occupancy);
    KF_TRY(find_totals(start, error));
    *motion = kf_totals_combine(start->totals, kf_state_select(state, KF_ALL_SPECIES)).motion;
    return KF_OK;
}

static kf_status size_up(const starter *start, kf_error *error) {
    const kf_grid *grid = start->stage.context->grid;
    kf_state *state = start->stage.state;
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        if (each->kind->take_data) {
            kf_status status =
                each->kind->take_data(each, &start->stage, data_of(start, each), error);
            KF_TRY(kf_error_agree(grid->comm, status, error));
        }
    }
    kf_motion motion;
    KF_TRY(outline(start, &motion, error));
    if (motion.mass == 0 && !start->stage.context->setup.has_inflow) {
        return kf_error_agree(grid->comm,
                              kf_deck_fail(start->deck, "space.solid", error,
                                           "holds all of the initial data. It is to be positive "
                                           "inside the solids, and not outside"),
                              error);
    }
    double speed = 0;
    for (int k = 0; k < grid->dim; k++) {
        state->drift[k] = kf_grid_reflects(grid, k) ? 0 : kf_ratio(motion.momentum[k], motion.mass);
        state->lowest[k] = -DBL_MAX;
        state->highest[k] = DBL_MAX;
        speed = kf_max(speed, fabs(state->drift[k]));
    }
    KF_TRY(outline(start, &motion, error));
    kf_totals_set_typical(state, start->occupancy);
    double least = kf_max(1e-9 * sqrt(kf_ratio(motion.energy, motion.mass)), 1e-13 * speed);
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        /* A flock at rest and without any spread has no scale of velocity at all. */
        if (each->kind->rescaled) {
            each->kind->size_up(each, &start->stage, data_of(start, each),
                                least > 0 ? least : 1e-100);
        }
    }
    return KF_OK;
}

static kf_status start_all(starter *start, kf_means *means, kf_error *error) {
    kf_state *state = start->stage.state;
    KF_NEW(start->totals, (size_t)state->count);
    KF_NEW(start->occupancy, (size_t)state->count);
    start->stage.totals = start->totals;
    KF_TRY(kf_error_agree(means->context->grid->comm, kf_terms_check(start->deck, error), error));
    KF_TRY(size_up(start, error));
    KF_TRY(kf_means_find(means, state, (kf_times){0, 0}, error));
    KF_TRY(find_totals(start, error));
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        KF_TRY(each->kind->has_nodes ? each->kind->prepare(each, &start->stage, error) : KF_OK);
    }
    KF_TRY(kf_reduce(means->context->reduction, error));
    KF_TRY(kf_transport_plan_all(means->terms, &start->stage, error));
    for (int p = 0; p < state->count; p++) {
        kf_population *each = state->populations[p];
        KF_TRY(each->kind->rescaled
                   ? each->kind->fill(each, &start->stage, data_of(start, each), error)
                   : KF_OK);
    }
    /* A fixed step that is too long is bad input, to be refused before anything is written. */
    KF_TRY(kf_means_find(means, state, (kf_times){0, 0}, error));
    return kf_time_step(means, state, start->totals, 0, &(kf_step_length){0}, error);
}

kf_status kf_start(kf_means *means, const kf_deck *deck, kf_initial *const *initial,
                   kf_state *state, kf_error *error) {
    starter start = {.stage = {.context = means->context,
                               .state = state,
                               .coefficients = kf_terms_coefficients(means->terms)},
                     .deck = deck,
                     .initial = initial};
    kf_status status = start_all(&start, means, error);
    free(start.totals);
    free(start.occupancy);
    return status;
}
