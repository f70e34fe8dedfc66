/* Whatever grows or shrinks with omega is summed relative to its largest term, so that the
 * logarithms stay finite at any time. */
#include "monitor/diagnostics.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "monitor/energy.h"
#include "monitor/errors.h"
#include "monitor/order.h"
#include "monitor/quantiles.h"
#include "population/kind.h"
#include "population/mixture.h"
#include "terms/terms.h"

#include <stdlib.h>

/* The logarithms of these are found in each cell, as sums over its velocities. */
enum { THERMAL, BULK, CROSS, LOGARITHMS };

/* These are summed as they are. */
enum { SPEED, ENTROPY, SUMS };

/* The figures of the whole flock, or of one species. */
typedef struct {
    const char *name;
    kf_selection parts;
    kf_motion motion;
    double (*logarithms)[LOGARITHMS];
    double largest[LOGARITHMS], relative[LOGARITHMS];
    int64_t *layers;
    kf_sum sums[SUMS];
    double total[SUMS];
} group;

typedef struct {
    const kf_deck *deck;
    const kf_context *context;
    const kf_state *state;
    const kf_totals *totals;
    group *groups; /* the whole flock, then each species that has a name */
    int count;
    kf_square_integral *squares; /* for each population */
    double *room;
    bool has_values; /* f does: all populations have nodes of one kind */
    kf_quantiles quantiles;
    kf_energies energies;
    double temperature; /* NaN if there is no free energy */
    double log_peak, velocity_diameter, rotation[KF_MAX_DIM];
} census;

static kf_status allocate(census *all, kf_error *error) {
    const kf_deck *deck = all->deck;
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
    KF_NEW(all->room, all->state->count > 1 ? KF_NORM_BLOCKS * grid->block : 0);
    return kf_quantiles_create(&all->quantiles, all->context, all->state, all->groups->motion.mass,
                               error);
}

static void release(census *all) {
    for (int i = 0; i < all->count; i++) {
        free(all->groups[i].logarithms);
        free(all->groups[i].layers);
    }
    free(all->groups);
    free(all->squares);
    free(all->room);
    kf_quantiles_destroy(&all->quantiles);
}

/* All that needs f itself in a cell, while that is in the cache. */
static void add_cell(census *all, size_t cell) {
    const kf_context *context = all->context;
    const kf_state *state = all->state;
    /* The free energy wants the entropy of each species. */
    for (int i = 0; all->has_values && i < (all->temperature > 0 ? all->count : 1); i++) {
        group *each = &all->groups[i];
        kf_cell_norms norms =
            context->kinds[0]->norms(context, state, each->parts, cell, all->room);
        kf_sum_add(&each->sums[ENTROPY], norms.entropy);
        all->log_peak = i == 0 ? kf_max(all->log_peak, norms.log_peak) : all->log_peak;
        each->logarithms[cell][CROSS] = norms.log_cross;
    }
    for (int p = 0; p < state->count; p++) {
        double speed = kf_order_speed(context, state, state->populations[p], cell);
        kf_sum_add(&all->groups->sums[SPEED], speed);
        if (all->count > 1) {
            kf_sum_add(&all->groups[1 + state->populations[p]->species].sums[SPEED], speed);
        }
    }
    kf_quantiles_add(&all->quantiles, cell);
}

static void queue_nodes(census *all) {
    const kf_context *context = all->context;
    all->log_peak = -1e300;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        add_cell(all, cell);
    }
    kf_quantiles_queue(&all->quantiles);
    for (group *each = all->groups; each < all->groups + all->count; each++) {
        kf_reduction_sums(context->reduction, SUMS, each->sums, each->total);
    }
    kf_reduction_maxima(context->reduction, 1, &all->log_peak);
    for (int p = 0; all->has_values && p < all->state->count; p++) {
        const kf_population *population = all->state->populations[p];
        population->kind->queue_f2(population, context, &all->totals[p], &all->squares[p]);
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
    kf_state_deposit(all->state, context);
    KF_TRY(allocate(all, error));
    all->has_values = kf_state_has_values(all->state, all->groups->parts);
    KF_TRY(kf_energies_temperature(all->deck, context, &all->temperature, error));
    KF_TRY(kf_energies_queue(all->deck, context, all->state, &all->energies, error));
    queue_nodes(all);
    for (int i = 0; i < all->count; i++) {
        queue_largest(all, &all->groups[i]);
    }
    KF_TRY(kf_reduce(context->reduction, error));
    for (int i = 0; i < all->count; i++) {
        queue_relative(context, &all->groups[i]);
    }
    kf_extent extent = kf_extent_of(context->grid, all->groups->layers);
    kf_order_queue_rotation(context, all->state, &all->groups->motion, &extent, all->rotation);
    return kf_quantiles_diameter(&all->quantiles, &all->velocity_diameter, error);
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
    kf_extent extent = kf_extent_of(all->context->grid, each->layers);
    kf_row_add(row, each->name, "thermal_energy", exp(logarithm(all, each, THERMAL)) / 2);
    kf_row_add(row, each->name, "bulk_energy", exp(logarithm(all, each, BULK)) / 2);
    double blur = 0;
    for (int p = each->parts.first; p < each->parts.end; p++) {
        blur += kf_ratio(all->state->populations[p]->blur,
                         each->motion.mass * all->context->grid->volume);
    }
    kf_row_add(row, each->name, "spread",
               blur > 0 ? sqrt(kf_max(0, kf_square(extent.spread) - blur)) : extent.spread);
    return extent.diameter;
}

static void add_order(const census *all, const group *each, kf_row *row) {
    kf_row_add(row, each->name, "order_parameter",
               kf_order_parameter(all->state, &each->motion, each->total[SPEED]));
}

static void add_rotation(const census *all, kf_row *row) {
    static const char *const names[] = {"angular_momentum_x", "angular_momentum_y",
                                        "angular_momentum_z"};
    const kf_grid *grid = all->context->grid;
    for (int k = grid->dim == 3 ? 0 : 2; grid->dim > 1 && k < KF_MAX_DIM; k++) {
        kf_row_add(row, NULL, grid->dim == 3 ? names[k] : "angular_momentum",
                   kf_state_speed(all->state, all->rotation[k] * grid->volume));
    }
}

static void add_energies(const census *all, kf_row *row) {
    const group *whole = all->groups;
    double volume = all->context->grid->volume;
    kf_row_add(row, NULL, "potential_energy", all->energies.potential * volume);
    kf_row_add(row, NULL, "interaction_energy", all->energies.interaction * volume);
    if (isnan(all->temperature) || !kf_terms_spread(all->deck)) {
        return;
    }
    double sum = all->energies.potential + all->energies.interaction;
    for (int k = 0; k < all->context->grid->dim; k++) {
        double mean = kf_ratio(whole->motion.momentum[k], whole->motion.mass);
        sum += whole->motion.mass *
               kf_square(all->state->drift[k] + kf_state_speed(all->state, mean)) / 2;
    }
    for (int i = all->count > 1; i < all->count; i++) {
        sum += all->temperature * all->groups[i].total[ENTROPY];
    }
    double inner = exp(logarithm(all, whole, THERMAL)) + exp(logarithm(all, whole, BULK));
    kf_row_add(row, NULL, "free_energy", sum * volume + inner / 2);
}

static double log_f2(const census *all) {
    double sum = logarithm(all, all->groups, CROSS);
    for (int p = 0; p < all->state->count; p++) {
        sum = kf_log_sum(sum, kf_log_f2(&all->squares[p]));
    }
    return sum;
}

static void add_signs(const kf_state *state, kf_error_signs signs, kf_row *row) {
    kf_row_add(row, NULL, "local_frame", (double)kf_state_local_frames(state) / state->count);
    kf_row_add(row, NULL, "energy_error", signs.watched[KF_SIGN_ENERGY]);
    kf_row_add(row, NULL, "edge_mass", signs.watched[KF_SIGN_EDGE]);
    kf_row_add(row, NULL, "mass_lost", signs.mass_lost);
    kf_row_add(row, NULL, "width_cells", signs.width);
    kf_row_add(row, NULL, "log_f2_error", signs.f2);
    kf_row_add(row, NULL, "ripple_mass", signs.ripple);
    kf_row_add(row, NULL, "fold_mass", signs.watched[KF_SIGN_FOLD]);
    kf_row_add(row, NULL, "shift_error", signs.shift);
    kf_row_add(row, NULL, "lost_energy", signs.watched[KF_SIGN_LOST_ENERGY]);
    kf_row_add(row, NULL, "roughness", signs.watched[KF_SIGN_ROUGHNESS]);
    kf_row_add(row, NULL, "tail_energy", signs.watched[KF_SIGN_TAIL]);
}

static void add_whereabouts(const census *all, const group *each, kf_row *row) {
    static const char *const CENTRES[] = {"centre_x", "centre_y", "centre_z"};
    static const char *const SIDES[] = {"crossed_x_lower", "crossed_x_upper", "crossed_y_lower",
                                        "crossed_y_upper", "crossed_z_lower", "crossed_z_upper"};
    const kf_grid *grid = all->context->grid;
    kf_extent extent = kf_extent_of(grid, each->layers);
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        double layers = grid->corner[k] + extent.centre[k] + 0.5;
        layers = kf_grid_is_periodic(grid, k) ? fmod(layers, grid->box[k]) : layers;
        kf_row_add(row, each->name, CENTRES[k],
                   grid->lower[k] + layers * grid->spacing[k] + all->state->offset[k]);
    }
    for (int side = 0; side < 2 * grid->dim && side < 2 * KF_MAX_DIM; side++) {
        kf_boundary kind = grid->side[side / 2][side % 2];
        double crossed = 0;
        for (int p = each->parts.first; p < each->parts.end; p++) {
            crossed += all->state->populations[p]->ledger.crossed[side];
        }
        if (kind == KF_OPEN || kind == KF_EXIT) {
            kf_row_add(row, each->name, SIDES[side], crossed);
        }
    }
}

/* Scripts rely on the order of the columns: a new one goes last. */
static void fill_row(const census *all, kf_row *row) {
    const kf_state *state = all->state;
    kf_row_add(row, NULL, "step", (double)state->step);
    kf_row_add(row, NULL, "time", state->time);
    kf_row_add(row, NULL, "dt", state->dt);
    add_motion(all, all->groups, row);
    kf_row_add(row, NULL, "log_max_f", all->has_values ? all->log_peak : NAN);
    kf_row_add(row, NULL, "log_f2", all->has_values ? log_f2(all) : NAN);
    kf_row_add(row, NULL, "entropy",
               all->has_values ? all->groups->total[ENTROPY] * all->context->grid->volume : NAN);
    double space_diameter = add_parts(all, all->groups, row);
    kf_row_add(row, NULL, "space_diameter", space_diameter);
    kf_row_add(row, NULL, "velocity_diameter", kf_state_speed(state, all->velocity_diameter));
    kf_row_add(row, NULL, "log_velocity_diameter",
               log(all->velocity_diameter) + kf_state_log_unit(state));
    kf_error_signs signs =
        kf_error_signs_of(all->deck, all->context->grid, state, all->totals, KF_ALL_SPECIES);
    add_signs(state, signs, row);
    add_order(all, all->groups, row);
    add_rotation(all, row);
    add_energies(all, row);
    for (const group *each = all->groups + 1; each < all->groups + all->count; each++) {
        add_motion(all, each, row);
        add_parts(all, each, row);
        add_order(all, each, row);
    }
    kf_row_add(row, NULL, "work_error", signs.watched[KF_SIGN_WORK]);
    if (all->context->swarm) {
        kf_row_add(row, NULL, "sampling_error", signs.watched[KF_SIGN_SAMPLE]);
        kf_row_add(row, NULL, "mesh_error", signs.watched[KF_SIGN_MESH]);
    }
    for (const group *each = all->groups; each < all->groups + all->count; each++) {
        add_whereabouts(all, each, row);
    }
}

kf_status kf_diagnostics_row(const kf_deck *deck, const kf_context *context, const kf_state *state,
                             const kf_totals *totals, kf_row *row, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfDiagnose");
    unsigned mode = kf_subnormals_flush();
    census all = {.deck = deck, .context = context, .state = state, .totals = totals};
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
