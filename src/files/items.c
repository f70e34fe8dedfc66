#include "files/items.h"

#include "base/memory.h"

#include <stdio.h>

static const char *const WARNING_NAMES[] = {
    [KF_WARN_ENERGY] = "energy", [KF_WARN_EDGE] = "edge",     [KF_WARN_OUTFLOW] = "outflow",
    [KF_WARN_WIDTH] = "width",   [KF_WARN_SPACE] = "space",   [KF_WARN_TAIL] = "tail",
    [KF_WARN_WORK] = "work",     [KF_WARN_STEEP] = "steep",   [KF_WARN_HEADING] = "heading",
    [KF_WARN_STEP] = "step",     [KF_WARN_SAMPLE] = "sample", [KF_WARN_MESH] = "mesh",
    [KF_WARN_NARROW] = "narrow", [KF_NOTE_PEAK] = "peak"};

static const char *const SIGN_NAMES[] = {[KF_SIGN_ENERGY] = "energy",
                                         [KF_SIGN_FOLD] = "fold",
                                         [KF_SIGN_EDGE] = "edge",
                                         [KF_SIGN_LOST_MASS] = "lost_mass",
                                         [KF_SIGN_LOST_ENERGY] = "lost_energy",
                                         [KF_SIGN_WIDTH] = "width",
                                         [KF_SIGN_RIPPLE] = "ripple",
                                         [KF_SIGN_ROUGHNESS] = "roughness",
                                         [KF_SIGN_TAIL] = "tail",
                                         [KF_SIGN_CUT] = "cut",
                                         [KF_SIGN_WORK] = "work",
                                         [KF_SIGN_STEEP] = "steep",
                                         [KF_SIGN_HEADING] = "heading",
                                         [KF_SIGN_STEP] = "step",
                                         [KF_SIGN_F2] = "f2",
                                         [KF_SIGN_SAMPLE] = "sample",
                                         [KF_SIGN_MESH] = "mesh",
                                         [KF_SIGN_NARROW] = "narrow"};

_Static_assert(KF_COUNT(WARNING_NAMES) == KF_WARNINGS, "each warning needs a name");
_Static_assert(KF_COUNT(SIGN_NAMES) == KF_SIGNS, "each sign needs a name");

/* Format 1 has the first four warnings as one list. */
enum { FORMAT_1_WARNINGS = 4 };
_Static_assert(KF_WARN_WIDTH == FORMAT_1_WARNINGS - 1, "new warnings go after those");

static void add_run(kf_inventory *all, int dim, kf_state *state, kf_written *written) {
    kf_inventory_add(all, "snapshots", kf_integer(&written->snapshots));
    kf_inventory_add(all, "snapshot_time", kf_reals(&written->snapshot_time, 1));
    kf_inventory_add(all, "diagnostics_size", kf_integer(&written->history_size));
    kf_inventory_add(all, "step", kf_integer(&state->step));
    kf_inventory_add(all, "time", kf_reals(&state->time, 1));
    kf_inventory_add(all, "dt", kf_reals(&state->dt, 1));
    kf_inventory_add(all, "speed_exponent", kf_integer(&state->speed_exponent));
    kf_inventory_add(all, "drift", kf_reals(state->drift, dim));
    kf_inventory_add(all, "offset", kf_reals(state->offset, dim));
    kf_inventory_add(all, "lowest", kf_reals(state->lowest, dim));
    kf_inventory_add(all, "highest", kf_reals(state->highest, dim));
    if (all->format == 1) {
        kf_inventory_add(all, "warned_at", kf_reals(state->warned_at, FORMAT_1_WARNINGS));
        return;
    }
    kf_inventory_add(all, KF_POPULATION_COUNT, kf_integer(&written->populations));
    if (all->format > 2) {
        kf_inventory_add(all, "lag", kf_reals(&state->lag, 1));
        kf_inventory_add(all, KF_SINGLE_ATTRIBUTE, kf_integer(&written->single));
        kf_inventory_add(all, KF_WINDOW_CORNER,
                         (kf_item){.integers = written->corner, .count = dim});
        kf_inventory_add(all, KF_WINDOW_CELLS, (kf_item){.integers = written->cells, .count = dim});
    }
    snprintf(all->group, sizeof all->group, "warnings/");
    for (int w = 0; w < KF_WARNINGS; w++) {
        kf_inventory_add(all, WARNING_NAMES[w], kf_optional(kf_reals(&state->warned_at[w], 1)));
    }
    for (int i = 0; i < KF_SIGNS; i++) {
        snprintf(all->group, sizeof all->group, "worst/size_");
        kf_inventory_add(all, SIGN_NAMES[i], kf_optional(kf_reals(&state->worst[i].size, 1)));
        snprintf(all->group, sizeof all->group, "worst/species_");
        kf_inventory_add(all, SIGN_NAMES[i], kf_optional(kf_integer(&state->worst[i].species)));
    }
}

static void add_ledger(kf_inventory *all, int dim, kf_ledger *ledger) {
    kf_inventory_add(all, "mass_lost", kf_reals(&ledger->mass_lost, 1));
    kf_inventory_add(all, "crossed", kf_optional(kf_reals(ledger->crossed, 2 * dim)));
    kf_inventory_add(all, "energy_error", kf_reals(&ledger->energy_error, 1));
    kf_inventory_add(all, "f2_error", kf_reals(&ledger->f2_error, 1));
    kf_inventory_add(all, "fold_mass", kf_reals(&ledger->fold_mass, 1));
    kf_inventory_add(all, "roughness", kf_optional(kf_reals(&ledger->roughness, 1)));
    kf_inventory_add(all, "past_roughness", kf_optional(kf_reals(&ledger->past_roughness, 1)));
    kf_inventory_add(all, "tail_energy", kf_optional(kf_reals(&ledger->tail_energy, 1)));
    kf_inventory_add(all, "log_lost_energy", kf_optional(kf_reals(&ledger->log_lost_energy, 1)));
    kf_inventory_add(all, "log_cut_energy",
                     kf_optional(kf_reals(ledger->log_cut_energy, KF_FRINGE_PARTS)));
    kf_inventory_add(all, "cut_rate", kf_optional(kf_reals(ledger->cut_rate, KF_FRINGE_PARTS)));
    kf_inventory_add(all, "work_error", kf_optional(kf_reals(&ledger->work_error, 1)));
    kf_inventory_add(all, "peak_energy", kf_optional(kf_reals(&ledger->peak_energy, 1)));
    kf_inventory_add(all, "heading", kf_optional(kf_reals(ledger->heading, dim)));
    kf_inventory_add(all, "turned", kf_optional(kf_reals(ledger->turned, dim)));
    kf_inventory_add(all, "shift_error", kf_optional(kf_reals(&ledger->shift_error, 1)));
}

/* Format 1 has its one population at the root, and always has the density of the paper's scheme. */
static void add_population(kf_inventory *all, int dim, kf_population *population) {
    if (all->format > 1) {
        snprintf(all->group, sizeof all->group, "populations/%d/", population->number);
        kf_inventory_add(all, "species", kf_integer(&population->species));
        kf_inventory_add(all, "stream", kf_integer(&population->stream));
    }
    kf_inventory_add(all, "typical_density", kf_reals(&population->typical_density, 1));
    kf_inventory_add(all, "local", kf_integer(&population->local));
    kf_inventory_add(all, "cold", kf_integer(&population->cold));
    add_ledger(all, dim, &population->ledger);
    population->kind->list(population, all);
    if (all->format == 1 && !all->exhausted &&
        strcmp(all->items[all->count - 1].name, "density") != 0) {
        kf_inventory_add(all, "density", kf_field(NULL));
    }
}

kf_status kf_items_list(kf_inventory *all, int dim, kf_state *state, kf_written *written,
                        kf_error *error) {
    written->populations = state->count;
    add_run(all, dim, state, written);
    for (int p = 0; p < state->count; p++) {
        add_population(all, dim, state->populations[p]);
    }
    return all->exhausted ? KF_FAIL(error, KF_FAILED, "out of memory") : KF_OK;
}

kf_status kf_items_list_present(kf_inventory *all, const kf_grid *grid, kf_state *state,
                                kf_written *written, kf_error *error) {
    *all =
        (kf_inventory){.format = KF_FORMAT_VERSION, .single = grid->value_bytes == sizeof(float)};
    written->single = all->single;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        written->corner[k] = grid->corner[k];
        written->cells[k] = grid->cells[k];
    }
    return kf_items_list(all, grid->dim, state, written, error);
}
