/* Whatever grows or shrinks with omega is summed relative to its largest term, so that the
 * logarithms stay finite at any time. */
#include "diagnostics/diagnostics.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "diagnostics/errors.h"
#include "diagnostics/extent.h"
#include "diagnostics/overlap.h"
#include "population/mixture.h"

#include <stdlib.h>

/* The logarithms of these are found in each cell, as sums over its nodes of their mass g. */
enum { THERMAL, BULK, CROSS, LOGARITHMS };

/* The figures of the whole flock, or of one species. */
typedef struct {
    const char *name;
    kf_selection parts;
    kf_motion motion;
    double (*logarithms)[LOGARITHMS];
    double largest[LOGARITHMS], relative[LOGARITHMS];
    int64_t *layers;
} group;

typedef struct {
    const kf_context *context;
    const kf_state *state;
    const kf_totals *totals;
    group *groups; /* the whole flock, then each species that has a name */
    int count;
    kf_square_integral *squares; /* for each population */
    double *room;
    double entropy, log_peak, velocity_diameter;
} census;

static kf_status allocate(census *all, kf_error *error) {
    const kf_deck *deck = all->context->deck;
    const kf_grid *grid = all->context->grid;
    int count = 1 + (deck->species->name ? deck->species_count : 0);
    KF_NEW(all->groups, (size_t)count);
    all->count = count;
    for (int i = 0; i < count; i++) {
        group *each = &all->groups[i];
        each->name = i > 0 ? deck->species[i - 1].name : NULL;
        each->parts = kf_state_select(all->state, i > 0 ? i - 1 : KF_ALL_SPECIES);
        each->motion = kf_totals_combine(all->totals, each->parts).motion;
        KF_NEW(each->logarithms, grid->local_cells);
        KF_NEW(each->layers, kf_extent_layer_count(grid));
    }
    KF_NEW(all->squares, (size_t)all->state->count);
    KF_NEW(all->room, all->state->count > 1 ? kf_overlap_room(grid) : 0);
    return KF_OK;
}

static void release(census *all) {
    for (int i = 0; i < all->count; i++) {
        free(all->groups[i].logarithms);
        free(all->groups[i].layers);
    }
    free(all->groups);
    free(all->squares);
    free(all->room);
}

static void queue_norms(census *all) {
    const kf_context *context = all->context;
    const kf_state *state = all->state;
    kf_sum entropy = {0};
    all->log_peak = -1e300;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        kf_cell_norms norms = kf_overlap_norms(context->grid, context->work, state,
                                               all->groups->parts, cell, all->room);
        kf_sum_add(&entropy, norms.entropy);
        all->log_peak = kf_max(all->log_peak, norms.log_peak);
        all->groups->logarithms[cell][CROSS] = norms.log_cross;
    }
    kf_reduction_sums(context->reduction, 1, &entropy, &all->entropy);
    kf_reduction_maxima(context->reduction, 1, &all->log_peak);
    for (int p = 0; p < state->count; p++) {

        kf_totals_f2(context->grid, &state->populations[p], all->totals[p].top_log_omega,
                     context->reduction, &all->squares[p]);
    }
}

static void queue_largest(const census *all, group *each) {
    const kf_grid *grid = all->context->grid;
    for (int i = 0; i < LOGARITHMS; i++) {
        each->largest[i] = -1e300;
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_mixture sum = kf_mixture_of(grid, all->state, each->parts, cell);
        double *logarithm = each->logarithms[cell], speed = 0;
        for (int k = 0; k < grid->dim; k++) {
            speed =
                hypot(speed, sum.mean[k] - kf_ratio(each->motion.momentum[k], each->motion.mass));
        }
        logarithm[THERMAL] = sum.log_thermal;
        logarithm[BULK] = sum.density > 0 ? log(kf_max(sum.density, 1e-300)) +
                                                2 * (log(speed) + kf_state_log_unit(all->state))
                                          : -INFINITY;
        for (int i = 0; i < LOGARITHMS; i++) {
            each->largest[i] = kf_max(each->largest[i], logarithm[i]);
        }
    }
    kf_reduction_maxima(all->context->reduction, LOGARITHMS, each->largest);
    kf_extent_queue_layers(all->context, all->state, each->parts, each->motion.mass, each->layers);
}

static void queue_relative(const kf_context *context, group *each) {
    kf_sum sums[LOGARITHMS] = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        for (int i = 0; i < LOGARITHMS; i++) {
            kf_sum_add(&sums[i], exp(each->logarithms[cell][i] - each->largest[i]));
        }
    }
    kf_reduction_sums(context->reduction, LOGARITHMS, sums, each->relative);
}

static kf_status take_census(census *all, kf_error *error) {
    const kf_context *context = all->context;
    KF_TRY(allocate(all, error));
    queue_norms(all);
    for (int i = 0; i < all->count; i++) {
        queue_largest(all, &all->groups[i]);
    }
    KF_TRY(kf_reduce(context->reduction, error));
    for (int i = 0; i < all->count; i++) {
        queue_relative(context, &all->groups[i]);
    }
    return kf_extent_in_velocity(context, all->state, all->groups->motion.mass,
                                 &all->velocity_diameter, error);
}

/* Of the integral over the box. */
static double logarithm(const census *all, const group *each, int which) {
    return each->largest[which] +
           log(kf_max(each->relative[which], 1) * all->context->grid->volume);
}

static void add_motion(const census *all, const group *each, kf_row *row) {
    static const char *const momentum_names[] = {"momentum_x", "momentum_y", "momentum_z"};
    const kf_grid *grid = all->context->grid;
    double mass = each->motion.mass * grid->volume;
    kf_row_add(row, each->name, "mass", mass);
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        double relative = kf_state_speed(all->state, each->motion.momentum[k] * grid->volume);
        kf_row_add(row, each->name, momentum_names[k], mass * all->state->drift[k] + relative);
    }
    double log_variance = kf_log_sum(logarithm(all, each, THERMAL), logarithm(all, each, BULK)) -
                          log(kf_max(mass, DBL_MIN));
    kf_row_add(row, each->name, "variance", exp(log_variance));
    kf_row_add(row, each->name, "log_variance", log_variance);
}

/* Returns the diameter in space. */
static double add_parts(const census *all, const group *each, kf_row *row) {
    double diameter = 0, spread = 0;
    kf_extent_in_space(all->context->grid, each->layers, &diameter, &spread);
    kf_row_add(row, each->name, "thermal_energy", exp(logarithm(all, each, THERMAL)) / 2);
    kf_row_add(row, each->name, "bulk_energy", exp(logarithm(all, each, BULK)) / 2);
    kf_row_add(row, each->name, "spread", spread);
    return diameter;
}

static double log_f2(const census *all) {
    double sum = logarithm(all, all->groups, CROSS);
    for (int p = 0; p < all->state->count; p++) {
        sum = kf_log_sum(sum, kf_log_f2(&all->squares[p]));
    }
    return sum;
}

static void add_signs(const census *all, kf_row *row) {
    const kf_state *state = all->state;
    kf_error_signs signs =
        kf_error_signs_of(all->context->deck, all->context->grid, state, all->totals);
    kf_row_add(row, NULL, "local_frame", (double)kf_state_local_frames(state) / state->count);
    kf_row_add(row, NULL, "energy_error", signs.energy);
    kf_row_add(row, NULL, "edge_mass", signs.edge);
    kf_row_add(row, NULL, "mass_lost", signs.mass_lost);
    kf_row_add(row, NULL, "width_cells", signs.width);
    kf_row_add(row, NULL, "log_f2_error", signs.f2);
    kf_row_add(row, NULL, "ripple_mass", signs.ripple);
    kf_row_add(row, NULL, "fold_mass", signs.fold);
    kf_row_add(row, NULL, "shift_error", signs.momentum);
    kf_row_add(row, NULL, "lost_energy", signs.lost_energy);
    kf_row_add(row, NULL, "roughness", signs.roughness);
}

/* Scripts rely on the order of the columns: a new one goes after those of the whole flock. */
static void fill_row(const census *all, kf_row *row) {
    const kf_state *state = all->state;
    kf_row_add(row, NULL, "step", (double)state->step);
    kf_row_add(row, NULL, "time", state->time);
    kf_row_add(row, NULL, "dt", state->dt);
    add_motion(all, all->groups, row);
    kf_row_add(row, NULL, "log_max_f", all->log_peak);
    kf_row_add(row, NULL, "log_f2", log_f2(all));
    kf_row_add(row, NULL, "entropy", all->entropy * all->context->grid->volume);
    double space_diameter = add_parts(all, all->groups, row);
    kf_row_add(row, NULL, "space_diameter", space_diameter);
    kf_row_add(row, NULL, "velocity_diameter", kf_state_speed(state, all->velocity_diameter));
    kf_row_add(row, NULL, "log_velocity_diameter",
               log(all->velocity_diameter) + kf_state_log_unit(state));
    add_signs(all, row);
    for (const group *each = all->groups + 1; each < all->groups + all->count; each++) {
        add_motion(all, each, row);
        add_parts(all, each, row);
    }
}

kf_status kf_diagnostics_row(const kf_context *context, const kf_state *state,
                             const kf_totals *totals, kf_row *row, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfDiagnose");
    unsigned mode = kf_subnormals_flush();
    census all = {.context = context, .state = state, .totals = totals};
    kf_status status = take_census(&all, error);
    *row = (kf_row){0};
    if (status == KF_OK) {
        fill_row(&all, row);
        status = row->exhausted ? KF_FAIL(error, KF_FAILED, "out of memory") : KF_OK;
    }
    release(&all);
    kf_subnormals_restore(mode);
    kf_event_end(event);
    return status;
}
