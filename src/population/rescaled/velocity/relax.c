#include "population/rescaled/velocity/relax.h"

#include "base/events.h"
#include "base/numbers.h"

/* How many nodes the live ones have drawn back, at either end of an axis. */
static double retreat(const kf_cell_moments *before, const kf_cell_moments *after, int axis) {
    return kf_cell_moments_is_live(after, axis)
               ? kf_max(0, kf_max(after->low[axis] - before->low[axis],
                                  before->high[axis] - after->high[axis]))
               : 0;
}

/* How many nodes further a Gaussian tail would be live, were it not held at the edge of the box.
 * The cell must have just been measured. */
static double overflow(const kf_context *context, const kf_population *population, int axis) {
    int nodes = context->grid->nodes[axis];
    const double *marginal = context->work->marginal[axis];
    double edge = population->unit * (marginal[0] + marginal[nodes - 1]);
    double negligible = context->work->tail[axis] * population->typical_density;
    return edge <= negligible ? 0
                              : kf_block_room(nodes) * log(edge / negligible) /
                                    (2 * kf_block_depth(context->deck, axis));
}

static kf_headroom relax_cell(const kf_context *context, const kf_terms *terms, kf_cell *cell,
                              kf_moves moves, double dt) {
    kf_headroom headroom = {{0}};
    const kf_grid *grid = context->grid;
    const kf_block_kernels *work = context->work;
    kf_population *population = cell->population;
    void *block = kf_population_block(population, grid, cell->number);
    if (cell->empty) {
        kf_terms_move(terms, cell, moves, dt);
        return headroom;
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
        headroom.nodes[k] = overflow(context, population, k) +
                            (keeps_mean ? 0 : retreat(&expected, cell->moments, k));
    }
    return headroom;
}

void kf_relax(const kf_context *context, const kf_terms *terms, kf_state *state, kf_moves moves,
              double dt, kf_headroom *headroom) {
    PetscLogEvent event = kf_event_begin("KfRelax");
    for (kf_population *each = state->populations; each < state->populations + state->count;
         each++) {
        size_t cells =
            kf_terms_have_moves(terms, (int)each->species, moves) ? context->grid->local_cells : 0;
        for (size_t number = 0; number < cells; number++) {
            kf_cell cell = kf_cell_of(state, each, number);
            kf_headroom nodes = relax_cell(context, terms, &cell, moves, dt);
            if (headroom) {
                headroom[(size_t)(each - state->populations) * cells + number] = nodes;
            }
        }
    }
    kf_terms_move_drift(terms, state, moves, dt);
    kf_event_end(event);
}
