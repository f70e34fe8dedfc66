/* Drag, v' = -gamma v. Like alignment it contracts the velocities: those of a cell close on their
 * mean as exp(-(A + gamma) t), and step/means.c solves for that mean. The term only gives gamma. */
#include "terms/drive.h"

static bool is_used(const kf_deck *species) {
    return !kf_formula_is_zero(&species->forces.drag);
}

static kf_status check(const kf_deck *species, kf_error *error) {
    return kf_term_formula_check(species, &species->forces.drag, error);
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    return kf_coefficient_open(&term->own->drag, term->data, term, &species->forces.drag, pool,
                               error);
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    kf_coefficient_update(&term->own->drag, term->data, state, times);
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    int dim = term->context->grid->dim;
    double drag = kf_coefficient_at(&term->own->drag, cell->number);
    rates->rate += drag;
    if (term->own->drag.cells) {
        rates->stiffness +=
            kf_drive_slope(term->data, cell->number) * sqrt(kf_cell_mean_square(state, cell, dim));
    }
    for (int k = 0; k < dim; k++) {
        rates->acceleration[k] -= drag * kf_cell_velocity(state, cell, k);
    }
}

const kf_term kf_drag_term = {.is_used = is_used,
                              .has_energy = true,
                              .size = sizeof(kf_drive),
                              .check = check,
                              .open = open_term,
                              .add = add,
                              .respond = respond};
