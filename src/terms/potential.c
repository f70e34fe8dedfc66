/* The force of an outer potential, v' = -grad V(x, t). It adds to the push b. Along each axis, with
 * the cell's width h and R(s) = V(x + s) - V(x - s), drive.c takes it as
 *
 *   -(8 R(h/4) - R(h/2)) / (3 h),   or at a kink of V as its mean over the cell,   -R(h/2) / h.
 *
 * With B(s) = V(x + s) - 2 V(x) + V(x - s), each axis adds 16 |B(h/4)| / h^2 to the stiffness, and
 * |B(h/2) - 4 B(h/4)| to the steepness. The latter is 0 for a cubic. */
#include "terms/drive.h"

/* V within a cell. */
typedef struct {
    double middle;
    double stiffness; /* the sum of |V''| along the axes */
    double steepness; /* the height of what a cubic misses */
} cell_shape;

typedef struct {
    kf_drive drive;
    cell_shape *shapes;
    bool tilted; /* V differs across a periodic axis, so the force has no potential on the torus */
} outer_potential;

static bool is_used(const kf_deck *species) {
    return species->forces.potential.text;
}

static kf_status check(const kf_deck *species, kf_error *error) {
    KF_TRY(kf_term_formula_check(species, &species->forces.potential, error));
    return kf_term_formula_check_continuous(species, &species->forces.potential, error);
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    outer_potential *self = term->data;
    KF_POOL_BULK(pool, self->shapes, term->context->grid->local_cells);
    return kf_drive_open(&self->drive, term, KF_DRIVE_POTENTIAL, &species->forces.potential, pool,
                         error);
}

static cell_shape find_shape(const kf_context *context, const kf_term_formula *potential,
                             const kf_event *at) {
    cell_shape shape = {.middle = kf_term_formula_admit(potential, at,
                                                        kf_term_formula_value(potential, at),
                                                        context->reduction)};
    for (int k = 0; k < context->grid->dim; k++) {
        double width = context->grid->spacing[k], bend[2] = {0};
        for (int i = 0; i < 2 && potential->uses_axis[k]; i++) {
            double reach = (i + 1) * width / 4;
            bend[i] = (kf_term_formula_beside(potential, *at, k, reach) - shape.middle) +
                      (kf_term_formula_beside(potential, *at, k, -reach) - shape.middle);
        }
        shape.stiffness += kf_max(0, fabs(bend[0]) * 16 / kf_square(width));
        shape.steepness += isfinite(bend[1]) ? fabs(bend[1] - 4 * bend[0]) : 0;
    }
    return shape;
}

/* Every rank looks at the same line across the box. */
static bool is_tilted(const kf_grid *grid, const kf_term_formula *potential, double time) {
    kf_event at = {.time = time};
    for (int k = 0; k < grid->dim; k++) {
        at.x[k] = grid->lower[k] + 0.38 * grid->cells[k] * grid->spacing[k];
    }
    bool tilted = false;
    for (int k = 0; k < grid->dim; k++) {
        double length = grid->cells[k] * grid->spacing[k];
        double lower = kf_term_formula_beside(potential, at, k, -0.38 * length);
        double upper = kf_term_formula_beside(potential, at, k, 0.62 * length);
        double range = fabs(kf_term_formula_value(potential, &at) - lower);
        tilted |= kf_grid_is_periodic(grid, k) && !(fabs(upper - lower) <= 1e-6 * range);
    }
    return tilted;
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    const kf_grid *grid = term->context->grid;
    outer_potential *self = term->data;
    kf_drive *drive = &self->drive;
    if (kf_drive_update(drive, state, times)) {
        bool ended = times.began < times.now;
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            kf_event at = kf_drive_event(drive, state, cell, kf_just_after(times.now));
            if (ended || !isfinite(kf_term_formula_value(drive->formulas, &at))) {
                at.time = kf_just_before(times.now);
            }
            self->shapes[cell] = find_shape(term->context, drive->formulas, &at);
        }
        self->tilted = is_tilted(grid, drive->formulas, times.now);
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        term->own->potential[cell] += self->tilted ? 0 : self->shapes[cell].middle;
        for (int k = 0; k < grid->dim; k++) {
            term->own->push[k][cell] += kf_drive_value(drive, cell)[k];
            term->own->conservative[k][cell] += self->tilted ? 0 : kf_drive_value(drive, cell)[k];
        }
    }
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    (void)state;
    const cell_shape *shape = &((const outer_potential *)term->data)->shapes[cell->number];
    rates->stiffness += shape->stiffness;
    rates->steepness += shape->steepness;
}

const kf_term kf_potential_term = {.is_used = is_used,
                                   .has_energy = true,
                                   .size = sizeof(outer_potential),
                                   .pushes = true,
                                   .check = check,
                                   .open = open_term,
                                   .add = add,
                                   .respond = respond};
