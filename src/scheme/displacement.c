/* What moves a node in xi. A particle keeps its velocity u + sigma xi while it streams, but it
 * runs ahead of the frame by y = dt sigma xi. With the frame taken where it arrives,
 *
 *   u(x - y) + sigma(x - y) xi = u + sigma (xi + drift).
 *
 * To first order in dt this is the paper's drift, -dt (xi.grad) u - dt xi (xi.grad sigma). The
 * terms in dt^2 make the step second order. */
#include "scheme/differences.h"

static void differentiate_line(kf_scheme *scheme, int axis, size_t line, const kf_point *point) {
    int dim = scheme->grid->dim;
    for (int i = 0; i < scheme->grid->owned[axis]; i++, point++) {
        size_t cell = kf_grid_line_cell(scheme->grid, axis, line, i);
        double(*curvature)[KF_FIELDS] = scheme->budgets[cell].curvature[axis];
        kf_trust trust = kf_trust_around(point);
        for (int field = 0; field < KF_FIELDS; field = kf_next_field(field, dim)) {
            kf_differences by = kf_differentiate(&trust, point, field);
            scheme->points[cell].slope[axis][field] = by.first - by.third / 6;
            curvature[axis][field] = by.second;
            for (int l = 0; l < axis; l++) {
                curvature[l][field] = kf_slope(&trust, point[-1].slope[l][field],
                                               point->slope[l][field], point[1].slope[l][field]);
            }
        }
    }
}

kf_status kf_displacement_prepare(kf_scheme *scheme, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfFrame");
    for (int k = 0; k < scheme->grid->dim; k++) {
        for (size_t line = 0; line < kf_grid_lines(scheme->grid, k); line++) {
            const kf_point *first = NULL;
            KF_TRY(kf_gather_line(scheme, k, line, &first, error));
            differentiate_line(scheme, k, line, first);
        }
    }
    kf_event_end(event);
    return KF_OK;
}

/* The expansion fails where the frame changes by more than this within a step. */
static double bounded(double change) {
    return kf_clamp(change, -0.5, 0.5);
}

void kf_displacement_find(const kf_scheme *scheme, const kf_state *state, size_t cell,
                          kf_displacement *drift) {
    const kf_grid *grid = scheme->grid;
    const kf_point *point = &scheme->points[cell];
    double sigma = exp(-state->log_omega[cell]);
    double per_speed[KF_MAX_DIM], reach[KF_MAX_DIM], tilt[KF_MAX_DIM];
    for (int k = 0; k < grid->dim; k++) {
        double cells = state->dt / grid->spacing[k];
        per_speed[k] = kf_state_speed(state, cells);
        /* y, in cells per node. No node streams further than one cell. */
        reach[k] = kf_min(cells * sigma * state->xi_step[k], 4.0 / grid->nodes[k]);
        tilt[k] = bounded(point->slope[k][KF_LOG_SIGMA]);
        drift->dilation[k] = reach[k] * tilt[k];
    }
    for (int k = 0; k < grid->dim; k++) {
        for (int l = 0; l <= k; l++) {
            const double *curvature = scheme->budgets[cell].curvature[k][l];
            double count = k == l ? 0.5 : 1;
            drift->dilation_bend[k][l] = count * reach[k] * reach[l] *
                                         (bounded(curvature[KF_LOG_SIGMA]) + tilt[k] * tilt[l]);
            for (int m = 0; m < grid->dim; m++) {
                double aspect = state->xi_step[k] / state->xi_step[m];
                drift->shear[m][k] = bounded(per_speed[k] * point->slope[k][m]) * aspect;
                drift->shear_bend[m][k][l] =
                    count * bounded(per_speed[k] * curvature[m]) * aspect * reach[l];
            }
        }
    }
}

/* What a factor xi_axis adds to the index of a term. */
static int power(int axis) {
    return 1 << 2 * axis;
}

void kf_displacement_expand(const kf_displacement *drift, int dim, int axis, bool in_turn,
                            double term[KF_CUBIC_TERMS]) {
    const double *q = drift->dilation;
    const double(*G)[KF_MAX_DIM] = drift->shear;
    int m = axis, own = power(m);
    memset(term, 0, KF_CUBIC_TERMS * sizeof *term);
    for (int k = 0; k < dim; k++) {
        /* -(1 - q.xi) (G_m.xi + xi_m q.xi) */
        term[power(k)] -= G[m][k];
        term[power(k) + own] -= q[k];
        for (int l = 0; l < dim; l++) {
            term[power(k) + power(l)] += q[l] * G[m][k];
            term[power(k) + power(l) + own] += q[l] * q[k];
        }
        for (int l = 0; l <= k; l++) {
            term[power(k) + power(l)] += drift->shear_bend[m][k][l];
            term[power(k) + power(l) + own] += drift->dilation_bend[k][l];
        }
        /* Undoing the drift of an earlier axis j adds -(G_mj + xi_m q_j) (G_j.xi + xi_j q.xi). */
        for (int j = 0; in_turn && j < m; j++) {
            term[power(k)] -= G[m][j] * G[j][k];
            term[power(k) + own] -= q[j] * G[j][k];
            term[power(k) + power(j)] -= G[m][j] * q[k];
            term[power(k) + power(j) + own] -= q[j] * q[k];
        }
    }
}
