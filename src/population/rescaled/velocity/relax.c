/* The terms that change the shape of g within a cell, with F the force of propulsion and turning:
 *
 *   f_t + div_v (F f) = div_v (D grad_v f).
 *
 * They are split, in the order that step/step.c gives: noise.c solves for D, and propulsion.c for
 * F. Noise keeps the mean velocity, so after noise alone u takes up any shift of the mean of g. */
#include "population/rescaled/velocity/relax.h"

#include "base/events.h"
#include "population/rescaled/velocity/moves.h"
#include "population/rescaled/velocity/remap_input.h"

/* How many nodes the live ones have drawn back, at either end of an axis. */
static double retreat(const kf_cell_moments *before, const kf_cell_moments *after, int axis) {
    return kf_cell_moments_is_live(after, axis)
               ? kf_max(0, kf_max(after->low[axis] - before->low[axis],
                                  before->high[axis] - after->high[axis]))
               : 0;
}

/* How many nodes further a Gaussian tail would be live, were it not held at the edge of the box.
 * The cell must have just been measured. */
static double overflow(const kf_context *context, const kf_rescaled *population, int axis) {
    int nodes = context->grid->nodes[axis];
    const double *marginal = context->work->marginal[axis];
    double edge = population->unit * (marginal[0] + marginal[nodes - 1]);
    double negligible = context->work->tail[axis] * population->base.typical_density;
    return edge <= negligible
               ? 0
               : kf_snug_reach(nodes) * log(edge / negligible) / (2 * context->work->depth[axis]);
}

/* For how long noise acts at one of its places. */
static double noise_span(const kf_stage *stage, kf_moves moves) {
    double share = moves == KF_BEFORE_TRANSPORT ? stage->noise_lead : 1 - stage->noise_lead;
    return moves == KF_AFTER_TRANSPORT ? 0 : share * stage->state->dt;
}

static kf_headroom relax_cell(kf_moving_cell *cell, kf_moves moves, double heated, double span) {
    const kf_grid *grid = cell->context->grid;
    const kf_block_kernels *work = cell->context->work;
    kf_rescaled *population = cell->population;
    kf_headroom headroom = {{0}};
    void *block = kf_rescaled_block(population, cell->number);
    bool propelled = span > 0 && (cell->steering.propulsion > 0 || cell->steering.turning != 0);
    cell->nodes = cell->empty ? NULL : kf_block_open(work, block);
    if (heated > 0) {
        kf_noise_move(cell, heated,
                      moves == KF_BEFORE_TRANSPORT ? heated - cell->state->dt / 2 : 0);
    }
    if (propelled) {
        kf_propulsion_move(cell, span, moves == KF_AFTER_TRANSPORT);
    }
    if (cell->empty) {
        return headroom;
    }
    kf_block_close(work, block);
    kf_cell_moments expected = *cell->moments;
    kf_rescaled_measure_cell(population, work, cell->number,
                             kf_rescaled_coming(population, grid, cell->number));
    /* After noise alone, the frame makes up for what the limiter and the edges of the box took from
     * the momentum. */
    double sigma = propelled ? 0 : cell->sigma;
    for (int k = 0; k < grid->dim; k++) {
        population->u[k][cell->number] +=
            sigma * population->xi_step[k] * (expected.centre[k] - cell->moments->centre[k]);
        headroom.nodes[k] = overflow(cell->context, population, k) +
                            (propelled ? retreat(&expected, cell->moments, k) : 0);
    }
    return headroom;
}

void kf_relax(kf_population *self, const kf_stage *stage, kf_moves moves) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_coefficients *own = &stage->coefficients[self->species];
    double span = own->steers ? kf_propulsion_span(stage, moves) : 0;
    double heated = own->noise ? noise_span(stage, moves) : 0;
    if (heated == 0 && span == 0) {
        if (moves == KF_BEFORE_TRANSPORT && (own->steers || own->noise)) {
            memset(population->headroom, 0,
                   stage->context->grid->local_cells * sizeof *population->headroom);
        }
        return;
    }
    PetscLogEvent event = kf_event_begin("KfRelax");
    for (size_t number = 0; number < stage->context->grid->local_cells; number++) {
        kf_moving_cell cell = {stage->context,
                               stage->state,
                               own,
                               population,
                               number,
                               &population->moments[number],
                               kf_is_empty(self, number),
                               kf_cell_sigma(stage->state, population, number),
                               NULL,
                               kf_steering_at(own, number)};
        kf_headroom nodes = relax_cell(&cell, moves, heated, span);
        if (moves == KF_BEFORE_TRANSPORT) {
            population->headroom[number] = nodes;
        }
    }
    kf_event_end(event);
}
