/* The frame policy. A uniform frame is exact where streams cross, but loses a cell's velocities
 * once they are narrower than a node. A local frame resolves them for ever, but only while the
 * mean velocity is smooth. `auto` takes the local frame when it is both needed and safe. */
#include "scheme/differences.h"

/* The width, in nodes, that a snug uniform frame would give, over the width that is wanted. */
static kf_status find_uniform_fitness(const kf_scheme *scheme, const kf_state *state,
                                      double *fitness, kf_error *error) {
    kf_resolution now;
    double low[KF_MAX_DIM], high[KF_MAX_DIM];
    KF_TRY(kf_survey_resolution(scheme->grid, state, &now, error));
    KF_TRY(kf_box_range(scheme, state, false, low, high, error));
    *fitness = INFINITY;
    for (int k = 0; k < scheme->grid->dim; k++) {
        int nodes = scheme->grid->nodes[k];
        double deviation = now.width[k] * kf_state_sigma(state, now.log_omega) * state->xi_step[k];
        double width = kf_ratio(deviation * 2 * kf_box_room(nodes), high[k] - low[k]);
        /* A coarse axis cannot give more than a Gaussian that fills the box. */
        double best = kf_box_room(nodes) / sqrt(2 * kf_profile_depth(nodes));
        *fitness = kf_min(*fitness, width / kf_min(2, 0.8 * best));
    }
    return KF_OK;
}

/* The density at the face above `point`, if the mean velocity folds there: it changes faster than
 * alignment can undo, other than by expanding, and the grid no longer resolves it. */
static double folding_at(const kf_point *point, int axis, int dim, double affordable) {
    double steep = 0, rough = 0, smooth = 0;
    for (int m = 0; m < dim; m++) {
        double rise[3];
        for (int i = 0; i < 3; i++) {
            rise[i] = point[i].value[m] - point[i - 1].value[m];
        }
        steep += kf_square(m == axis ? kf_min(rise[1], 0) : rise[1]);
        rough += kf_square(rise[0] - 2 * rise[1] + rise[2]);
        smooth += kf_max(kf_square(rise[1]), kf_max(kf_square(rise[0]), kf_square(rise[2])));
    }
    bool folds = steep > kf_square(affordable) && rough > kf_square(0.2) * smooth;
    return folds ? kf_min(point[0].density, point[1].density) : 0;
}

/* The share of the mass that lies at folds. */
static kf_status find_folding(kf_scheme *scheme, const kf_state *state, double *share,
                              kf_error *error) {
    const kf_grid *grid = scheme->grid;
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        scheme->points[cell].density = state->profile[cell].density;
        memcpy(scheme->points[cell].value, scheme->cargo[cell].mean, sizeof scheme->cargo->mean);
        kf_sum_add(&sums[0], state->profile[cell].density);
    }
    double unit = kf_state_speed(state, 1), totals[2];
    for (int k = 0; k < grid->dim; k++) {
        for (size_t line = 0; line < kf_grid_lines(grid, k); line++) {
            const kf_point *points = NULL;
            KF_TRY(kf_gather_line(scheme, k, line, &points, error));
            for (int i = 0; i < grid->owned[k]; i++) {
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

kf_status kf_policy_choose(kf_scheme *scheme, const kf_state *state, bool *local, kf_error *error) {
    const kf_deck *deck = scheme->deck;
    if (deck->frame != KF_FRAME_AUTO || !deck->transport) {
        *local = deck->frame == KF_FRAME_LOCAL || deck->frame == KF_FRAME_AUTO;
        return KF_OK;
    }
    /* The thresholds differ with the present frame, so that it does not flicker. */
    PetscLogEvent event = kf_event_begin("KfFrame");
    double fitness = 0, folding = 0;
    KF_TRY(find_uniform_fitness(scheme, state, &fitness, error));
    *local = fitness < (state->local ? 1.5 : 1);
    if (*local) {
        KF_TRY(find_folding(scheme, state, &folding, error));
        *local = folding < (state->local ? 1e-3 : 1e-5);
    }
    if (getenv("KF_DEBUG"))
        printf("t %g local %d fitness %g folding %g\n", state->time, *local, fitness, folding);
    kf_event_end(event);
    return KF_OK;
}
