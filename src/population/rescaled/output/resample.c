/* A snapshot shows one g for several populations. Each node of population p keeps its velocity, and
 * so goes to the place
 *
 *   xi = (u_p + sigma_p xi_p - u) / sigma
 *
 * in the common frame (u, sigma). It is deposited there, one axis after another. A last shift of
 * the sum puts its mean at the mean velocity of the populations. */
#include "population/rescaled/output/resample.h"

#include "population/mixture.h"

/* A population with less of a cell's mass has no say in its frame. */
static const double SLIGHT = 1e-9;

static kf_cell_frame own_frame(const kf_grid *grid, const kf_rescaled *population, size_t cell) {
    kf_cell_frame frame = {.log_omega = population->log_omega[cell]};
    for (int k = 0; k < grid->dim; k++) {
        frame.u[k] = population->u[k][cell];
    }
    return frame;
}

kf_cell_frame kf_mixture_frame(const kf_grid *grid, const kf_state *state, kf_selection parts,
                               size_t cell) {
    const kf_rescaled *first = kf_rescaled_at(state, parts.first);
    kf_cell_frame frame = own_frame(grid, first, cell);
    if (parts.end - parts.first == 1) {
        return frame;
    }
    kf_mixture sum = kf_mixture_of(grid, state, parts, cell);
    double slight = SLIGHT * sum.density, sigma = 0;
    bool local = kf_state_local_frames(state) == state->count;
    for (int k = 0; k < grid->dim; k++) {
        double low = INFINITY, high = -INFINITY, half = 0.5 * (grid->nodes[k] - 1);
        for (int p = parts.first; p < parts.end; p++) {
            const kf_rescaled *each = kf_rescaled_at(state, p);
            const kf_cell_moments *moments = &each->moments[cell];
            if (moments->density > slight) {
                /* Two spare nodes take the tails. A faint cell has no live nodes to go by. */
                bool live = kf_cell_moments_is_live(moments, k);
                double own = kf_state_sigma(state, each->log_omega[cell]);
                double from = live ? moments->low[k] - 2 : -half,
                       to = live ? moments->high[k] + 2 : half;
                low = kf_min(low, kf_rescaled_velocity(each, cell, own, k, kf_max(from, -half)));
                high = kf_max(high, kf_rescaled_velocity(each, cell, own, k, kf_min(to, half)));
            }
        }
        frame.u[k] = local || low > high ? sum.mean[k] : (low + high) / 2;
        double reach = kf_max(high - frame.u[k], frame.u[k] - low);
        sigma = kf_max(sigma, reach / (half * first->xi_step[k]));
    }
    frame.log_omega = sigma > 0 ? -log(sigma) - kf_state_log_unit(state) : frame.log_omega;
    return frame;
}

static void add_copy(const kf_block_kernels *work, double *block) {
    const kf_block_layout *padded = &work->padded;
    for (int z = 0; z < padded->nodes[2]; z++) {
        for (int y = 0; y < padded->nodes[1]; y++) {
            const double *row =
                (const double *)work->copy + z * padded->stride[2] + y * padded->stride[1];
            for (int x = 0; x < padded->nodes[0]; x++) {
                *block++ += kf_max(0, row[x]);
            }
        }
    }
}

void kf_mixture_resample(const kf_grid *grid, const kf_block_kernels *work, const kf_state *state,
                         kf_selection parts, size_t cell, double *block) {
    const double *xi_step = kf_rescaled_at(state, parts.first)->xi_step;
    kf_cell_frame frame = kf_mixture_frame(grid, state, parts, cell);
    double sigma = kf_state_sigma(state, frame.log_omega);
    memset(block, 0, grid->block * sizeof *block);
    for (int p = parts.first; p < parts.end; p++) {
        const kf_rescaled *each = kf_rescaled_at(state, p);
        kf_rescaled_get(each, grid, cell, work->values);
        work->kernels->pad(&work->padded, work->values, work->copy);
        for (int k = 0; k < grid->dim && each->moments[cell].density != 0; k++) {
            double ratio =
                exp(frame.log_omega - each->log_omega[cell]) * (each->xi_step[k] / xi_step[k]);
            double shift = kf_ratio(each->u[k][cell] - frame.u[k], sigma * xi_step[k]);
            kf_block_rescale(work, k, kf_min(ratio, 1e6), kf_clamp(shift, -1e12, 1e12), work->copy);
        }
        add_copy(work, block);
    }
    kf_mixture sum = kf_mixture_of(grid, state, parts, cell);
    double target[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim; k++) {
        target[k] = kf_ratio(sum.mean[k] - frame.u[k], sigma * xi_step[k]);
    }
    kf_block_put_back(work, block, target, true, block);
}
