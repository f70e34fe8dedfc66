/* A sweep along x carries a local frame at its own velocity, and conserves the momentum M:
 *
 *   q_t + u_axis q_x = 0 for q = u and ln sigma,    M_t + (sum of v_axis v g)_x = 0.
 *
 * Cell i takes q from the place i + s, where s + c(i + s) = 0 for the Courant number c of u_axis.
 * That is solved by Newton's method, and q is interpolated on five cells. A cell that is flooded,
 * or whose ln sigma is rough, mixes in its donors' values by mass instead.
 *
 * M moves with the mass fluxes F of g, so each parcel keeps its velocity. Through a face it is
 *
 *   sum over the nodes of F (u + sigma xi)  -  (1 - c^2) d(rho c) du / 12,
 *
 * with u and sigma from where the parcel starts, and d the difference across the face. The last
 * term, and a like one for sigma, is what the flux of a product has over a product of fluxes.
 * Both fade out beside a much emptier cell. */
#include "population/rescaled/space/advect_frame.h"

#include "base/memory.h"
#include "population/rescaled/space/differences.h"

/* One cell before the sweep. */
typedef struct {
    kf_differences by;
    const kf_point *point;
    double trust, courant, spread;
} donor;

KF_UNROLLED void describe(const kf_swept_line *swept, int i, donor *cell) {
    cell->point = swept->before + i;
    kf_trust trust = kf_trust_around(cell->point);
    kf_differentiate(trust, cell->point, &cell->by);
    cell->trust = trust.near;
    cell->courant = kf_clamp(swept->sweep->courant[i], -1, 1);
    cell->spread = kf_min(swept->sweep->spread[i], 1);
}

/* Adds the sum of F (u + sigma xi) over the nodes, for the part of the flux F that one cell gives.
 * The frame is taken where the mass starts from: half its Courant number behind the face. */
KF_UNROLLED void add_momentum(int dim, const double *xi_step, const donor *from, double side,
                              const kf_face_flux *flux, int axis, double *momentum) {
    double mass = 0.5 * (flux->net + side * flux->gross),
           share = kf_ratio(side * mass, flux->gross);
    kf_way way = kf_way_to_face(side, from->courant);
    double growth = kf_clamp(kf_gain(&from->by, KF_LOG_SIGMA, &way), -1, 1);
    double sigma = from->point->sigma * (1 + growth * (1 + growth / 2)), lag = -0.5 * from->spread;
    double tilt = lag * kf_clamp(from->by.first[KF_LOG_SIGMA], -1, 1);
    for (int m = 0; m < dim; m++) {
        double u = from->point->value[m] + kf_gain(&from->by, m, &way);
        double thermal = sigma * xi_step[m] * (flux->first[m] + tilt * flux->second[m]);
        momentum[m] += mass * u + share * (thermal + lag * from->by.first[m] * flux->first[axis]);
    }
}

KF_UNROLLED void find_momentum_flux(int dim, const double *xi_step, const donor *below,
                                    const donor *above, const kf_face_flux *flux, int axis,
                                    double *momentum) {
    /* The flux of a product is not the product of the fluxes: they differ by their slopes. That
     * holds for mass times u, and for the pressure, whose flux in xi goes as rho sigma. */
    const kf_point *low = below->point, *high = above->point;
    double trust = kf_min(below->trust, above->trust) * (1.0 / 12);
    double slope = high->density * above->courant - low->density * below->courant;
    double factor = trust * slope * (below->courant * above->courant - 1);
    double wider = kf_clamp(high->value[KF_LOG_SIGMA] - low->value[KF_LOG_SIGMA], -1, 1);
    double denser = 2 * kf_ratio(high->density - low->density, high->density + low->density);
    double pressure = trust * wider * (denser + 1.5 * wider) * kf_min(low->sigma, high->sigma);
    for (int m = 0; m < dim; m++) {
        momentum[m] =
            factor * (high->value[m] - low->value[m]) - pressure * xi_step[m] * flux->first[m];
    }
    add_momentum(dim, xi_step, below, 1, flux, axis, momentum);
    add_momentum(dim, xi_step, above, -1, flux, axis, momentum);
}

/* The way to where the frame that arrives here started. */
KF_UNROLLED kf_way departure(const donor *cell, int axis, double cells_per_speed) {
    double per_slope = 1 / kf_max(1 + cells_per_speed * cell->by.first[axis], 0.5);
    double s = kf_clamp(-cell->courant * per_slope, -1, 1);
    kf_way guess = kf_way_over(s);
    double missed = s + cell->courant + cells_per_speed * kf_gain(&cell->by, axis, &guess);
    return kf_way_over(kf_clamp(s - missed * per_slope, -1, 1));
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
KF_UNROLLED double move_point(const donor *cell, const kf_face_flux flux[2], const kf_way *way,
                              int axis, kf_point *restrict after) {
    const kf_point *point = cell->point;
    double below = 0.5 * (flux[0].gross + flux[0].net), above = 0.5 * (flux[1].gross - flux[1].net);
    double gain[KF_FIELDS];
    for (int field = 0; field < KF_FIELDS; field++) {
        gain[field] = kf_gain(&cell->by, field, way);
    }
    /* A cell that is flooded from one side takes that side's frame. */
    double level = KF_CARRIED.flooded * point->density;
    if (kf_max(below, above) > level) {
        double flood[2] = {kf_max(below - level, 0), kf_max(above - level, 0)};
        for (int field = 0; field < KF_FIELDS; field++) {
            gain[field] = level / (level + flood[0] + flood[1]) * gain[field] +
                          mixing_gain(point, field, flood[0], level, flood[1]);
        }
    }
    /* Where ln sigma is rough, xi means something else on either side. The mass that enters then
     * brings its own scale, or the mismatch would heat it for ever. */
    double rough =
        kf_min(KF_CARRIED.roughness * kf_square(kf_fourth_difference(point, KF_LOG_SIGMA)), 1);
    gain[KF_LOG_SIGMA] += rough * (mixing_gain(point, KF_LOG_SIGMA, below, point->density, above) -
                                   gain[KF_LOG_SIGMA]);
    for (int field = 0; field < KF_FIELDS; field++) {
        after->value[field] = point->value[field] + gain[field];
        after->slope[axis][field] = cell->by.first[field];
    }
    after->density = kf_max(point->density + (flux[0].net - flux[1].net), 0);
    return below + above;
}

/* Cells `first` to `end - 1`. `through` gets the momentum that crossed the outer faces. */
KF_UNROLLED void advect_cells(int dim, const kf_swept_line *swept, const kf_carried *carried,
                              int first, int end, double through[2][KF_MAX_DIM]) {
    const kf_state *state = swept->state;
    const kf_face_flux *flux = swept->sweep->flux;
    const double *xi_step = swept->population->xi_step;
    int axis = swept->sweep->axis;
    double cells_per_speed = kf_state_speed(state, state->dt) / swept->grid->spacing[axis];
    size_t cell = kf_grid_line_cell(swept->grid, axis, swept->line, first),
           stride = kf_grid_stride(swept->grid, axis);
    donor pair[2], *own = &pair[0], *next = &pair[1];
    describe(swept, first - 1, own);
    describe(swept, first, next);
    find_momentum_flux(dim, xi_step, own, next, &flux[first], axis, through[0]);
    memcpy(through[1], through[0], sizeof through[1]);
    for (int i = first; i < end; i++, cell += stride) {
        KF_FETCH(carried->budgets[i + 4 < end ? cell + 4 * stride : cell].momentum);
        donor *spare = own;
        own = next;
        next = spare;
        describe(swept, i + 1, next);
        double leaving[KF_MAX_DIM];
        find_momentum_flux(dim, xi_step, own, next, &flux[i + 1], axis, leaving);
        kf_streaming_budget *budget = &carried->budgets[cell];
        for (int m = 0; m < dim; m++) {
            budget->momentum[m] += through[1][m] - leaving[m];
            through[1][m] = leaving[m];
        }
        kf_point *after = &carried->points[cell];
        kf_way way = departure(own, axis, cells_per_speed);
        budget->handled += move_point(own, &flux[i], &way, axis, after);
        if (axis + 1 < dim) {
            after->sigma = kf_state_sigma(state, -after->value[KF_LOG_SIGMA]);
        }
    }
}

/* No momentum crosses the faces of such a cell, and its frame may stay as it is. */
static bool is_idle(const kf_swept_line *swept, int i) {
    const kf_face_flux *flux = swept->sweep->flux + i;
    return kf_is_amid_vacuum(swept->before + i) && flux[0].gross == 0 && flux[1].gross == 0;
}

void kf_advect_frame(const kf_swept_line *swept, const kf_carried *carried,
                     double through[2][KF_MAX_DIM]) {
    int count = swept->sweep->count;
    memset(through, 0, 2 * sizeof *through);
    for (int first = 0, end = 0; first < count; first = ++end) {
        while (end < count && !is_idle(swept, end)) {
            end++;
        }
        if (end > first) {
            double crossed[2][KF_MAX_DIM] = {{0}};
            KF_WITH_DIM(swept->grid->dim, advect_cells, swept, carried, first, end, crossed);
            for (int m = 0; m < KF_MAX_DIM; m++) {
                through[0][m] += first == 0 ? crossed[0][m] : 0;
                through[1][m] += end == count ? crossed[1][m] : 0;
            }
        }
    }
}
