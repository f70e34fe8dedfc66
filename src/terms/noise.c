/* Noise, dv = sqrt(2 D) dB, which is f_t = div_v (D grad_v f). D may depend on x, t, rho and the
 * rate A. The term finds D in each cell, by the rules of drive.c, and each kind of population
 * spreads its velocities in its own way. */
#include "terms/drive.h"

static bool is_used(const kf_deck *species) {
    return !kf_formula_is_zero(&species->noise);
}

static kf_status check(const kf_deck *species, kf_error *error) {
    return kf_term_formula_check(species, &species->noise, error);
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    KF_POOL_BULK(pool, term->own->noise, term->context->grid->local_cells);
    return kf_drive_open(term->data, term, KF_DRIVE_NOISE, &species->noise, pool, error);
}

static void complete(const kf_instance *term, const kf_state *state, kf_times times) {
    kf_drive *drive = term->data;
    bool changed = kf_drive_update(drive, state, times);
    for (size_t cell = 0; changed && cell < term->context->grid->local_cells; cell++) {
        term->own->noise[cell] = kf_drive_value(drive, cell)[0];
    }
}

const kf_term kf_noise_term = {.is_used = is_used,
                               .has_energy = true,
                               .size = sizeof(kf_drive),
                               .check = check,
                               .open = open_term,
                               .complete = complete};
