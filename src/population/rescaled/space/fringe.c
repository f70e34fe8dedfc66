#include "population/rescaled/space/fringe.h"

/* A cell that aligns at under this share of the fastest rate. */
static const double OUT_OF_REACH = 1e-3;

static double energy_in(const kf_rescaled *population, const kf_state *state,
                        const kf_motion *species, size_t cell) {
    double sigma = kf_cell_sigma(state, population, cell);
    double energy = kf_square(sigma) * kf_rescaled_xi_variance(population, cell);
    for (int k = 0; k < population->grid->dim; k++) {
        energy += kf_square(kf_rescaled_mean(population, cell, sigma, k) -
                            kf_ratio(species->momentum[k], species->mass));
    }
    return energy;
}

void kf_fringe_find(kf_rescaled *population, const kf_stage *stage, const kf_motion *species) {
    kf_fringe *fringe = population->fringe;
    double floor = stage->context->setup.floor * population->base.typical_density;
    double mean = fringe->mean_energy =
        kf_max(kf_ratio(kf_motion_inner_energy(species), species->mass), 0);
    const kf_coefficients *own = &stage->coefficients[population->base.species];
    kf_sum sums[1 + 2 * KF_FRINGE_PARTS] = {0};
    for (size_t cell = 0; cell < population->grid->local_cells; cell++) {
        double density = population->base.density[cell];
        bool faint = density > 0 && density < floor;
        double energy = faint ? density * energy_in(population, stage->state, species, cell) : 0;
        fringe->faint[cell] = faint && density + kf_ratio(energy, mean) < floor;
        if (fringe->faint[cell]) {
            kf_sum_add(&sums[0], density);
            double rate = kf_contraction(own, cell);
            int part = rate < OUT_OF_REACH * own->fastest_rate;
            kf_sum_add(&sums[1 + part], energy);
            kf_sum_add(&sums[1 + KF_FRINGE_PARTS + part], energy * rate);
        }
    }
    kf_reduction_sums(stage->context->reduction, 1 + 2 * KF_FRINGE_PARTS, sums,
                      (double *)&fringe->sums);
    fringe->log_unit = log(population->grid->volume) + 2 * kf_state_log_unit(stage->state);
}

static void count_cut(const kf_fringe *fringe, bool cut, double dt, kf_ledger *ledger) {
    for (int part = 0; part < KF_FRINGE_PARTS; part++) {
        double energy = fringe->sums.energy[part], *log_energy = &ledger->log_cut_energy[part];
        if (cut && energy > 0) {
            *log_energy = kf_log_sum(*log_energy, log(energy) + fringe->log_unit);
            ledger->cut_rate[part] = fringe->sums.rate[part] / energy;
        }
        *log_energy -= 2 * ledger->cut_rate[part] * dt;
    }
}

void kf_fringe_cut(kf_rescaled *population, const kf_stage *stage) {
    kf_fringe *fringe = population->fringe;
    double mass = stage->totals[population->base.number].motion.mass,
           share = kf_ratio(fringe->sums.mass, mass);
    double weight =
        kf_ratio(fringe->sums.mass +
                     kf_ratio(fringe->sums.energy[0] + fringe->sums.energy[1], fringe->mean_energy),
                 mass);
    bool cut = share > 0 && weight < KF_MOST_FRINGE * stage->context->setup.floor;
    count_cut(fringe, cut, stage->state->dt, &population->base.ledger);
    fringe->scale = cut ? 1 / (1 - share) : 1;
    population->unit *= fringe->scale;
    for (size_t cell = 0; cut && cell < population->grid->local_cells; cell++) {
        if (fringe->faint[cell]) {
            kf_store_release(&population->g, cell);
            kf_rescaled_measure_cell(population, stage->context->work, cell, NULL);
        }
        population->base.density[cell] = population->moments[cell].density *= fringe->scale;
    }
}
