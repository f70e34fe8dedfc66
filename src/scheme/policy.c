/* The frame policy. A uniform frame is exact where streams cross, but loses a cell's velocities
 * once they are narrower than a node. A local frame resolves them for ever, but only while the
 * mean velocity is smooth. `auto` weighs the one error against the other. */
#include "scheme/differences.h"

/* How a snug uniform frame would serve. */
typedef struct {
    double fitness; /* the width that it would give, over the width that is wanted */
    double gain;    /* how many times wider a snug local frame would make it */
} appraisal;

static kf_status appraise(const kf_scheme *scheme, const kf_state *state, appraisal *uniform,
                          kf_error *error) {
    const kf_live_range *range = &scheme->range;
    kf_resolution now;
    KF_TRY(kf_totals_resolution(scheme->grid, state, &now, error));
    *uniform = (appraisal){INFINITY, INFINITY};
    for (int k = 0; k < scheme->grid->dim; k++) {
        int nodes = scheme->grid->nodes[k];
        double spacing = kf_state_sigma(state, now.log_omega) * state->xi_step[k];
        double reach = kf_max((range->high[k] - range->low[k]) / 2 / spacing, 0.5);
        double width = now.width[k] * kf_box_room(nodes) / reach;
        /* Two nodes are plenty, and a coarse axis cannot give that much in any frame. */
        double wanted = kf_min(2, 0.8 * kf_box_best_width(nodes));
        uniform->fitness = kf_min(uniform->fitness, width / wanted);
        uniform->gain = kf_min(uniform->gain, reach / kf_max(range->reach[k], 0.5));
    }
    return KF_OK;
}

/* A settled flock hardly moves in a local frame, but would go on drifting over uniform nodes.
 * A speed over A is the distance that it has yet to cover; here that is a small part of the flock.
 */
static kf_status check_settled(const kf_scheme *scheme, const kf_state *state, bool *settled,
                               kf_error *error) {
    const kf_grid *grid = scheme->grid;
    enum { MASS, RATE, TRAVEL, SUMS };
    const double bulk_part = 0.004, thermal_part = 0.04;
    kf_sum sums[SUMS] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]), squares = 0;
        for (int k = 0; k < grid->dim; k++) {
            double bulk = scheme->input[cell].mean[k] / (bulk_part * grid->spacing[k]);
            double node = sigma * state->xi_step[k] / (thermal_part * grid->spacing[k]);
            squares += bulk * bulk + node * node * moments->covariance[k][k];
        }
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[RATE], moments->density * scheme->rate[cell]);
        kf_sum_add(&sums[TRAVEL], moments->density * squares);
    }
    double totals[SUMS];
    KF_TRY(kf_sum_reduce(grid->comm, SUMS, sums, totals, error));
    double speed = kf_state_speed(state, sqrt(totals[TRAVEL] / totals[MASS]));
    double cells_across = pow(totals[MASS] / state->typical_density, 1.0 / grid->dim);
    *settled = speed < (state->local ? 3 : 1) * cells_across * totals[RATE] / totals[MASS];
    return KF_OK;
}

/* For this test, a point holds the mean velocity and the thermal speed. */
enum { THERMAL = KF_LOG_SIGMA };

/* The density at the face above `point`, so far as the flow folds there: the mean velocity is both
 * too steep for alignment to undo within a few cells, or for the temperature to hide, and too rough
 * for the grid. A cold flow may expand as steeply as it likes. */
static double folding_at(const kf_point *point, int axis, int dim, double affordable) {
    double mixing = 2 * kf_max(point[0].value[THERMAL], point[1].value[THERMAL]);
    double steep = 0, rough = 0, smooth = 0;
    for (int m = 0; m < dim; m++) {
        double rise[3];
        for (int i = 0; i < 3; i++) {
            rise[i] = point[i].value[m] - point[i - 1].value[m];
        }
        steep += kf_square(m == axis ? kf_min(rise[1], mixing) : rise[1]);
        rough += kf_square(rise[0] - 2 * rise[1] + rise[2]);
        smooth += kf_max(kf_square(rise[1]), kf_max(kf_square(rise[0]), kf_square(rise[2])));
    }
    double degree = kf_min(steep / (kf_square(2 * affordable + mixing / 100) + 1e-300), 1) *
                    kf_min(rough / (kf_square(0.3) * smooth + 1e-300), 1);
    return kf_square(degree) * kf_min(point[0].density, point[1].density);
}

/* The share of the mass that lies at folds. */
static kf_status find_folding(kf_scheme *scheme, const kf_state *state, double *share,
                              kf_error *error) {
    const kf_grid *grid = scheme->grid;
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_point *point = &scheme->points[cell];
        point->density = state->moments[cell].density;
        memcpy(point->value, scheme->input[cell].mean, sizeof scheme->input->mean);
        point->value[THERMAL] =
            kf_state_sigma(state, state->log_omega[cell]) * sqrt(kf_state_xi_variance(state, cell));
        kf_sum_add(&sums[0], point->density);
    }
    double unit = kf_max(kf_state_speed(state, 1), 1e-300), totals[2];
    for (int k = 0; k < grid->dim; k++) {
        /* The ghosts beyond an open edge repeat the last cell, which makes any slope look rough. */
        int first = grid->neighbour[k][0] == MPI_PROC_NULL ? 1 : 0;
        int end = grid->owned[k] - (grid->neighbour[k][1] == MPI_PROC_NULL ? 2 : 0);
        for (size_t line = 0; line < kf_grid_lines(grid, k); line++) {
            const kf_point *points = NULL;
            KF_TRY(kf_gather_line(scheme, k, line, &points, error));
            for (int i = first; i < end; i++) {
                double rate = scheme->rate[kf_grid_line_cell(grid, k, line, i)];
                double affordable = rate * grid->spacing[k] / unit;
                kf_sum_add(&sums[1], folding_at(points + i, k, grid->dim, affordable));
            }
        }
    }
    KF_TRY(kf_sum_reduce(grid->comm, 2, sums, totals, error));
    *share = totals[1] / totals[0];
    return KF_OK;
}

/* The thresholds favour the present frame, so that it does not flicker. */
static kf_status choose(kf_scheme *scheme, const kf_state *state, bool *local, double *folding,
                        kf_error *error) {
    appraisal uniform;
    KF_TRY(appraise(scheme, state, &uniform, error));
    /* A gain below 1 means that streams overlap somewhere. Then the need must be greater. */
    *local = uniform.fitness < (state->local ? 1.5 : kf_clamp(kf_square(uniform.gain), 0.4, 1));
    if (!*local) {
        KF_TRY(check_settled(scheme, state, local, error));
    }
    if (*local) {
        /* Either frame's error is about this share of the mass. */
        double uniform_error = kf_min(1e-4 / pow(kf_min(uniform.fitness, 1), 3), 1e-2);
        double caution = state->local ? 1 : 0.3 * pow(0.5, (double)state->retreats);
        KF_TRY(find_folding(scheme, state, folding, error));
        *local = *folding < caution * uniform_error;
    }
    return KF_OK;
}

kf_status kf_policy_choose(kf_scheme *scheme, kf_state *state, bool *local, kf_error *error) {
    kf_frame_policy policy = scheme->deck->frame;
    PetscLogEvent event = kf_event_begin("KfFrame");
    double folding = 0;
    *local = policy == KF_FRAME_LOCAL || policy == KF_FRAME_AUTO;
    if (*local && scheme->deck->transport) {
        KF_TRY(policy == KF_FRAME_AUTO ? choose(scheme, state, local, &folding, error)
                                       : find_folding(scheme, state, &folding, error));
    }
    state->fold_mass = *local ? folding : 0;
    state->retreats += state->local && !*local;
    kf_event_end(event);
    return KF_OK;
}
