/* A species' signs of error, from the ledgers and totals of its populations. Errors that are
 * already shares of the species add up. Folds and turns are weighted by mass, and the width,
 * roughness and tail are those of the worst population. Then
 *
 *   work, steep = their sums / (sum of the peak energies),
 *   lost energy = (what the lost mass would now hold) / (energy about the mean velocity),
 *   lost mass   = lost / (held + lost),
 *   roughness   = min(1, roughness exp(|error in ln of the integral of f^2|)). */
#include "monitor/errors.h"

#include "base/numbers.h"
#include "population/kind.h"

/* A stream with less of its species' mass may be too narrow for its nodes. */
static const double SLIGHT = 0.02;

static double worse(double a, double b) {
    return fabs(b) > fabs(a) || isnan(b) ? b : a;
}

/* `all` is of the species. The sums of energy are left for the caller to divide. */
static void add_population(const kf_grid *grid, const kf_population *population,
                           const kf_node_use *use, const kf_node_use *all, kf_error_signs *signs) {
    double *watched = signs->watched, share = kf_ratio(use->mass, all->mass);
    double width = share > SLIGHT && population->kind->rescaled
                       ? kf_resolution_of(use, grid->dim).narrowest
                       : INFINITY;
    const kf_ledger *ledger = &population->ledger;
    const double *turned = ledger->turned;
    watched[KF_SIGN_ENERGY] += ledger->energy_error;
    watched[KF_SIGN_FOLD] += share * ledger->fold_mass;
    watched[KF_SIGN_ROUGHNESS] = worse(watched[KF_SIGN_ROUGHNESS], ledger->roughness);
    watched[KF_SIGN_TAIL] = worse(watched[KF_SIGN_TAIL], ledger->tail_energy);
    watched[KF_SIGN_WORK] += ledger->work_error;
    watched[KF_SIGN_STEEP] += ledger->steep_energy;
    watched[KF_SIGN_HEADING] += share * hypot(turned[0], hypot(turned[1], turned[2]));
    watched[KF_SIGN_SAMPLE] += ledger->sampling_error;
    watched[KF_SIGN_MESH] += ledger->mesh_error;
    watched[KF_SIGN_NARROW] = kf_max(watched[KF_SIGN_NARROW], ledger->headings_needed);
    signs->width = kf_min(signs->width, ledger->heading_width > 0 ? ledger->heading_width : width);
    signs->f2 += ledger->f2_error;
    signs->shift += ledger->shift_error;
    signs->mass_lost += ledger->mass_lost;
    /* Data without temperature sits on one node by right. */
    if (!(population->cold && population->local)) {
        watched[KF_SIGN_WIDTH] = kf_min(watched[KF_SIGN_WIDTH], width);
        watched[KF_SIGN_RIPPLE] += kf_ratio(use->ripple, all->mass);
        watched[KF_SIGN_F2] += ledger->f2_error;
    }
}

/* Mass is meant to leave through an exit, and through any open side if there is an inflow. */
static void allow_for_exits(const kf_deck *deck, const kf_state *state, kf_selection parts,
                            double *lost, double *energy) {
    for (int side = 0; side < 2 * deck->dim; side++) {
        if (deck->space.side[side / 2][side % 2] == KF_EXIT || kf_deck_has_inflow(deck)) {
            for (int p = parts.first; p < parts.end; p++) {
                *lost -= state->populations[p]->ledger.crossed[side];
            }
            *energy = 0;
        }
    }
}

static kf_error_signs of_species(const kf_deck *deck, const kf_grid *grid, const kf_state *state,
                                 const kf_totals *totals, int species) {
    kf_selection parts = kf_state_select(state, species);
    kf_totals all = kf_totals_combine(totals, parts);
    double log_energy = log(kf_max(kf_motion_inner_energy(&all.motion), 1e-300) * grid->volume) +
                        2 * kf_state_log_unit(state);
    kf_error_signs signs = {
        .watched = {[KF_SIGN_WIDTH] = INFINITY, [KF_SIGN_STEP] = state->overstep},
        .width = INFINITY,
        .ripple = kf_ratio(all.use.ripple, all.use.mass)};
    double *watched = signs.watched, peak_energy = 0;
    for (int p = parts.first; p < parts.end; p++) {
        const kf_population *population = state->populations[p];
        add_population(grid, population, &totals[p].use, &all.use, &signs);
        watched[KF_SIGN_LOST_ENERGY] +=
            exp(kf_min(population->ledger.log_lost_energy - log_energy, 700));
        for (int part = 0; part < KF_FRINGE_PARTS; part++) {
            watched[KF_SIGN_CUT] +=
                exp(kf_min(population->ledger.log_cut_energy[part] - log_energy, 700));
        }
        peak_energy += population->ledger.peak_energy;
    }
    watched[KF_SIGN_WORK] = kf_ratio(watched[KF_SIGN_WORK], peak_energy);
    watched[KF_SIGN_STEEP] = kf_ratio(watched[KF_SIGN_STEEP], peak_energy);
    /* Smoothing has widened the features of f by as much as it has lowered f^2, and hides them. */
    watched[KF_SIGN_ROUGHNESS] =
        kf_min(watched[KF_SIGN_ROUGHNESS] * exp(fabs(watched[KF_SIGN_F2])), 1);
    watched[KF_SIGN_EDGE] = kf_ratio(all.use.edge, all.use.mass);
    double lost = signs.mass_lost, whole = all.use.mass * grid->volume + kf_max(lost, 0);
    allow_for_exits(deck, state, parts, &lost, &watched[KF_SIGN_LOST_ENERGY]);
    watched[KF_SIGN_LOST_MASS] = kf_ratio(lost, whole);
    return signs;
}

kf_error_signs kf_error_signs_of(const kf_deck *deck, const kf_grid *grid, const kf_state *state,
                                 const kf_totals *totals, int species) {
    kf_error_signs worst =
        of_species(deck, grid, state, totals, species == KF_ALL_SPECIES ? 0 : species);
    for (int s = 1; species == KF_ALL_SPECIES && s < deck->species_count; s++) {
        kf_error_signs own = of_species(deck, grid, state, totals, s);
        for (int i = 0; i < KF_SIGNS; i++) {
            worst.watched[i] =
                (i == KF_SIGN_WIDTH ? kf_min : worse)(worst.watched[i], own.watched[i]);
        }
        worst.width = kf_min(worst.width, own.width);
        worst.ripple = worse(worst.ripple, own.ripple);
        worst.f2 = worse(worst.f2, own.f2);
        worst.shift = worse(worst.shift, own.shift);
        worst.mass_lost += own.mass_lost;
    }
    return worst;
}
