/* The xi box follows the live nodes, axis by axis. It grows at once, and shrinks only when they
 * have left a tenth of it free, since every change of scale costs an interpolation. */
#include "scheme/parts.h"

/* Per step. A deposit that spreads its nodes much further apart leaves ripples between them. */
static const double MOST_SHRINKING = 0.03;

/* A share of the mass that may lie on the edge of a local box. */
static const double SLIGHT = 3e-4;

double kf_box_room(int nodes) {
    double half = 0.5 * (nodes - 1);
    return half - kf_max(1, half / 32);
}

double kf_box_best_width(int nodes) {
    return kf_box_room(nodes) / sqrt(2 * kf_cell_moments_depth(nodes));
}

kf_status kf_box_survey(kf_scheme *scheme, kf_state *state, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    enum { BELOW, ABOVE, REACH };
    double most[3][KF_MAX_DIM] = {{-INFINITY, -INFINITY, -INFINITY},
                                  {-INFINITY, -INFINITY, -INFINITY}};
    double unit = kf_state_speed(state, 1);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        const kf_remap_input *input = &scheme->input[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            if (!kf_cell_moments_is_live(moments, k)) {
                continue;
            }
            double spacing = sigma * state->xi_step[k], mean = input->mean[k];
            double below = input->middle[k] - moments->low[k] + input->margin[k];
            double above = moments->high[k] - input->middle[k] + input->margin[k];
            below = kf_min(below, (mean - state->lowest[k] / unit) / spacing);
            above = kf_min(above, (state->highest[k] / unit - mean) / spacing);
            most[BELOW][k] = kf_max(most[BELOW][k], spacing * below - mean);
            most[ABOVE][k] = kf_max(most[ABOVE][k], spacing * above + mean);
            most[REACH][k] = kf_max(most[REACH][k], kf_max(below, above));
        }
    }
    KF_TRY(kf_max_reduce(grid->comm, 3 * KF_MAX_DIM, most[0], error));
    kf_live_range *range = &scheme->range;
    for (int k = 0; k < grid->dim; k++) {
        range->low[k] = -most[BELOW][k];
        range->high[k] = most[ABOVE][k];
        range->reach[k] = most[REACH][k];
        /* Velocities never spread, so whatever is later found beyond these is an artefact. A local
         * frame keeps its bounds, since it follows slowly aligning tails that are not live. */
        double slack = 0.05 * (range->high[k] - range->low[k]);
        if (!state->local && unit * slack > 1e-250) {
            state->lowest[k] = kf_max(state->lowest[k], unit * (range->low[k] - slack));
            state->highest[k] = kf_min(state->highest[k], unit * (range->high[k] + slack));
        }
    }
    return KF_OK;
}

/* In a local frame, a little mass where two streams touch has velocities far outside those of the
 * bulk, and would take the whole box. It is given up, and gathers at the edge, while it is slight
 * and the bulk needs the nodes. */
static kf_status favour_bulk(const kf_scheme *scheme, const kf_state *state, double *reaches,
                             kf_error *error) {
    const kf_grid *grid = scheme->grid;
    enum { MASS, EDGE, REACH };
    kf_sum sums[REACH + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[EDGE], moments->edge);
        for (int k = 0; k < grid->dim; k++) {
            double reach = (moments->high[k] - moments->low[k]) / 2 + scheme->input[cell].margin[k];
            kf_sum_add(&sums[REACH + k], moments->density * kf_max(reach, 0));
        }
    }
    double totals[REACH + KF_MAX_DIM];
    KF_TRY(kf_sum_reduce(grid->comm, REACH + grid->dim, sums, totals, error));
    double edge = totals[EDGE] / totals[MASS];
    for (int k = 0; k < grid->dim && edge < SLIGHT; k++) {
        double spare = kf_max(kf_box_best_width(grid->nodes[k]) / 2, 1.25);
        double most = spare * (totals[REACH + k] / totals[MASS] + 0.5);
        most = edge > SLIGHT / 10 ? kf_max(most, kf_box_room(grid->nodes[k])) : most;
        reaches[k] = kf_min(reaches[k], most);
    }
    return KF_OK;
}

/* The uniform frame nearest to the cells' own, which alignment has drawn apart. */
static kf_status average_frame(const kf_grid *grid, const kf_state *state, kf_frame *frame,
                               kf_error *error) {
    enum { MASS, LOG_OMEGA, U };
    kf_sum sums[U + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double density = state->moments[cell].density;
        kf_sum_add(&sums[MASS], density);
        kf_sum_add(&sums[LOG_OMEGA], density * state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            kf_sum_add(&sums[U + k], density * state->u[k][cell]);
        }
    }
    double totals[U + KF_MAX_DIM];
    KF_TRY(kf_sum_reduce(grid->comm, U + grid->dim, sums, totals, error));
    frame->log_omega = totals[LOG_OMEGA] / totals[MASS];
    for (int k = 0; k < grid->dim; k++) {
        frame->u[k] = totals[U + k] / totals[MASS];
    }
    return KF_OK;
}

/* Widens each axis by exp(log_stretch). What the axes have in common goes into omega. */
static void stretch(int dim, const double log_stretch[KF_MAX_DIM], kf_frame *frame) {
    /* An axis that goes on collapsing while another does not must still stay in range. */
    const double log_aspect = 200;
    double widest = -INFINITY, wanted[KF_MAX_DIM], common = 0;
    for (int k = 0; k < dim; k++) {
        widest = kf_max(widest, log(frame->xi_step[k]) + log_stretch[k]);
    }
    for (int k = 0; k < dim; k++) {
        wanted[k] = kf_max(log_stretch[k], widest - log_aspect - log(frame->xi_step[k]));
        common += wanted[k] / dim;
    }
    frame->log_omega -= common;
    for (int k = 0; k < dim; k++) {
        frame->xi_step[k] *= exp(wanted[k] - common);
    }
}

/* Initial data has no edge mass to go by yet. It is cut off only in cells of slight mass. */
static kf_status spare_initial_data(const kf_scheme *scheme, const kf_state *state, double *reaches,
                                    kf_error *error) {
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        bool cut = false;
        for (int k = 0; k < scheme->grid->dim; k++) {
            cut = cut || kf_max(-moments->low[k], moments->high[k]) > reaches[k];
        }
        kf_sum_add(&sums[cut], moments->density);
    }
    double totals[2];
    KF_TRY(kf_sum_reduce(scheme->grid->comm, 2, sums, totals, error));
    if (totals[true] > SLIGHT * totals[false]) {
        memcpy(reaches, scheme->range.reach, sizeof scheme->range.reach);
    }
    return KF_OK;
}

kf_status kf_box_fit(const kf_scheme *scheme, const kf_state *state, bool local, bool snug,
                     kf_frame *frame, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    *frame = (kf_frame){.local = local};
    memcpy(frame->xi_step, state->xi_step, sizeof frame->xi_step);
    if (scheme->deck->frame == KF_FRAME_FIXED && !snug) {
        for (int k = 0; k < grid->dim; k++) {
            frame->u[k] = state->anchor[k] - state->drift[k];
        }
        return KF_OK;
    }
    if (!local) {
        KF_TRY(average_frame(grid, state, frame, error));
    }
    if (scheme->deck->velocity.half_width[0] > 0) {
        return KF_OK;
    }
    kf_live_range range = scheme->range;
    const double *low = range.low, *high = range.high;
    double log_stretch[KF_MAX_DIM] = {0};
    if (local) {
        KF_TRY(favour_bulk(scheme, state, range.reach, error));
    }
    if (local && snug) {
        KF_TRY(spare_initial_data(scheme, state, range.reach, error));
    }
    for (int k = 0; k < grid->dim; k++) {
        double log_sigma = -frame->log_omega - (double)state->speed_exponent * M_LN2;
        double log_spacing = local ? 0 : log_sigma + log(frame->xi_step[k]);
        double spacing = exp(log_spacing), room = kf_box_room(grid->nodes[k]);
        double used = local ? range.reach[k] : kf_max(high[k] - frame->u[k], frame->u[k] - low[k]);
        double needed = local ? used : (high[k] - low[k]) / 2;
        bool tight = used > (0.5 * grid->nodes[k] - 1) * spacing;
        /* Data on one or two nodes has no width to follow. */
        bool loose = needed < (0.9 * room - 0.5) * spacing && needed > 0.75 * spacing;
        if (snug || tight || loose) {
            log_stretch[k] = kf_max(log(needed / room) - log_spacing, snug ? 0 : -MOST_SHRINKING);
            frame->u[k] = local ? 0 : (low[k] + high[k]) / 2;
        }
    }
    stretch(grid->dim, log_stretch, frame);
    frame->least_log_omega = INFINITY;
    for (int k = 0; k < grid->dim; k++) {
        double reach = kf_box_room(grid->nodes[k]) * frame->xi_step[k];
        double log_omega = log(reach) - log(state->highest[k] - state->lowest[k]);
        frame->least_log_omega = kf_min(frame->least_log_omega, log_omega);
    }
    return KF_OK;
}
