/* These names are the checkpoint format. New state is a new optional item, and needs no new format.
 */
#include "files/inventory.h"

#include "base/memory.h"

#include <stdio.h>

/* Of the run, and of each population. */
enum { MOST_ITEMS = 32 + 2 * KF_SIGNS };

static const char *const WARNING_NAMES[] = {
    [KF_WARN_ENERGY] = "energy", [KF_WARN_EDGE] = "edge",   [KF_WARN_OUTFLOW] = "outflow",
    [KF_WARN_WIDTH] = "width",   [KF_WARN_SPACE] = "space", [KF_WARN_TAIL] = "tail",
    [KF_WARN_WORK] = "work",     [KF_WARN_STEEP] = "steep", [KF_WARN_HEADING] = "heading",
    [KF_WARN_STEP] = "step",     [KF_NOTE_PEAK] = "peak"};

static const char *const SIGN_NAMES[] = {[KF_SIGN_ENERGY] = "energy",
                                         [KF_SIGN_FOLD] = "fold",
                                         [KF_SIGN_EDGE] = "edge",
                                         [KF_SIGN_LOST_MASS] = "lost_mass",
                                         [KF_SIGN_LOST_ENERGY] = "lost_energy",
                                         [KF_SIGN_WIDTH] = "width",
                                         [KF_SIGN_RIPPLE] = "ripple",
                                         [KF_SIGN_ROUGHNESS] = "roughness",
                                         [KF_SIGN_TAIL] = "tail",
                                         [KF_SIGN_WORK] = "work",
                                         [KF_SIGN_STEEP] = "steep",
                                         [KF_SIGN_HEADING] = "heading",
                                         [KF_SIGN_STEP] = "step",
                                         [KF_SIGN_F2] = "f2"};

_Static_assert(KF_COUNT(WARNING_NAMES) == KF_WARNINGS, "each warning needs a name");
_Static_assert(KF_COUNT(SIGN_NAMES) == KF_SIGNS, "each sign needs a name");

/* Format 1 has the first four warnings as one list. */
enum { FORMAT_1_WARNINGS = 4 };
_Static_assert(KF_WARN_WIDTH == FORMAT_1_WARNINGS - 1, "new warnings go after those");

static void add(kf_inventory *all, const char *group, const char *name, kf_item item) {
    snprintf(item.name, sizeof item.name, "%s%s", group, name);
    all->items[all->count++] = item;
}

static kf_item reals(double *values, int count) {
    return (kf_item){.reals = values, .count = count};
}

static kf_item integer(int64_t *value) {
    return (kf_item){.integers = value, .count = 1};
}

static kf_item optional(kf_item item) {
    item.optional = true;
    return item;
}

static void add_run(kf_inventory *all, int64_t format, int dim, kf_state *state,
                    kf_written *written) {
    add(all, "", "snapshots", integer(&written->snapshots));
    add(all, "", "snapshot_time", reals(&written->snapshot_time, 1));
    add(all, "", "diagnostics_size", integer(&written->history_size));
    add(all, "", "step", integer(&state->step));
    add(all, "", "time", reals(&state->time, 1));
    add(all, "", "dt", reals(&state->dt, 1));
    add(all, "", "speed_exponent", integer(&state->speed_exponent));
    add(all, "", "drift", reals(state->drift, dim));
    add(all, "", "offset", reals(state->offset, dim));
    add(all, "", "lowest", reals(state->lowest, dim));
    add(all, "", "highest", reals(state->highest, dim));
    if (format == 1) {
        add(all, "", "warned_at", reals(state->warned_at, FORMAT_1_WARNINGS));
        return;
    }
    add(all, "", KF_POPULATION_COUNT, integer(&all->populations));
    for (int w = 0; w < KF_WARNINGS; w++) {
        add(all, "warnings/", WARNING_NAMES[w], optional(reals(&state->warned_at[w], 1)));
    }
    for (int i = 0; i < KF_SIGNS; i++) {
        add(all, "worst/size_", SIGN_NAMES[i], optional(reals(&state->worst[i].size, 1)));
        add(all, "worst/species_", SIGN_NAMES[i], optional(integer(&state->worst[i].species)));
    }
}

/* Format 1 has its one population at the root. Whoever reads g needs its scale first. */
static void add_population(kf_inventory *all, int64_t format, const kf_deck *deck,
                           kf_precision precision, int number, kf_population *population) {
    static const char *const u_names[] = {"u_x", "u_y", "u_z"};
    char group[32] = "";
    if (format > 1) {
        snprintf(group, sizeof group, "populations/%d/", number);
        add(all, group, "species", integer(&population->species));
        add(all, group, "stream", integer(&population->stream));
    }
    add(all, group, "typical_density", reals(&population->typical_density, 1));
    if (precision == KF_SINGLE) {
        add(all, group, "unit", reals(&population->unit, 1));
        add(all, group, "whole_mass", optional(reals(&population->whole_mass, 1)));
    }
    add(all, group, "g", (kf_item){.owner = population->g ? population : NULL, .blocks = true});
    add(all, group, "log_omega", reals(population->log_omega, 0));
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        add(all, group, u_names[k], reals(population->u[k], 0));
    }
    if (format == 1 || deck->scheme == KF_SCHEME_REY_TAN) {
        add(all, group, "density", reals(population->density, 0));
    }
    add(all, group, "xi_step", reals(population->xi_step, deck->dim));
    add(all, group, "local", integer(&population->local));
    add(all, group, format == 1 ? "retreats" : "reversions", integer(&population->reversions));
    add(all, group, "cold", integer(&population->cold));
    add(all, group, "anchor", reals(population->anchor, deck->dim));
    add(all, group, "mass_lost", reals(&population->mass_lost, 1));
    add(all, group, "energy_error", reals(&population->energy_error, 1));
    add(all, group, "f2_error", reals(&population->f2_error, 1));
    add(all, group, "fold_mass", reals(&population->fold_mass, 1));
    add(all, group, "roughness", optional(reals(&population->roughness, 1)));
    add(all, group, "past_roughness", optional(reals(&population->past_roughness, 1)));
    add(all, group, "tail_energy", optional(reals(&population->tail_energy, 1)));
    add(all, group, "log_lost_energy", optional(reals(&population->log_lost_energy, 1)));
    add(all, group, "work_error", optional(reals(&population->work_error, 1)));
    add(all, group, "peak_energy", optional(reals(&population->peak_energy, 1)));
    add(all, group, "heading", optional(reals(population->heading, deck->dim)));
    add(all, group, "turned", optional(reals(population->turned, deck->dim)));
    add(all, group, "shift_error", optional(reals(&population->shift_error, 1)));
}

kf_status kf_inventory_take(kf_inventory *all, int64_t format, const kf_deck *deck, kf_state *state,
                            kf_written *written, kf_error *error) {
    *all = (kf_inventory){.populations = state->count};
    KF_NEW(all->items, MOST_ITEMS * ((size_t)state->count + 1));
    add_run(all, format, deck->dim, state, written);
    for (int p = 0; p < state->count; p++) {
        add_population(all, format, deck, written->precision, p, &state->populations[p]);
    }
    return KF_OK;
}
