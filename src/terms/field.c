/* The outer field, v' = E(x, t). It adds to the push b. A cell takes E at its centre, or its mean
 * if it jumps there; drive.c has the rule in time. The step is limited by the stiffness
 *
 *   sum over k and l of |E_l(x + dx_k / 2) - E_l(x - dx_k / 2)| / dx_k. */
#include "terms/drive.h"

typedef struct {
    kf_drive drive;
    double *stiffness; /* in each cell, if the place matters: about the size of its gradient */
} outer_field;

static bool is_used(const kf_deck *species) {
    return species->forces.field[0].text;
}

static kf_status check(const kf_deck *species, kf_error *error) {
    for (int k = 0; k < species->dim; k++) {
        KF_TRY(kf_term_formula_check(species, &species->forces.field[k], false, error));
    }
    return KF_OK;
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    outer_field *self = term->data;
    KF_TRY(kf_drive_open(&self->drive, term, KF_DRIVE_FIELD, species->forces.field, pool, error));
    KF_POOL_BULK(pool, self->stiffness,
                 self->drive.uses_place ? term->context->grid->local_cells : 0);
    return KF_OK;
}

static double find_stiffness(const kf_drive *drive, const kf_event *at) {
    const kf_grid *grid = drive->context->grid;
    double sum = 0;
    for (const kf_term_formula *field = drive->formulas; field < drive->formulas + grid->dim;
         field++) {
        for (int k = 0; k < grid->dim; k++) {
            if (!field->uses_axis[k]) {
                continue;
            }
            double half = grid->spacing[k] / 2;
            double rise = kf_term_formula_beside(field, *at, k, half) -
                          kf_term_formula_beside(field, *at, k, -half);
            sum += isfinite(rise) ? fabs(rise) / grid->spacing[k] : 0;
        }
    }
    return sum;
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
    outer_field *self = term->data;
    kf_drive *drive = &self->drive;
    bool changed = kf_drive_update(drive, state, times);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        for (int k = 0; k < grid->dim; k++) {
            term->own->push[k][cell] += kf_drive_value(drive, cell)[k];
        }
        if (changed && drive->uses_place && times.began == times.now) {
            kf_event at = kf_drive_event(drive, state, cell, kf_just_after(times.now));
            self->stiffness[cell] = find_stiffness(drive, &at);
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
    const outer_field *self = term->data;
    rates->stiffness += self->drive.uses_place ? self->stiffness[cell->number] : 0;
}

static const kf_drive *drive_of(const kf_instance *term) {
    return &((const outer_field *)term->data)->drive;
}

const kf_term kf_field_term = {.is_used = is_used,
                               .size = sizeof(outer_field),
                               .pushes = true,
                               .check = check,
                               .open = open_term,
                               .add = add,
                               .respond = respond,
                               .drive = drive_of};
