#include "scheme/relax.h"

#include "base/events.h"
#include "base/numbers.h"

/* How many nodes the live ones have drawn back, at either end of any axis. */
static double retreat(int dim, const kf_cell_moments *before, const kf_cell_moments *after) {
    double most = 0;
    for (int k = 0; k < dim && kf_cell_moments_is_live(after, k); k++) {
        most =
            kf_max(most, kf_max(after->low[k] - before->low[k], before->high[k] - after->high[k]));
    }
    return most;
}

/* How many nodes further a Gaussian tail would be live, were it not held at the edge of the box. */
static double overflow(const kf_context *context, const kf_cell *cell) {
    double negligible = context->work->tail[0] * cell->population->typical_density;
    if (cell->moments->edge <= negligible) {
        return 0;
    }
    return kf_block_room(context->grid->nodes[0]) * log(cell->moments->edge / negligible) /
           (2 * kf_block_depth(context->deck, 0));
}

static double relax_cell(const kf_context *context, const kf_terms *terms, kf_cell *cell,
                         kf_moves moves, double dt) {

    const kf_grid *grid = context->grid;
    const kf_block_kernels *work = context->work;
    kf_population *population = cell->population;
    void *block = kf_population_block(population, grid, cell->number);
    if (cell->empty) {
        kf_terms_move(terms, cell, moves, dt);
        return 0;
    }
    work->kernels->pad(&work->padded, block, work->copy);
    bool keeps_mean = kf_terms_move(terms, cell, moves, dt);
    kf_block_unpad(work, block);
    kf_cell_moments expected = *cell->moments;
    kf_population_measure_cell(population, grid, work, cell->number,
                               kf_population_coming(population, grid, cell->number));
    /* The frame makes up for what the limiter and the edges of the box took from the momentum. */
    double sigma = keeps_mean ? cell->sigma : 0;
    for (int k = 0; k < grid->dim; k++) {
        population->u[k][cell->number] +=
            sigma * population->xi_step[k] * (expected.centre[k] - cell->moments->centre[k]);
    }
    return overflow(context, cell) +
           (keeps_mean ? 0 : retreat(grid->dim, &expected, cell->moments));
}

void kf_relax(const kf_context *context, const kf_terms *terms, kf_state *state, kf_moves moves,
              double dt, double *headroom) {
    PetscLogEvent event = kf_event_begin("KfRelax");
    for (kf_population *each = state->populations; each < state->populations + state->count;
         each++) {
        size_t cells =
            kf_terms_have_moves(terms, (int)each->species, moves) ? context->grid->local_cells : 0;
        for (size_t number = 0; number < cells; number++) {
            kf_cell cell = kf_cell_of(state, each, number);
            double nodes = relax_cell(context, terms, &cell, moves, dt);
            if (headroom) {
                headroom[(size_t)(each - state->populations) * cells + number] = nodes;
            }
        }
    }
    kf_terms_move_drift(terms, state, moves, dt);
    kf_event_end(event);
}
