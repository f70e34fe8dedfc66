/* The xi box follows the live nodes, axis by axis. It grows at once, and shrinks only when they
 * have left much of it free, since every change of scale costs an interpolation. */
#include "scheme/parts.h"

double kf_box_room(int nodes) {
    double half = 0.5 * (nodes - 1);
    return half - kf_max(1, half / 16);
}

kf_status kf_box_range(const kf_scheme *scheme, const kf_state *state, bool local,
                       double low[KF_MAX_DIM], double high[KF_MAX_DIM], kf_error *error) {
    const kf_grid *grid = scheme->grid;
    double most[2][KF_MAX_DIM] = {{-INFINITY, -INFINITY, -INFINITY},
                                  {-INFINITY, -INFINITY, -INFINITY}};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_profile *profile = &state->profile[cell];
        const kf_cargo *cargo = &scheme->cargo[cell];
        double sigma = local ? 0 : kf_state_sigma(state, state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            double origin = local ? 0 : cargo->mean[k],
                   unit = local ? 1 : sigma * state->xi_step[k];
            double below = cargo->middle[k] - profile->low[k] + cargo->margin[k];
            double above = profile->high[k] - cargo->middle[k] + cargo->margin[k];
            if (kf_profile_is_live(profile, k)) {
                most[0][k] = kf_max(most[0][k], unit * below - origin);
                most[1][k] = kf_max(most[1][k], unit * above + origin);
            }
        }
    }
    KF_TRY(kf_max_reduce(grid->comm, 2 * KF_MAX_DIM, most[0], error));
    for (int k = 0; k < grid->dim; k++) {
        low[k] = -most[0][k];
        high[k] = most[1][k];
    }
    return KF_OK;
}

/* The uniform frame nearest to the cells' own, which alignment has drawn apart. */
static kf_status average_frame(const kf_grid *grid, const kf_state *state, kf_frame *frame,
                               kf_error *error) {
    enum { MASS, LOG_OMEGA, U };
    kf_sum sums[U + KF_MAX_DIM] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double density = state->profile[cell].density;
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
    double low[KF_MAX_DIM], high[KF_MAX_DIM], log_stretch[KF_MAX_DIM] = {0};
    KF_TRY(kf_box_range(scheme, state, local, low, high, error));
    for (int k = 0; k < grid->dim; k++) {
        double log_sigma = -frame->log_omega - (double)state->speed_exponent * M_LN2;
        double log_spacing = local ? 0 : log_sigma + log(frame->xi_step[k]);
        double spacing = exp(log_spacing), room = kf_box_room(grid->nodes[k]);
        double used = kf_max(high[k] - frame->u[k], frame->u[k] - low[k]);
        double needed = local ? used : (high[k] - low[k]) / 2;
        bool tight = used > (0.5 * grid->nodes[k] - 1) * spacing;
        /* Data on one or two nodes has no width to follow. */
        bool loose = needed < (0.8 * room - 0.5) * spacing && needed > 0.75 * spacing;
        if (snug || tight || loose) {
            log_stretch[k] = kf_max(log(needed / room) - log_spacing, snug ? 0 : -log(room));
            frame->u[k] = local ? 0 : (low[k] + high[k]) / 2;
        }
    }
    stretch(grid->dim, log_stretch, frame);
    return KF_OK;
}
