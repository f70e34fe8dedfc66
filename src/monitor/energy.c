/* The parts of the energy that lie in the potentials, for the species a and b, are
 *
 *   potential = sum over a of rho_a V_a,   interaction = sum over a, b of rho_a W_ab * rho_b / 2,
 *
 * each summed over the cells, with V at their centres. A free energy adds the kinetic energy and T
 * times the integral of f ln f. That needs D = T (A + gamma) with one T, W_ab = W_ba, a steady V,
 * and no field or propulsion. D is a formula, so its ratio to A + gamma is tried at several
 * rates. */
#include "monitor/energy.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "population/individuals/swarm.h"
#include "terms/formula.h"
#include "terms/terms.h"

#include <stdlib.h>

static kf_status add_potential(const kf_deck *deck, const kf_context *context,
                               const kf_state *state, int species, const double *density,
                               kf_sum *sum, kf_error *error) {
    const kf_grid *grid = context->grid;
    kf_term_formula potential;
    kf_status status = kf_term_formula_open(&potential, &deck->species[species].forces.potential,
                                            grid->dim, error);
    for (size_t cell = 0; potential.expression && cell < grid->local_cells; cell++) {
        kf_event at = kf_event_at(grid, state, cell, state->time);
        kf_sum_add(sum, density[cell] * kf_term_formula_value(&potential, &at));
    }
    kf_term_formula_close(&potential);
    return status;
}

/* `fields` has room for the density of each species, and then for the W * rho that each feels. */
static kf_status queue(const kf_deck *deck, const kf_context *context, const kf_state *state,
                       double *fields, kf_product *products, kf_energies *energies,
                       kf_error *error) {
    size_t cells = context->grid->local_cells;
    int species = deck->species_count, count = 0;
    double *felt = fields + species * cells;
    kf_sum sums[2] = {0};
    KF_TRY(context->swarm ? kf_swarm_add_energies(context->swarm, state, sums, error) : KF_OK);
    for (int p = 0; context->fields && p < state->count; p++) {
        const kf_population *population = state->populations[p];
        for (size_t cell = 0; cell < cells; cell++) {
            fields[population->species * cells + cell] += population->source[cell];
        }
    }
    for (int a = 0; a < species; a++) {
        if (deck->species[a].method != KF_ON_GRID) {
            continue;
        }
        KF_TRY(add_potential(deck, context, state, a, fields + a * cells, &sums[0], error));
        for (int b = 0; b < species; b++) {
            products[count] = (kf_product){felt + a * cells, fields + b * cells,
                                           kf_fields_coupling(context->fields, a, b)->potential};
            count += products[count].weights != NULL;
        }
    }
    if (count > 0) {
        KF_TRY(kf_fields_convolve(context->fields, count, products, error));
        for (size_t n = 0; n < species * cells; n++) {
            kf_sum_add(&sums[1], fields[n] * felt[n] / 2);
        }
    }
    kf_reduction_sums(context->reduction, 1, &sums[0], &energies->potential);
    kf_reduction_sums(context->reduction, 1, &sums[1], &energies->interaction);
    return KF_OK;
}

kf_status kf_energies_queue(const kf_deck *deck, const kf_context *context, const kf_state *state,
                            kf_energies *energies, kf_error *error) {
    size_t species = (size_t)deck->species_count;
    double *fields = kf_allocate(2 * species * context->grid->local_cells, sizeof *fields, error);
    kf_product *products = fields ? kf_allocate(species * species, sizeof *products, error) : NULL;
    kf_status status =
        products ? queue(deck, context, state, fields, products, energies, error) : KF_FAILED;
    free(fields);
    free(products);
    return status;
}

/* D / (A + gamma), if that is the same at the rates that the model can have. */
static double ratio_of(const kf_deck *species, const kf_term_formula *noise) {
    static const double tried[] = {1, 1e-6, 0.37, 1e6};
    double ratio = NAN;
    for (size_t i = 0; i < KF_COUNT(tried); i++) {
        kf_event at = {.rate = species->model == KF_CUCKER_SMALE    ? tried[i]
                               : species->model == KF_MOTSCH_TADMOR ? species->strength.constant
                                                                    : 0};
        double value = kf_term_formula_value(noise, &at);
        double own = value == 0 ? 0 : value / (at.rate + species->forces.drag.constant);
        ratio = i == 0 || fabs(own - ratio) <= 1e-12 * own ? own : NAN;
    }
    return isfinite(ratio) && !noise->uses_place && !noise->uses_time && !noise->uses_density
               ? ratio
               : NAN;
}

static kf_status temperature_of(const kf_deck *species, double *temperature, kf_error *error) {
    kf_term_formula noise, potential = {0};
    kf_status status = kf_term_formula_open(&noise, &species->noise, species->dim, error);
    KF_THEN(status,
            kf_term_formula_open(&potential, &species->forces.potential, species->dim, error));
    bool driven = kf_terms_are_active(species) || kf_deck_has_sight(species) ||
                  potential.uses_time || species->strength.varies;
    *temperature = status == KF_OK && !driven ? ratio_of(species, &noise) : NAN;
    kf_term_formula_close(&noise);
    kf_term_formula_close(&potential);
    return status;
}

kf_status kf_energies_temperature(const kf_deck *deck, const kf_context *context,
                                  double *temperature, kf_error *error) {
    for (int a = 0; a < deck->species_count; a++) {
        double own = NAN;
        KF_TRY(temperature_of(&deck->species[a], &own, error));
        *temperature = a == 0 || fabs(own - *temperature) <= 1e-12 * own ? own : NAN;
        for (int b = 0; b < a; b++) {
            bool mutual = context->fields
                              ? kf_fields_coupling(context->fields, a, b)->potential ==
                                    kf_fields_coupling(context->fields, b, a)->potential
                              : kf_same_text(deck->species[a].feels[b].pair_potential.text,
                                             deck->species[b].feels[a].pair_potential.text);
            *temperature = mutual ? *temperature : NAN;
        }
    }
    /* Individuals have no entropy. */
    *temperature = context->swarm && *temperature > 0 ? NAN : *temperature;
    return KF_OK;
}
