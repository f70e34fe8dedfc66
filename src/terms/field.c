/* The outer force, E - grad V. It pushes the mean velocity, and leaves g as it is. */
#include "base/memory.h"
#include "base/numbers.h"
#include "terms/formula.h"

#include <stdlib.h>

typedef struct {
    double push[KF_MAX_DIM];
    double stiffness; /* about the size of its gradient */
} cell_force;

typedef struct {
    kf_term_formula potential, field[KF_MAX_DIM];
    bool uses_place, uses_time;
    cell_force *cells; /* one, if the place does not matter */
    bool known;        /* and if so, for this time and this offset of the grid */
    double time, offset[KF_MAX_DIM];
} outer_force;

static bool is_used(const kf_deck *species) {
    return species->forces.potential.text || species->forces.field[0].text;
}

static kf_status check(const kf_deck *species, kf_error *error) {
    for (int k = 0; k < species->dim; k++) {
        KF_TRY(kf_term_formula_check(species, &species->forces.field[k], false, error));
    }
    return kf_term_formula_check(species, &species->forces.potential, false, error);
}

static kf_status open_term(const kf_instance *term, kf_error *error) {
    outer_force *self = term->data;
    int dim = term->deck->dim;
    for (int k = -1; k < dim; k++) {
        kf_term_formula *formula = k < 0 ? &self->potential : &self->field[k];
        KF_TRY(kf_term_formula_open(
            formula, k < 0 ? &term->deck->forces.potential : &term->deck->forces.field[k], dim,
            false, error));
        self->uses_place |= formula->uses_place;
        self->uses_time |= formula->uses_time;
    }
    KF_NEW(self->cells, self->uses_place ? term->context->grid->local_cells : 1);
    return KF_OK;
}

static void close_term(const kf_instance *term) {
    outer_force *self = term->data;
    kf_term_formula_close(&self->potential);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        kf_term_formula_close(&self->field[k]);
    }
    free(self->cells);
}

static double beside(const kf_term_formula *formula, kf_event at, int axis, double distance) {
    at.x[axis] += distance;
    return kf_term_formula_value(formula, &at);
}

/* To fourth order where V is smooth. At a kink or a step it is the mean over the cell, so that the
 * work done in crossing it is right. */
static void add_potential(const kf_instance *term, const kf_event *at, cell_force *force) {
    const kf_term_formula *potential = &((const outer_force *)term->data)->potential;
    kf_reduction *reduction = term->context->reduction;
    double middle =
        kf_term_formula_admit(potential, at, kf_term_formula_value(potential, at), reduction);
    for (int k = 0; k < term->deck->dim && potential->uses_place; k++) {
        double width = term->context->grid->spacing[k];
        double below = beside(potential, *at, k, -width / 4),
               above = beside(potential, *at, k, width / 4);
        double inner = kf_term_formula_admit(potential, at, 2 * (above - below) / width, reduction);
        double outer =
            (beside(potential, *at, k, width / 2) - beside(potential, *at, k, -width / 2)) / width;
        bool smooth = fabs(inner - outer) <= (fabs(inner) + fabs(outer)) / 4;
        force->push[k] -= !isfinite(outer) ? inner : smooth ? (4 * inner - outer) / 3 : outer;
        force->stiffness += kf_max(0, fabs(above - 2 * middle + below) * 16 / kf_square(width));
    }
}

static void add_field(const kf_instance *term, const kf_event *at, cell_force *force) {
    for (int m = 0; m < term->deck->dim; m++) {
        const kf_term_formula *field = &((const outer_force *)term->data)->field[m];
        double value = kf_term_formula_admit(field, at, kf_term_formula_value(field, at),
                                             term->context->reduction);
        force->push[m] += value;
        for (int k = 0; k < term->deck->dim && field->uses_place; k++) {
            double half = term->context->grid->spacing[k] / 2;
            double slope = fabs(beside(field, *at, k, half) - value) / half;
            force->stiffness += isfinite(slope) ? slope : 0;
        }
    }
}

static void add(const kf_instance *term, const kf_state *state, double time) {
    const kf_grid *grid = term->context->grid;
    outer_force *self = term->data;
    self->known = self->known && (!self->uses_time || self->time == time);
    for (int k = 0; k < grid->dim; k++) {
        self->known = self->known && (!self->uses_place || self->offset[k] == state->offset[k]);
        self->offset[k] = state->offset[k];
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        cell_force *force = &self->cells[self->uses_place ? cell : 0];
        if (!self->known && (self->uses_place || cell == 0)) {
            kf_event at = kf_event_at(grid, state, cell, time);
            *force = (cell_force){0};
            add_potential(term, &at, force);
            add_field(term, &at, force);
        }
        for (int k = 0; k < grid->dim; k++) {
            term->own->push[k][cell] += force->push[k];
        }
    }
    self->known = true;
    self->time = time;
}

static void respond(const kf_instance *term, const kf_cell *cell, kf_cell_rates *rates) {
    const outer_force *self = term->data;
    rates->stiffness += self->cells[self->uses_place ? cell->number : 0].stiffness;
}

static double longest_step(const kf_instance *term, const kf_state *state, double dt) {
    const outer_force *self = term->data;
    for (int k = 0; k < term->deck->dim; k++) {
        dt = kf_term_formula_step(&self->field[k], term, state, dt);
    }
    return kf_term_formula_step(&self->potential, term, state, dt);
}

const kf_term kf_field_term = {.is_used = is_used,
                               .size = sizeof(outer_force),
                               .pushes = true,
                               .check = check,
                               .open = open_term,
                               .close = close_term,
                               .add = add,
                               .respond = respond,
                               .longest_step = longest_step};
