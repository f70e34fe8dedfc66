#include "diagnostics/errors.h"

#include "base/numbers.h"

/* A stream with less of its species' mass may be too narrow for its nodes. */
static const double SLIGHT = 0.02;

static double worse(double a, double b) {
    return fabs(b) > fabs(a) || isnan(b) ? b : a;
}

static void add_species(const kf_grid *grid, const kf_state *state, const kf_totals *totals,
                        kf_selection parts, kf_error_signs *worst) {
    kf_totals all = kf_totals_combine(totals, parts);
    kf_node_use use = all.use;
    double log_energy = log(kf_max(kf_motion_inner_energy(&all.motion), 1e-300) * grid->volume) +
                        2 * kf_state_log_unit(state);
    kf_error_signs own = {0};
    for (int p = parts.first; p < parts.end; p++) {
        const kf_population *population = &state->populations[p];
        double share = kf_ratio(totals[p].use.mass, use.mass);
        double width = kf_resolution_of(&totals[p].use, grid->dim).narrowest;
        own.energy += population->energy_error;
        own.f2 += population->f2_error;
        own.momentum += population->shift_error;
        own.fold += share * population->fold_mass;
        own.mass_lost += population->mass_lost;
        own.lost_energy += exp(kf_min(population->log_lost_energy - log_energy, 700));
        worst->roughness = worse(worst->roughness, population->roughness);
        worst->tail_energy = worse(worst->tail_energy, population->tail_energy);
        worst->width = share > SLIGHT ? kf_min(worst->width, width) : worst->width;
        /* Data without temperature sits on one node by right. */
        if (!(population->cold && population->local)) {
            worst->warm_width =
                share > SLIGHT ? kf_min(worst->warm_width, width) : worst->warm_width;
            own.warm_ripple += kf_ratio(totals[p].use.ripple, use.mass);
            own.warm_f2 += population->f2_error;
        }
    }
    worst->energy = worse(worst->energy, own.energy);
    worst->f2 = worse(worst->f2, own.f2);
    worst->momentum = worse(worst->momentum, own.momentum);
    worst->edge = worse(worst->edge, kf_ratio(use.edge, use.mass));
    worst->ripple = worse(worst->ripple, kf_ratio(use.ripple, use.mass));
    worst->fold = worse(worst->fold, own.fold);
    worst->warm_ripple = worse(worst->warm_ripple, own.warm_ripple);
    worst->warm_f2 = worse(worst->warm_f2, own.warm_f2);
    worst->lost_energy = worse(worst->lost_energy, own.lost_energy);

    worst->mass_lost += own.mass_lost;
    worst->share_lost =
        kf_max(worst->share_lost, kf_ratio(own.mass_lost, use.mass * grid->volume + own.mass_lost));
}

kf_error_signs kf_error_signs_of(const kf_deck *deck, const kf_grid *grid, const kf_state *state,
                                 const kf_totals *totals) {
    kf_error_signs worst = {.width = INFINITY, .warm_width = INFINITY};
    for (int s = 0; s < deck->species_count; s++) {
        add_species(grid, state, totals, kf_state_select(state, s), &worst);
    }
    return worst;
}
