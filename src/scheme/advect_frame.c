/* The frame moves with its own velocity, by interpolation. Momentum moves in flux form, with the
 * same mass fluxes as g, so that transport conserves it and each parcel keeps its donor's speed. */
#include "scheme/advect_frame.h"

#include "scheme/differences.h"

/* One cell before the sweep. */
typedef struct {
    const kf_point *point;
    kf_trust trust;
    kf_differences by[KF_FIELDS];
    double courant, spread, sigma;
} donor;

static void describe(const kf_state *state, const kf_sweep *sweep, const kf_point *before, int dim,
                     int i, donor *cell) {
    cell->point = before + i;
    cell->trust = kf_trust_around(cell->point);
    cell->courant = kf_clamp(sweep->courant[i], -1, 1);
    cell->spread = kf_min(sweep->spread[i], 1);
    cell->sigma = kf_state_sigma(state, -cell->point->value[KF_LOG_SIGMA]);
    for (int field = 0; field < KF_FIELDS; field = kf_next_field(field, dim)) {
        cell->by[field] = kf_differentiate(&cell->trust, cell->point, field);
    }
}

/* Adds the sum of F (u + sigma xi) over the nodes, for the part of the flux F that one cell gives.
 * The frame is taken where the mass starts from: half its Courant number behind the face. */
static void add_momentum(const double *xi_step, const donor *from, double side,
                         const kf_face_flux *flux, int axis, int dim, double *momentum) {
    double mass = 0.5 * (flux->net + side * flux->gross),
           share = kf_ratio(side * mass, flux->gross);
    double growth = kf_clamp(kf_gain_at_face(&from->by[KF_LOG_SIGMA], side, from->courant), -1, 1);
    double sigma = from->sigma * (1 + growth * (1 + growth / 2)), lag = -0.5 * from->spread;
    double tilt = lag * kf_clamp(from->by[KF_LOG_SIGMA].first, -1, 1);
    for (int m = 0; m < dim; m++) {
        double u = from->point->value[m] + kf_gain_at_face(&from->by[m], side, from->courant);
        double thermal = sigma * xi_step[m] * (flux->first[m] + tilt * flux->second[m]);
        momentum[m] += mass * u + share * (thermal + lag * from->by[m].first * flux->first[axis]);
    }
}

static void find_momentum_flux(const double *xi_step, const donor *below, const donor *above,
                               const kf_face_flux *flux, int axis, int dim, double *momentum) {
    /* The flux of a product is not the product of the fluxes: they differ by their slopes. That
     * holds for mass times u, and for the pressure, whose flux in xi goes as rho sigma. */
    const kf_point *low = below->point, *high = above->point;
    double trust = kf_min(below->trust.near, above->trust.near) / 12;
    double slope = high->density * above->courant - low->density * below->courant;
    double factor = trust * slope * (below->courant * above->courant - 1);
    double wider = kf_clamp(high->value[KF_LOG_SIGMA] - low->value[KF_LOG_SIGMA], -1, 1);
    double denser = 2 * kf_ratio(high->density - low->density, high->density + low->density);
    double pressure = trust * wider * (denser + 1.5 * wider) * kf_min(below->sigma, above->sigma);
    for (int m = 0; m < dim; m++) {
        momentum[m] =
            factor * (high->value[m] - low->value[m]) - pressure * xi_step[m] * flux->first[m];
    }
    add_momentum(xi_step, below, 1, flux, axis, dim, momentum);
    add_momentum(xi_step, above, -1, flux, axis, dim, momentum);
}

/* How many cells away the frame that arrives here started. */
static double departure(const donor *cell, int axis, double cells_per_speed) {
    double slope = kf_max(1 + cells_per_speed * cell->by[axis].first, 0.5);
    double s = kf_clamp(-cell->courant / slope, -1, 1);
    double missed = s + cell->courant + cells_per_speed * kf_gain(&cell->by[axis], s);
    return kf_clamp(s - missed / slope, -1, 1);
}

/* What a field gains if these densities enter from either side, and mix with `own`. */
static double mixing_gain(const kf_point *point, int field, double below, double own,
                          double above) {
    double value = point->value[field];
    return kf_ratio(below * (point[-1].value[field] - value) +
                        above * (point[1].value[field] - value),
                    below + own + above);
}

/* Returns the density that has entered. */
static double move_point(const donor *cell, const kf_face_flux flux[2], double s, int axis, int dim,
                         kf_point *after) {
    const kf_point *point = cell->point;
    double below = 0.5 * (flux[0].gross + flux[0].net), above = 0.5 * (flux[1].gross - flux[1].net);
    /* A cell that is flooded from one side takes that side's frame. */
    double level = KF_CARRIED.flooded * point->density,
           flood[2] = {kf_max(below - level, 0), kf_max(above - level, 0)};
    double kept = flood[0] + flood[1] > 0 ? level / (level + flood[0] + flood[1]) : 1;
    for (int field = 0; field < KF_FIELDS; field = kf_next_field(field, dim)) {
        double gain = kept * kf_gain(&cell->by[field], s);
        gain += kept < 1 ? mixing_gain(point, field, flood[0], level, flood[1]) : 0;
        if (field == KF_LOG_SIGMA) {
            /* Where ln sigma is rough, xi means something else on either side. The mass that
             * enters then brings its own scale, or the mismatch would heat it for ever. */
            double rough =
                kf_min(KF_CARRIED.roughness *
                           kf_square(kf_differentiate(&KF_FULL_TRUST, point, field).fourth),
                       1);
            gain += rough * (mixing_gain(point, field, below, point->density, above) - gain);
        }
        after->value[field] = point->value[field] + gain;
        after->slope[axis][field] = cell->by[field].first;
    }
    after->density = kf_max(point->density + (flux[0].net - flux[1].net), 0);
    return below + above;
}

void kf_advect_frame(const kf_swept_line *swept, const kf_carried *carried,
                     double through[2][KF_MAX_DIM]) {
    const kf_state *state = swept->state;
    const kf_sweep *sweep = swept->sweep;
    const kf_point *before = swept->before;
    const double *xi_step = swept->population->xi_step;
    int dim = swept->grid->dim, axis = sweep->axis;
    double cells_per_speed = kf_state_speed(state, state->dt) / swept->grid->spacing[axis];
    donor pair[2], *own = &pair[0], *next = &pair[1];
    describe(state, sweep, before, dim, -1, own);
    describe(state, sweep, before, dim, 0, next);
    find_momentum_flux(xi_step, own, next, &sweep->flux[0], axis, dim, through[0]);
    memcpy(through[1], through[0], sizeof through[1]);
    for (int i = 0; i < sweep->count; i++) {
        donor *spare = own;
        own = next;
        next = spare;
        describe(state, sweep, before, dim, i + 1, next);
        const kf_face_flux *flux = sweep->flux + i;
        size_t cell = kf_grid_line_cell(swept->grid, axis, swept->line, i);
        double entered[KF_MAX_DIM];
        memcpy(entered, through[1], sizeof entered);
        find_momentum_flux(xi_step, own, next, &flux[1], axis, dim, through[1]);
        kf_stream_budget *budget = &carried->budgets[cell];
        for (int m = 0; m < dim; m++) {
            budget->momentum[m] += entered[m] - through[1][m];
        }
        double s = departure(own, axis, cells_per_speed);
        budget->handled += move_point(own, flux, s, axis, dim, &carried->points[cell]);
    }
}
