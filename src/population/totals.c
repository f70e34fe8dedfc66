#include "population/totals.h"

#include "base/numbers.h"

/* Beside the rest of its species, and beside all others, a population this faint is only a tail.
 * What a stream leaves behind at an open edge then limits no step. */
static const double FAINT_STREAM = 1e-6, FAINT_SPECIES = 1e-30;

void kf_totals_motion(const kf_grid *grid, const kf_state *state, const kf_population *population,
                      kf_reduction *reduction, kf_motion *motion) {
    enum { MASS, ENERGY, MOMENTUM };
    kf_sum sums[MOMENTUM + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(population, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        double sigma = kf_cell_sigma(state, population, cell), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            double mean = kf_population_mean(population, cell, sigma, k);
            kf_sum_add(&sums[MOMENTUM + k], moments->density * mean);
            squares +=
                mean * mean + kf_square(sigma * population->xi_step[k]) * moments->covariance[k][k];
        }
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[ENERGY], moments->density * squares);
    }
    *motion = (kf_motion){0};
    kf_reduction_sums(reduction, MOMENTUM + grid->dim, sums, (double *)motion);
}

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

static void queue_node_use(const kf_grid *grid, const kf_population *population,
                           kf_reduction *reduction, kf_node_use *use) {
    /* All the mass on one node is a width of a tenth, not of zero, which would swamp the mean. */
    const double least_variance = 0.01;
    enum { MASS, EDGE, RIPPLE, LOG_OMEGA, LOG_PEAKEDNESS, LOG_VARIANCE };
    kf_sum sums[LOG_VARIANCE + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(population, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[EDGE], moments->edge);
        kf_sum_add(&sums[RIPPLE], moments->ripple);
        kf_sum_add(&sums[LOG_OMEGA], moments->density * population->log_omega[cell]);
        kf_sum_add(&sums[LOG_PEAKEDNESS], moments->density * log(moments->peakedness + 1e-300));
        for (int k = 0; k < grid->dim; k++) {
            double variance = kf_max(moments->covariance[k][k], least_variance);
            kf_sum_add(&sums[LOG_VARIANCE + k], moments->density * log(variance));
        }
    }
    *use = (kf_node_use){0};
    kf_reduction_sums(reduction, LOG_VARIANCE + grid->dim, sums, (double *)use);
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

static void queue_top(const kf_grid *grid, const kf_population *population, kf_reduction *reduction,
                      double *log_omega) {
    *log_omega = -DBL_MAX;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (!kf_is_empty(population, cell)) {
            *log_omega = kf_max(*log_omega, population->log_omega[cell]);
        }
    }
    kf_reduction_maxima(reduction, 1, log_omega);
}

void kf_totals_queue(const kf_grid *grid, const kf_state *state, const kf_population *population,
                     kf_reduction *reduction, kf_totals *totals) {
    kf_totals_motion(grid, state, population, reduction, &totals->motion);
    queue_node_use(grid, population, reduction, &totals->use);
    queue_top(grid, population, reduction, &totals->top_log_omega);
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

void kf_totals_f2(const kf_grid *grid, const kf_population *population, double log_omega,
                  kf_reduction *reduction, kf_square_integral *integral) {
    /* Of ln omega over its reference. Only an empty cell has more, and it must not count. */
    const double most_excess = 20;
    /* Each cell adds rho^2 peakedness omega^d. */
    kf_sum sum = {0};
    kf_last_exp last = KF_NO_EXP;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(population, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        double excess = kf_min(population->log_omega[cell] - log_omega, most_excess);
        kf_sum_add(&sum, kf_square(moments->density) * moments->peakedness *
                             kf_exp_again(&last, grid->dim * excess) / kf_grid_stretch(grid, cell));
    }
    kf_reduction_sums(reduction, 1, &sum, &integral->sum);
    integral->log_factor = log(grid->volume);
    for (int k = 0; k < grid->dim; k++) {
        integral->log_factor += log_omega - log(population->xi_step[k]);
    }
}

void kf_totals_occupancy(const kf_grid *grid, const kf_state *state, kf_reduction *reduction,
                         kf_occupancy *occupancy) {
    for (int p = 0; p < state->count; p++) {
        kf_sum sums[2] = {0};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            double density = state->populations[p].moments[cell].density;
            if (density != 0) {
                kf_sum_add(&sums[0], density);
                kf_sum_add(&sums[1], sqrt(kf_max(density, 0)));
            }
        }
        kf_reduction_sums(reduction, 2, sums, (double *)&occupancy[p]);
    }
}

void kf_totals_set_typical(kf_state *state, const kf_occupancy *occupancy) {
    for (int p = 0; p < state->count; p++) {
        kf_population *population = &state->populations[p];
        population->typical_density = 0;
        for (int q = 0; q < state->count; q++) {
            bool kindred = state->populations[q].species == population->species;
            double weight = q == p ? 1 : kindred ? FAINT_STREAM : FAINT_SPECIES;
            double typical = kf_square(kf_ratio(occupancy[q].mass, occupancy[q].root));
            population->typical_density = kf_max(population->typical_density, weight * typical);
        }
    }
}
