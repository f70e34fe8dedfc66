/* The energy in the potentials, and the temperature that goes with the free energy. */
#ifndef KF_MONITOR_ENERGY_H
#define KF_MONITOR_ENERGY_H

#include "population/state.h"

/* Sums over the cells and species of rho V, and of rho W * rho / 2. */
typedef struct {
    double potential, interaction;
} kf_energies;

/* Collective. They arrive with the next kf_reduce. */
kf_status kf_energies_queue(const kf_deck *deck, const kf_context *context, const kf_state *state,
                            kf_energies *energies, kf_error *error);

/* Not collective. The T with D = T (A + gamma) for every species, if there is one and the other
 * forces have a steady potential. Otherwise NaN: there is then no free energy. */
kf_status kf_energies_temperature(const kf_deck *deck, const kf_context *context,
                                  double *temperature, kf_error *error);

#endif
