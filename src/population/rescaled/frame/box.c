/* The xi box follows the live nodes, axis by axis. Let them reach R nodes, with their margins: from
 * each cell's own mean in a local frame, and from the middle of their whole range in a global one.
 * Once they near the edge of the box, or leave much of it unused, the spacing changes by
 *
 *   ln(new spacing / spacing) = ln(R / kf_snug_reach),
 *
 * and a global u goes to that middle. The box grows at once, but shrinks only a little in a step.
 * The mean of that logarithm over the axes is taken from ln omega, and xi_step takes the rest. */
#include "population/rescaled/frame/box.h"

#include "base/numbers.h"
#include "population/beyond.h"
#include "population/rescaled/tuning.h"

static void widen_range(const kf_state *state, const kf_cell_moments *moments,
                        const kf_remap_input *input, int k, double spacing, kf_live_range *range) {
    double unit = kf_state_speed(state, 1), mean = input->mean[k];
    double below = input->middle[k] - moments->low[k] + input->margin[k];
    double above = moments->high[k] - input->middle[k] + input->margin[k];
    below = kf_min(below, (mean - state->lowest[k] / unit) / spacing);
    above = kf_min(above, (state->highest[k] / unit - mean) / spacing);
    range->below[k] = kf_max(range->below[k], spacing * below - mean);
    range->above[k] = kf_max(range->above[k], spacing * above + mean);
    range->reach[k] = kf_max(range->reach[k], kf_max(below, above));
}

/* A solid can turn the fastest live node beside it in any direction. */
static void widen_to_speed(const kf_context *context, const kf_rescaled *population, size_t cell,
                           double sigma, kf_live_range *range) {
    const kf_grid *grid = context->grid;
    const void *block = kf_rescaled_block(population, cell);
    double least = context->work->tail[0] * population->base.typical_density / population->unit;
    double most = 0, spacing = sigma * population->xi_step[0];
    for (size_t row = 0; row < grid->block / (size_t)grid->nodes[0]; row++) {
        int first = 0, last = grid->nodes[0] - 1;
        size_t start = row * (size_t)grid->nodes[0];
        while (first <= last && kf_grid_value(grid, block, start + first) <= least) {
            first++;
        }
        while (first < last && kf_grid_value(grid, block, start + last) <= least) {
            last--;
        }
        double u = population->u[0][cell],
               squares = kf_square(kf_max(-u - spacing * kf_grid_node(grid, 0, first),
                                          u + spacing * kf_grid_node(grid, 0, last)));
        for (size_t k = 1, rest = row; k < (size_t)grid->dim; rest /= (size_t)grid->nodes[k++]) {
            double xi = kf_grid_node(grid, (int)k, (int)(rest % (size_t)grid->nodes[k]));
            squares += kf_square(kf_rescaled_velocity(population, cell, sigma, (int)k, xi));
        }
        most = first <= last ? kf_max(most, squares) : most;
    }
    for (int k = 0; most > 0 && k < grid->dim; k++) {
        range->above[k] = kf_max(range->above[k], sqrt(most));
    }
}

double kf_box_log_width(const kf_grid *grid, const kf_cell_moments *moments) {
    double squares = 0;
    for (int k = 0; k < grid->dim; k++) {
        squares +=
            (moments->covariance[k][k] + kf_square(KF_BOX.least_width)) / kf_square(grid->nodes[k]);
    }
    return log(squares) / 2;
}

void kf_box_measure(const kf_context *context, const kf_state *state, const kf_rescaled *population,
                    const kf_remap_input *inputs, kf_box *box) {
    const kf_grid *grid = context->grid;
    enum { MASS, EDGE, LOG_OMEGA, LOG_WIDTH, U, MEAN = U + KF_MAX_DIM, REACH = MEAN + KF_MAX_DIM };
    kf_sum sums[REACH + KF_MAX_DIM] = {0};
    *box =
        (kf_box){.range = {{-INFINITY, -INFINITY, -INFINITY}, {-INFINITY, -INFINITY, -INFINITY}}};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (kf_is_vacuum(&population->base, cell)) {
            continue;
        }
        const kf_cell_moments *moments = &population->moments[cell];
        double sigma = kf_cell_sigma(state, population, cell);
        kf_sum_add(&sums[MASS], moments->density);
        kf_sum_add(&sums[EDGE], moments->edge);
        kf_sum_add(&sums[LOG_WIDTH], moments->density * kf_box_log_width(grid, moments));
        kf_sum_add(&sums[LOG_OMEGA], moments->density * population->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            kf_sum_add(&sums[U + k], moments->density * population->u[k][cell]);
            kf_sum_add(&sums[MEAN + k], moments->density * inputs[cell].mean[k]);
            double reach = (moments->high[k] - moments->low[k]) / 2 + inputs[cell].margin[k];
            kf_sum_add(&sums[REACH + k], moments->density * kf_max(reach, 0));
            if (kf_cell_moments_is_live(moments, k)) {
                widen_range(state, moments, &inputs[cell], k, sigma * population->xi_step[k],
                            &box->range);
            }
        }
        if (grid->has_solid && kf_solid_is_near(context->solid, cell)) {
            widen_to_speed(context, population, cell, sigma, &box->range);
        }
    }
    kf_beyond_survey(context, state, (int)population->base.species, state->dt, box->range.below,
                     box->range.above, &(double){0});
    kf_reduction_maxima(context->reduction, sizeof box->range / sizeof(double),
                        (double *)&box->range);
    kf_reduction_sums(context->reduction, U + grid->dim, sums, (double *)&box->sums);
    kf_reduction_sums(context->reduction, grid->dim, sums + MEAN, box->sums.mean);
    kf_reduction_sums(context->reduction, grid->dim, sums + REACH, box->sums.reach);
}

bool kf_box_is_occupied(const kf_grid *grid, const kf_box *box) {
    bool occupied = true;
    for (int k = 0; k < grid->dim; k++) {
        occupied = occupied && isfinite(box->range.above[k]);
    }
    return occupied;
}

/* In a local frame, a little mass where two streams touch has velocities far outside those of the
 * bulk, and would take the whole box. It is given up, and gathers at the edge, while it is slight
 * and the bulk needs the nodes. */
static kf_live_range favour_bulk(const kf_context *context, const kf_box *box) {
    const kf_grid *grid = context->grid;
    kf_live_range range = box->range;
    double edge = box->sums.edge / box->sums.mass;
    for (int k = 0; k < grid->dim && edge < KF_BOX.slight_edge; k++) {
        double spare = kf_max(context->work->snug_width[k] / 2, KF_BOX.least_spare);
        double most = spare * (box->sums.reach[k] / box->sums.mass + 0.5);
        /* Nearer that limit the box is held, but no longer shrunk. */
        most = edge > KF_BOX.slight_edge / 10 ? kf_max(most, kf_snug_reach(grid->nodes[k])) : most;
        range.reach[k] = kf_min(range.reach[k], most);
    }
    return range;
}

/* Widens each axis by exp(log_stretch). What the axes have in common goes into omega. */
static void stretch(int dim, const double log_stretch[KF_MAX_DIM], kf_frame *frame) {
    double widest = -INFINITY, wanted[KF_MAX_DIM], common = 0;
    for (int k = 0; k < dim; k++) {
        widest = kf_max(widest, log(frame->xi_step[k]) + log_stretch[k]);
    }
    for (int k = 0; k < dim; k++) {
        wanted[k] =
            kf_max(log_stretch[k], widest - KF_BOX.most_log_aspect - log(frame->xi_step[k]));
        common += wanted[k] / dim;
    }
    frame->log_omega -= common;
    for (int k = 0; k < dim; k++) {
        frame->xi_step[k] *= exp(wanted[k] - common);
    }
}

/* The frame as it is. If it is to be global, it is the one nearest to the cells' own, which the
 * terms have drawn apart. At a wall that must be its own mirror image. */
static kf_frame present_frame(const kf_grid *grid, const kf_rescaled *population, const kf_box *box,
                              bool local) {
    kf_frame frame = {.local = local};
    memcpy(frame.xi_step, population->xi_step, sizeof frame.xi_step);
    for (int k = 0; !local && k < grid->dim; k++) {
        frame.log_omega = kf_ratio(box->sums.log_omega, box->sums.mass);
        frame.u[k] = kf_grid_reflects(grid, k) ? 0 : kf_ratio(box->sums.u[k], box->sums.mass);
    }
    return frame;
}

static void follow(const kf_grid *grid, const kf_state *state, const kf_live_range *range,
                   bool snug, kf_frame *frame) {
    bool local = frame->local;
    double log_stretch[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim; k++) {
        double high = range->above[k], low = -range->below[k];
        if (kf_grid_reflects(grid, k)) {
            high = kf_max(high, -low);
            low = -high;
        }
        double log_sigma = -frame->log_omega - kf_state_log_unit(state);
        double log_spacing = local ? 0 : log_sigma + log(frame->xi_step[k]);
        double spacing = exp(log_spacing), room = kf_snug_reach(grid->nodes[k]);
        double used = local ? range->reach[k] : kf_max(high - frame->u[k], frame->u[k] - low);
        double needed = local ? used : (high - low) / 2;
        bool tight = used > (0.5 * grid->nodes[k] - 1) * spacing;
        bool loose =
            needed < (KF_BOX.loose * room - 0.5) * spacing && needed > KF_BOX.least_reach * spacing;
        if (snug || tight || loose) {
            log_stretch[k] =
                kf_max(log(needed / room) - log_spacing, snug ? 0 : -KF_BOX.most_shrinking);
            frame->u[k] = local ? 0 : (low + high) / 2;
        }
    }
    stretch(grid->dim, log_stretch, frame);
    frame->least_log_omega = INFINITY;
    for (int k = 0; k < grid->dim; k++) {
        double reach = kf_snug_reach(grid->nodes[k]) * frame->xi_step[k];
        double log_omega = log(reach) - log(state->highest[k] - state->lowest[k]);
        frame->least_log_omega = kf_min(frame->least_log_omega, log_omega);
    }
}

/* Self-propulsion carries the middle of a warm frame away from its data. Where that is symmetric,
 * as in disorder, the frame is put back on the mean, so that no error favours a direction. */
static void keep_symmetry(const kf_grid *grid, const kf_state *state, const kf_box *box,
                          kf_live_range *range, kf_frame *frame) {
    for (int k = 0; k < grid->dim; k++) {
        double mean = box->sums.mean[k] / box->sums.mass;
        double above = range->above[k] - mean, below = range->below[k] + mean;
        double spacing = kf_state_sigma(state, frame->log_omega) * frame->xi_step[k];
        if (!kf_grid_reflects(grid, k) && fabs(above - below) < KF_BOX.symmetric * spacing) {
            frame->u[k] = mean;
            range->above[k] = kf_max(above, below) + mean;
            range->below[k] = kf_max(above, below) - mean;
        }
    }
}

/* Evening makes ln sigma as rough as the temperature, which costs accuracy. So unless noise smooths
 * that, it waits until cells are narrower than is wanted. */
static void plan_evening(const kf_context *context, bool noisy, double log_width, kf_frame *frame) {
    kf_cell_moments wanted = {0};
    for (int k = 0; k < context->grid->dim; k++) {
        wanted.covariance[k][k] =
            kf_square(KF_MARGIN * kf_resolved_width(context->work->snug_width[k]));
    }
    double log_wanted = kf_box_log_width(context->grid, &wanted);
    frame->widening = KF_BOX.evening;
    frame->narrowing =
        KF_BOX.evening * (noisy ? 1 : kf_clamp((log_wanted - log_width) / KF_BOX.onset, 0, 1));
    frame->narrow = noisy ? log_width : kf_min(log_width, log_wanted);
    /* Near the width of the deposit, narrowing g would only heat the cell. */
    frame->wide = kf_max(log_width, log_wanted);
}

static bool follows(const kf_context *context, const kf_box *box) {
    return !(context->setup.half_width[0] > 0) && kf_box_is_occupied(context->grid, box);
}

kf_frame kf_box_fit(const kf_context *context, const kf_state *state, const kf_rescaled *population,
                    const kf_coefficients *own, const kf_box *box, bool local) {
    const kf_grid *grid = context->grid;
    kf_frame frame = present_frame(grid, population, box, local);
    if (context->setup.frame == KF_FRAME_FIXED) {
        frame.log_omega = 0;
        for (int k = 0; k < grid->dim; k++) {
            frame.u[k] = population->anchor[k] - state->drift[k];
        }
    } else if (follows(context, box)) {
        kf_live_range range = local ? favour_bulk(context, box) : box->range;
        if (!local && own->propulsion.most > 0) {
            keep_symmetry(grid, state, box, &range, &frame);
        }
        follow(grid, state, &range, false, &frame);
        if (local) {
            plan_evening(context, own->noise, box->sums.log_width / box->sums.mass, &frame);
        }
    }
    return frame;
}

/* Initial data has no edge mass to go by yet. It is cut off only in cells of slight mass. */
static kf_status spare_initial_data(const kf_context *context, const kf_rescaled *population,
                                    const kf_box *box, kf_live_range *range, kf_error *error) {
    kf_live_range bulk = favour_bulk(context, box);
    kf_sum sums[2] = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        const kf_cell_moments *moments = &population->moments[cell];
        bool cut = false;
        for (int k = 0; k < context->grid->dim; k++) {
            cut = cut || kf_max(-moments->low[k], moments->high[k]) > bulk.reach[k];
        }
        kf_sum_add(&sums[cut], moments->density);
    }
    double totals[2] = {0};
    kf_reduction_sums(context->reduction, 2, sums, totals);
    KF_TRY(kf_reduce(context->reduction, error));
    *range = totals[true] > KF_BOX.slight_edge * totals[false] ? box->range : bulk;
    return KF_OK;
}

kf_status kf_box_fit_first(const kf_context *context, const kf_state *state,
                           const kf_rescaled *population, const kf_box *box, bool local,
                           kf_frame *frame, kf_error *error) {
    *frame = present_frame(context->grid, population, box, local);
    if (follows(context, box)) {
        kf_live_range range = box->range;
        KF_TRY(local ? spare_initial_data(context, population, box, &range, error) : KF_OK);
        follow(context->grid, state, &range, true, frame);
    }
    return KF_OK;
}
