/* Whatever grows or shrinks with omega is summed relative to its largest term, so that the
 * logarithms stay finite at any time. */
#include "population/diagnostics.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "grid/sum.h"
#include "population/extent.h"
#include "population/totals.h"

#include <stdlib.h>

kf_status kf_diagnostics_fields(const kf_grid *grid, const kf_state *state, double *density,
                                double *velocity, double *temperature, kf_error *error) {
    (void)error;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        if (density) {
            density[cell] = moments->density;
        }
        for (int k = 0; velocity && k < grid->dim; k++) {
            double mean = kf_state_velocity(state, cell, sigma, k, moments->centre[k]);
            *velocity++ = state->drift[k] + kf_state_speed(state, mean);
        }
        if (temperature) {
            double variance = kf_state_xi_variance(state, cell);
            temperature[cell] = exp(-2 * state->log_omega[cell]) * variance / grid->dim;
        }
    }
    return KF_OK;
}

/* The logarithms of these are found in each cell, as sums over its nodes of their mass g. */
enum { THERMAL, BULK, PEAK, LOGARITHMS };

/* What a row needs of the cells. */
typedef struct {
    kf_motion motion;
    const kf_block_kernels *work;
    double (*logarithms)[LOGARITHMS];
    double *marginals;
    double entropy, logarithm[LOGARITHMS]; /* over all cells */
} census;

/* Returns the cell's sum of g ln f. */
static double examine(const kf_grid *grid, const kf_state *state, size_t cell, census *all) {
    const kf_cell_moments *moments = &state->moments[cell];
    const kf_block_kernels *work = all->work;
    const double *block = state->g + cell * grid->block;
    double *logarithm = all->logarithms[cell], *marginal = all->marginals;
    double log_omega = state->log_omega[cell], sigma = kf_state_sigma(state, log_omega);
    double log_unit = (double)state->speed_exponent * M_LN2, speed = 0;
    double log_density = log(kf_max(moments->density, 1e-300));
    double log_f = log_density + grid->dim * log_omega; /* if one node held it all */

    kf_block_sums sums;
    kf_norms norms;
    work->kernels->measure(&work->packed, block, block, &sums, work->marginal, work->scratch);
    work->kernels->norms(block, grid->block, kf_max(moments->density, 1e-300),
                         cell + 1 < grid->local_cells ? block + grid->block : block, &norms);
    marginal += cell * kf_grid_marginal_size(grid);
    for (int k = 0; k < grid->dim; marginal += grid->nodes[k++]) {
        memcpy(marginal, work->marginal[k], (size_t)grid->nodes[k] * sizeof *marginal);
        double mean = kf_state_velocity(state, cell, sigma, k, moments->centre[k]);
        speed = hypot(speed, mean - all->motion.momentum[k] / all->motion.mass);
        log_f -= log(state->xi_step[k]);
    }
    logarithm[THERMAL] = log_density + log(kf_state_xi_variance(state, cell)) - 2 * log_omega;
    logarithm[BULK] = log_density + 2 * (log(speed) + log_unit);
    logarithm[PEAK] = log_f + log(norms.peak);
    for (int i = 0; !(moments->density > 0) && i < LOGARITHMS; i++) {
        logarithm[i] = -INFINITY;
    }
    return moments->density * (log_f + norms.entropy);
}

static kf_status take_census(const kf_grid *grid, const kf_state *state, census *all,
                             kf_error *error) {
    KF_TRY(kf_totals_motion(grid, state, &all->motion, error));
    KF_NEW(all->logarithms, grid->local_cells);
    KF_NEW(all->marginals, grid->local_cells * kf_grid_marginal_size(grid));
    enum { ENTROPY = PEAK }; /* the peak needs no sum */
    kf_sum sums[LOGARITHMS] = {0};
    double totals[LOGARITHMS], *largest = all->logarithm;
    for (int i = 0; i < LOGARITHMS; i++) {
        largest[i] = -1e300;
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_sum_add(&sums[ENTROPY], examine(grid, state, cell, all));
        for (int i = 0; i < LOGARITHMS; i++) {
            largest[i] = kf_max(largest[i], all->logarithms[cell][i]);
        }
    }
    KF_TRY(kf_max_reduce(grid->comm, LOGARITHMS, largest, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        for (int i = 0; i < PEAK; i++) {
            kf_sum_add(&sums[i], exp(all->logarithms[cell][i] - largest[i]));
        }
    }
    KF_TRY(kf_sum_reduce(grid->comm, LOGARITHMS, sums, totals, error));
    for (int i = 0; i < PEAK; i++) {
        all->logarithm[i] += log(kf_max(totals[i], 1) * grid->volume);
    }
    all->entropy = totals[ENTROPY] * grid->volume;
    return KF_OK;
}

static void add(kf_row *row, const char *name, double value) {
    row->name[row->count] = name;
    row->value[row->count++] = value + 0.0;
}

static kf_status fill_row(const kf_grid *grid, const kf_state *state, census *all, kf_row *row,
                          kf_error *error) {
    static const char *const momentum_names[] = {"momentum_x", "momentum_y", "momentum_z"};
    const kf_motion *motion = &all->motion;
    kf_resolution resolution;
    double space_diameter = 0, spread = 0, diameter = 0, log_f2 = 0;
    KF_TRY(kf_totals_log_f2(grid, state, &log_f2, error));
    KF_TRY(kf_totals_resolution(grid, state, &resolution, error));
    KF_TRY(kf_extent_in_space(grid, state, motion->mass, &space_diameter, &spread, error));
    KF_TRY(kf_extent_in_velocity(grid, state, motion->mass, all->marginals, &diameter, error));
    double mass = motion->mass * grid->volume;
    double thermal = all->logarithm[THERMAL], bulk = all->logarithm[BULK];
    double log_variance = kf_max(thermal, bulk) + log1p(exp(-fabs(thermal - bulk))) - log(mass);

    *row = (kf_row){0};
    add(row, "step", (double)state->step);
    add(row, "time", state->time);
    add(row, "dt", state->dt);
    add(row, "mass", mass);
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        double relative = kf_state_speed(state, motion->momentum[k] * grid->volume);
        add(row, momentum_names[k], mass * state->drift[k] + relative);
    }
    add(row, "variance", exp(log_variance));
    add(row, "log_variance", log_variance);
    add(row, "log_max_f", all->logarithm[PEAK]);
    add(row, "log_f2", log_f2);
    add(row, "entropy", all->entropy);
    add(row, "thermal_energy", exp(thermal) / 2);
    add(row, "bulk_energy", exp(bulk) / 2);
    add(row, "spread", spread);
    add(row, "space_diameter", space_diameter);
    add(row, "velocity_diameter", kf_state_speed(state, diameter));
    add(row, "log_velocity_diameter", log(diameter) + (double)state->speed_exponent * M_LN2);
    add(row, "local_frame", (double)state->local);
    add(row, "energy_error", state->energy_error);
    add(row, "edge_mass", resolution.edge);
    add(row, "mass_lost", state->mass_lost);
    add(row, "width_cells", resolution.narrowest);
    add(row, "log_f2_error", state->f2_error);
    add(row, "ripple_mass", resolution.ripple);
    add(row, "fold_mass", state->fold_mass);
    return KF_OK;
}

kf_status kf_diagnostics_row(const kf_grid *grid, const kf_block_kernels *work,
                             const kf_state *state, kf_row *row, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfDiagnose");
    unsigned mode = kf_subnormals_flush();
    census all = {.work = work};
    kf_status status = take_census(grid, state, &all, error);
    if (status == KF_OK) {
        status = fill_row(grid, state, &all, row, error);
    }
    free(all.logarithms);
    free(all.marginals);
    kf_subnormals_restore(mode);
    kf_event_end(event);
    return status;
}
