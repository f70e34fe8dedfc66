/* The moments that a run shows come from a linear deposit, which is positive and keeps the mass,
 * the momentum, the energy and the angular momentum. Species on the grid feel a cubic one. */
#include "population/individuals/cells.h"

#include "population/individuals/deposit.h"

/* Four values of each individual: m and m (v - mean); or m times these. */
typedef enum { FLOW, SQUARES } charges;
enum { VARIANCE, SPEED, BLUR };

/* A cell with less of the mass holds mostly the rounding of the deposit. */
static const double FAINTEST = 1e-14;

/* The unit in which order.c has speeds. */
static double order_unit(const kf_summary *summary) {
    const double *drift = summary->drift;
    return kf_max(fabs(drift[0]), kf_max(fabs(drift[1]), fabs(drift[2]))) +
           kf_summary_unit(summary);
}

KF_VECTORISED static void find_charges(const kf_individuals *self, const kf_cohort *restrict cohort,
                                       const kf_stencils *restrict at, charges which,
                                       kf_lanes *restrict values) {
    const kf_summary *summary = &self->summary;
    double unit = order_unit(summary), scale = unit > 0 ? kf_summary_unit(summary) / unit : 1;
    memset(values, 0, 4 * sizeof *values);
    for (int k = 0; k < self->grid->dim; k++) {
        double mean = summary->mean[k], drift = kf_ratio(summary->drift[k], unit);
        double area = kf_grid_varies(self->grid, k) ? kf_square(self->grid->spacing[k]) : 0;
        for (int i = 0; which == FLOW && i < KF_COHORT; i++) {
            values[1 + k][i] = cohort->mass[i] * (cohort->v[k][i] - mean);
        }
        for (int i = 0; which == SQUARES && i < KF_COHORT; i++) {
            values[VARIANCE][i] += cohort->mass[i] * kf_square(cohort->v[k][i] - mean);
            values[SPEED][i] += kf_square(drift + scale * cohort->v[k][i]);
            values[BLUR][i] += cohort->mass[i] * area * at->weight[k][0][i] * at->weight[k][1][i];
        }
    }
    for (int i = 0; which == SQUARES && i < KF_COHORT; i++) {
        values[SPEED][i] = cohort->mass[i] * sqrt(values[SPEED][i]);
    }
    if (which == FLOW) {
        memcpy(values[0], cohort->mass, sizeof cohort->mass);
    }
}

/* Collective. */
static void deposit(const kf_individuals *self, kf_reach reach, charges which) {
    const kf_grid *grid = self->grid;
    const kf_summary *summary = &self->summary;
    double mass = summary->mass, momentum = mass * summary->reach, unit = order_unit(summary);
    double speed = kf_ratio(kf_length(summary->drift), unit) +
                   kf_summary_fastest(summary) * (unit > 0 ? kf_summary_unit(summary) / unit : 1);
    double bounds[][4] = {[FLOW] = {mass, momentum, momentum, momentum},
                          [SQUARES] = {3 * momentum * summary->reach, 2 * mass * speed, 0}};
    for (int k = 0; k < grid->dim; k++) {
        bounds[SQUARES][BLUR] += mass * kf_square(grid->spacing[k]);
    }
    memset(self->box, 0, kf_box_cells(grid) * sizeof *self->box);
    for (size_t n = 0; n < self->rows.count; n++) {
        const kf_cohort *each = kf_cohort_at(self, n);
        kf_stencils at;
        kf_lanes values[4];
        kf_stencils_find(grid, each, reach, &at);
        find_charges(self, each, &at, which, values);
        kf_deposit_add(&at, values, bounds[which], self->box);
    }
    kf_deposit_total(grid->comm, kf_box_cells(grid), self->box);
}

static const double *in_box(const kf_individuals *self, size_t cell) {
    const kf_grid *grid = self->grid;
    int at[KF_MAX_DIM];
    kf_grid_locate(grid, cell, at);
    return self->box[((size_t)at[2] * grid->box[1] + at[1]) * grid->box[0] + at[0]];
}

/* Returns the density. Where cubic weights cancel, only a mean beyond all velocities has the
 * momentum. */
static double take_flow(const kf_individuals *self, size_t cell, double reach,
                        double mean[KF_MAX_DIM]) {
    const kf_summary *summary = &self->summary;
    const double *sums = in_box(self, cell);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        mean[k] = summary->mean[k] + kf_clamp(kf_ratio(sums[1 + k], sums[0]), -reach, reach);
    }
    return sums[0] / self->grid->volume;
}

static void take_squares(const kf_individuals *self, size_t cell) {
    const double *sums = in_box(self, cell);
    kf_deposit *own = &self->cells[cell];
    double mass = self->base.density[cell] * self->grid->volume;
    own->speed = sums[SPEED] / self->grid->volume;
    own->variance = kf_ratio(sums[VARIANCE], mass);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        own->variance -= kf_square(own->mean[k] - self->summary.mean[k]);
    }
    double doubt = FAINTEST * self->summary.mass * kf_square(self->summary.reach);
    own->variance = own->variance * mass > doubt ? own->variance : 0;
}

void kf_individuals_measure(kf_population *population, const kf_context *context) {
    kf_individuals *self = (kf_individuals *)population;
    size_t cells = self->grid->local_cells;
    if (self->deposited) {
        return;
    }
    self->deposited = true;
    deposit(self, KF_LINEAR, FLOW);
    for (size_t cell = 0; cell < cells; cell++) {
        population->density[cell] =
            take_flow(self, cell, self->summary.reach, self->cells[cell].mean);
    }
    deposit(self, KF_LINEAR, SQUARES);
    for (size_t cell = 0; cell < cells; cell++) {
        take_squares(self, cell);
    }
    population->blur = 0;
    for (size_t cell = 0; cell < kf_box_cells(self->grid); cell++) {
        population->blur += self->box[cell][BLUR];
    }
    if (context->fields) {
        deposit(self, KF_CUBIC, FLOW);
        for (size_t cell = 0; cell < cells; cell++) {
            population->source[cell] =
                take_flow(self, cell, INFINITY, self->cells[cell].source_mean);
        }
    }
}

/* No cell is live, since they have their own limits on the step. */
void kf_individuals_describe(const kf_population *population, const kf_state *state, size_t cell,
                             kf_cell *velocities) {
    const kf_deposit *own = &((const kf_individuals *)population)->cells[cell];
    *velocities =
        (kf_cell){.number = cell, .variance = own->variance, .log_scale = kf_state_log_unit(state)};
    memcpy(velocities->mean, own->mean, sizeof own->mean);
}

void kf_individuals_give_means(const kf_population *population, const kf_state *state,
                               const kf_vector_field *means) {
    (void)state;
    const kf_individuals *self = (const kf_individuals *)population;
    for (size_t cell = 0; cell < self->grid->local_cells; cell++) {
        for (int k = 0; k < self->grid->dim; k++) {
            means->along[k][cell] = self->cells[cell].source_mean[k];
        }
    }
}

double kf_individuals_speeds(const kf_population *population, const kf_context *context,
                             const kf_state *state, size_t cell, const double offset[KF_MAX_DIM],
                             double scale) {
    (void)context, (void)state, (void)offset, (void)scale;
    return ((const kf_individuals *)population)->cells[cell].speed;
}
