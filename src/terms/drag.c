/* Drag, v' = -gamma v. Like alignment it contracts the velocities: those of a cell close on their
 * mean as exp(-(A + gamma) t), and step/means.c solves for that mean. The term only gives gamma. */
#include "terms/term.h"

static bool is_used(const kf_deck *species) {
    return species->forces.drag > 0;
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    (void)pool, (void)error;
    term->own->drag = species->forces.drag;
    return KF_OK;
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    rates->rate += term->own->drag;
    for (int k = 0; k < term->context->grid->dim; k++) {
        rates->acceleration[k] -= term->own->drag * kf_cell_velocity(state, cell, k);
    }
}

const kf_term kf_drag_term = {
    .is_used = is_used, .has_energy = true, .open = open_term, .respond = respond};
