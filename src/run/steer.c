#include "run/steer.h"

#include "base/memory.h"
#include "population/individuals/place.h"
#include "terms/terms.h"

/* The state's bounds on velocity date from the last transport. A force may have acted since, and
 * without it they would never be widened again. */
static kf_status widen_bounds(kf_solver *solver, kf_error *error) {
    kf_state *state = &solver->state;
    kf_velocity_range range = {{-INFINITY, -INFINITY, -INFINITY},
                               {-INFINITY, -INFINITY, -INFINITY}};
    for (int p = 0; p < state->count; p++) {
        const kf_population *each = state->populations[p];
        for (size_t number = 0; each->kind->has_nodes && number < solver->grid.local_cells;
             number++) {
            kf_cell cell = {0};
            if (!kf_is_empty(each, number)) {
                each->kind->describe(each, state, number, &cell);
            }
            for (int k = 0; k < solver->grid.dim && k < KF_MAX_DIM; k++) {
                range.below[k] =
                    cell.live[k] ? kf_max(range.below[k], -cell.low[k]) : range.below[k];
                range.above[k] =
                    cell.live[k] ? kf_max(range.above[k], cell.high[k]) : range.above[k];
            }
        }
    }
    kf_reduction_maxima(solver->context.reduction, KF_MAX_DIM, range.below);
    kf_reduction_maxima(solver->context.reduction, KF_MAX_DIM, range.above);
    KF_TRY(kf_reduce(solver->context.reduction, error));
    for (int k = 0; k < solver->grid.dim && k < KF_MAX_DIM && isfinite(range.above[k]); k++) {
        if (kf_grid_reflects(&solver->grid, k)) {
            range.below[k] = range.above[k] = kf_max(range.below[k], range.above[k]);
        }
        state->lowest[k] = kf_min(state->lowest[k], kf_state_speed(state, -range.below[k]));
        state->highest[k] = kf_max(state->highest[k], kf_state_speed(state, range.above[k]));
    }
    return KF_OK;
}

static kf_status restart_individuals(kf_solver *solver, kf_error *error) {
    KF_TRY(kf_swarm_restart(solver->context.swarm, &solver->state, error));
    return kf_solver_take_stock(solver, error);
}

kf_status kf_steer_resume(kf_solver *solver, kf_error *error) {
    kf_status status = kf_error_agree(solver->comm, kf_terms_check(solver->deck, error), error);
    KF_THEN(status, kf_solver_resume(solver, error));
    KF_THEN(status, widen_bounds(solver, error));
    KF_THEN(status, solver->context.swarm ? restart_individuals(solver, error) : KF_OK);
    /* The state was sound under the old physics, so what all ranks find wrong is the new. */
    return status != KF_OK && error->collective ? (error->status = KF_BAD_INPUT) : status;
}

static kf_status copy_rows(const kf_rows *from, kf_rows *to, kf_error *error) {
    *to = *from;
    to->values = kf_allocate(from->count, from->width * sizeof(double), error);
    KF_TRY(to->values ? KF_OK : KF_FAILED);
    memcpy(to->values, from->values, from->count * from->width * sizeof(double));
    return KF_OK;
}

static kf_status copy_item(const kf_grid *grid, const kf_item *from, const kf_item *to,
                           kf_error *error) {
    const kf_store *store = from->cells.store;
    if (from->rows) {
        return copy_rows(from->rows, to->rows, error);
    }
    if (from->reals) {
        memcpy(to->reals, from->reals, (size_t)from->count * sizeof *from->reals);
    } else if (from->integers) {
        memcpy(to->integers, from->integers, (size_t)from->count * sizeof *from->integers);
    } else if (!store) {
        memcpy(to->cells.values, from->cells.values, grid->local_cells * sizeof(double));
    }
    for (size_t cell = 0; store && cell < store->cells; cell++) {
        if (kf_store_holds(store, cell)) {
            kf_store_put(to->cells.store, cell, store->blocks[cell]);
        }
    }
    return store ? kf_store_outcome(to->cells.store, error) : KF_OK;
}

/* Not collective. All that a checkpoint would hold, on the same grid. */
static kf_status copy_state(kf_state *from, kf_state *to, const kf_context *context,
                            kf_error *error) {
    int64_t *species = NULL;
    KF_NEW(species, (size_t)from->count);
    for (int p = 0; p < from->count; p++) {
        species[p] = from->populations[p]->species;
    }
    kf_inventory old = {0}, next = {0};
    kf_written unused[2] = {0};
    kf_status status = kf_state_create(to, context, from->count, species, false, error);
    KF_THEN(status, kf_items_list_present(&old, context->grid, from, &unused[0], error));
    KF_THEN(status, kf_items_list_present(&next, context->grid, to, &unused[1], error));
    for (size_t i = 0; status == KF_OK && i < old.count; i++) {
        status = copy_item(context->grid, &old.items[i], &next.items[i], error);
    }
    free(old.items);
    free(next.items);
    free(species);
    return status;
}

/* The grid that the state lies on is shared at first, and goes to whichever solver lives on. */
kf_status kf_steer_succeed(kf_solver *to, kf_solver *from, bool changed, kf_error *error) {
    kf_grid spare = to->grid;
    to->grid = from->grid;
    kf_status status =
        kf_error_agree(to->comm, copy_state(&from->state, &to->state, &to->context, error), error);
    KF_THEN(status, (changed ? kf_steer_resume : kf_solver_resume)(to, error));
    (status == KF_OK ? from : to)->grid = spare;
    return status;
}

kf_status kf_steer_place(kf_solver *solver, int species, const double *position,
                         const double *velocity, kf_error *error) {
    KF_TRY(kf_individuals_place(solver->context.swarm, &solver->state, species, position, velocity,
                                error));
    return restart_individuals(solver, error) == KF_OK ? KF_OK : (error->status = KF_FAILED);
}
