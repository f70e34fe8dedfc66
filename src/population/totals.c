/* Figures that follow from sums over the cells. With <.> a mean weighted by rho, and s_k a cell's
 * standard deviation in nodes along axis k of d, they are
 *
 *   inner energy    = sum of rho |v|^2 - |sum of rho v|^2 / sum of rho,
 *   typical density = (sum of rho / sum of sqrt(rho))^2,
 *   width_k         = exp(<ln s_k> - max(excess, 0) / d),
 *   excess          = <ln peakedness> + sum over k of <ln(2 sqrt(pi) s_k)>.
 *
 * The excess is 0 for a Gaussian, and positive where a cell holds several narrower streams. */
#include "population/totals.h"

#include "population/kind.h"

void kf_motion_add(kf_motion *sum, const kf_motion *part) {
    sum->mass += part->mass;
    sum->energy += part->energy;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        sum->momentum[k] += part->momentum[k];
    }
}

double kf_motion_inner_energy(const kf_motion *motion) {
    double energy = motion->energy;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        energy -= kf_ratio(motion->momentum[k], motion->mass) * motion->momentum[k];
    }
    return energy;
}

kf_resolution kf_resolution_of(const kf_node_use *use, int dim) {
    kf_resolution resolution = {.edge = kf_ratio(use->edge, use->mass),
                                .ripple = kf_ratio(use->ripple, use->mass),
                                .narrowest = INFINITY,
                                .log_omega = kf_ratio(use->log_omega, use->mass)};
    /* A Gaussian has peakedness 1 / prod(2 sqrt(pi) width). Several streams in one cell are more
     * peaked than their variance says, and the widths are scaled down to match. */
    double excess = kf_ratio(use->log_peakedness, use->mass);
    for (int k = 0; k < dim; k++) {
        excess += 0.5 * (log(4 * M_PI) + kf_ratio(use->log_variance[k], use->mass));
    }
    for (int k = 0; k < dim; k++) {
        double log_width = kf_ratio(0.5 * use->log_variance[k], use->mass);
        resolution.width[k] = exp(log_width - kf_max(excess, 0) / dim);
        resolution.narrowest = kf_min(resolution.width[k], resolution.narrowest);
    }
    return resolution;
}

static void queue_hull(const kf_context *context, const kf_population *population, kf_hull *live) {
    const double *tails = context->work->tail;
    double tail = kf_max(tails[0], kf_max(tails[1], tails[2])) * population->typical_density;
    *live = KF_NO_CELLS;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        if (population->density[cell] > tail) {
            kf_grid_enclose(context->grid, cell, live);
        }
    }
    kf_reduction_maxima(context->reduction, 2 * KF_MAX_DIM, live->most[0]);
}

void kf_totals_queue(const kf_context *context, const kf_state *state, kf_totals *totals) {
    for (int p = 0; p < state->count; p++) {
        state->populations[p]->kind->queue_totals(state->populations[p], context, state,
                                                  &totals[p]);
        if (context->fields && kf_grid_has(context->grid, KF_OPEN)) {
            queue_hull(context, state->populations[p], &totals[p].live);
        }
    }
}

kf_totals kf_totals_combine(const kf_totals *totals, kf_selection selection) {
    kf_totals sum = {.top_log_omega = -DBL_MAX};
    for (const kf_totals *part = totals + selection.first; part < totals + selection.end; part++) {
        kf_motion_add(&sum.motion, &part->motion);
        for (size_t i = 0; i < sizeof sum.use / sizeof(double); i++) {
            ((double *)&sum.use)[i] += ((const double *)&part->use)[i];
        }
        sum.top_log_omega = kf_max(sum.top_log_omega, part->top_log_omega);
    }
    return sum;
}

void kf_totals_occupancy(const kf_grid *grid, const kf_state *state, kf_reduction *reduction,
                         kf_occupancy *occupancy) {
    for (int p = 0; p < state->count; p++) {
        kf_sum sums[2] = {0};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            double density = state->populations[p]->density[cell];
            if (density != 0) {
                kf_sum_add(&sums[0], density);
                kf_sum_add(&sums[1], sqrt(kf_max(density, 0)));
            }
        }
        kf_reduction_sums(reduction, 2, sums, (double *)&occupancy[p]);
    }
}

/* Beside the rest of its species, or beside all others, a population may be only a tail. What a
 * stream leaves behind at an open edge then limits no step. */
void kf_totals_set_typical(kf_state *state, const kf_occupancy *occupancy) {
    for (int p = 0; p < state->count; p++) {
        kf_population *population = state->populations[p];
        population->typical_density = 0;
        for (int q = 0; q < state->count; q++) {
            bool kindred = state->populations[q]->species == population->species;
            double weight = q == p ? 1 : kindred ? KF_NEGLIGIBLE : KF_EMPTY;
            double typical = kf_square(kf_ratio(occupancy[q].mass, occupancy[q].root));
            population->typical_density = kf_max(population->typical_density, weight * typical);
        }
    }
}
