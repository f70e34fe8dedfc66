/* The outer field, v' = E(x, t). It adds to the push b. A cell takes E at its centre, or its mean
 * if it jumps there; drive.c has the rule in time. */
#include "terms/drive.h"

static bool is_used(const kf_deck *species) {
    return species->forces.field[0].text;
}

static kf_status check(const kf_deck *species, kf_error *error) {
    for (int k = 0; k < species->dim; k++) {
        KF_TRY(kf_term_formula_check(species, &species->forces.field[k], error));
    }
    return KF_OK;
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    return kf_drive_open(term->data, term, KF_DRIVE_FIELD, species->forces.field, pool, error);
}

/* Between walls, a uniform E has the potential -E x. */
static void add_potential(const kf_instance *term, const kf_drive *drive, int axis) {
    const kf_grid *grid = term->context->grid;
    double field = kf_drive_value(drive, 0)[axis];
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double x[KF_MAX_DIM];
        kf_grid_position(grid, cell, x);
        term->own->potential[cell] -= field * x[axis];
        term->own->conservative[axis][cell] += field;
    }
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    const kf_grid *grid = term->context->grid;
    kf_drive *drive = term->data;
    kf_drive_update(drive, state, times);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        for (int k = 0; k < grid->dim; k++) {
            term->own->push[k][cell] += kf_drive_value(drive, cell)[k];
        }
    }
    for (int k = 0; k < grid->dim; k++) {
        if (grid->boundary[k] == KF_WALL && !drive->formulas[k].uses_place) {
            add_potential(term, drive, k);
        }
    }
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    (void)state;
    rates->stiffness += kf_drive_slope(term->data, cell->number);
}

const kf_term kf_field_term = {.is_used = is_used,
                               .size = sizeof(kf_drive),
                               .pushes = true,
                               .check = check,
                               .open = open_term,
                               .add = add,
                               .respond = respond};
