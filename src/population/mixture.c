#include "population/mixture.h"

#include "base/numbers.h"

/* A population with less of a cell's mass has no say in its frame. */
static const double SLIGHT = 1e-9;

kf_mixture kf_mixture_of(const kf_grid *grid, const kf_state *state, kf_selection parts,
                         size_t cell) {
    kf_mixture sum = {.log_thermal = -INFINITY};
    double between = 0; /* the variance of the populations' means */
    for (int p = parts.first; p < parts.end; p++) {
        const kf_population *population = &state->populations[p];
        double density = population->moments[cell].density, log_omega = population->log_omega[cell];
        double sigma = kf_state_sigma(state, log_omega), gaps = 0;
        double variance = kf_population_xi_variance(population, cell);
        double share = p == parts.first ? 1 : kf_ratio(density, sum.density + density);
        double kept = p == parts.first ? 0
                      : density > 0    ? sum.density / (sum.density + density)
                                       : 1;
        for (int k = 0; k < grid->dim; k++) {
            double mean = kf_population_mean(population, cell, sigma, k);
            gaps += kf_square(mean - sum.mean[k]);
            sum.mean[k] = kept * sum.mean[k] + share * mean;
        }
        between = kept * (between + share * gaps);
        sum.density += density;
        sum.temperature =
            kept * sum.temperature + share * (exp(-2 * log_omega) * variance / grid->dim);
        if (density > 0) {
            sum.log_thermal = kf_log_sum(sum.log_thermal, log(kf_max(density, 1e-300)) +
                                                              log(variance) - 2 * log_omega);
        }
    }
    if (between > 0) {
        sum.temperature += kf_state_speed(state, kf_state_speed(state, between)) / grid->dim;
        sum.log_thermal = kf_log_sum(sum.log_thermal, log(sum.density) + log(between) +
                                                          2 * kf_state_log_unit(state));
    }
    return sum;
}

void kf_mixture_fields(const kf_grid *grid, const kf_state *state, kf_selection parts,
                       double *density, double *velocity, double *temperature) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_mixture sum = kf_mixture_of(grid, state, parts, cell);
        density[cell] = sum.density / kf_grid_stretch(grid, cell);
        temperature[cell] = sum.temperature;
        for (int k = 0; k < grid->dim; k++) {
            *velocity++ = state->drift[k] + kf_state_speed(state, sum.mean[k]);
        }
    }
}

static kf_cell_frame own_frame(const kf_grid *grid, const kf_population *population, size_t cell) {
    kf_cell_frame frame = {.log_omega = population->log_omega[cell]};
    for (int k = 0; k < grid->dim; k++) {
        frame.u[k] = population->u[k][cell];
    }
    return frame;
}

kf_cell_frame kf_mixture_frame(const kf_grid *grid, const kf_state *state, kf_selection parts,
                               size_t cell) {
    const kf_population *first = &state->populations[parts.first];
    kf_cell_frame frame = own_frame(grid, first, cell);
    if (parts.end - parts.first == 1) {
        return frame;
    }
    kf_mixture sum = kf_mixture_of(grid, state, parts, cell);
    double slight = SLIGHT * sum.density, sigma = 0;
    bool local = kf_state_local_frames(state) == state->count;
    for (int k = 0; k < grid->dim; k++) {
        double low = INFINITY, high = -INFINITY, half = 0.5 * (grid->nodes[k] - 1);
        for (const kf_population *each = first; each < state->populations + parts.end; each++) {
            const kf_cell_moments *moments = &each->moments[cell];
            if (moments->density > slight) {
                /* Two spare nodes take the tails. A faint cell has no live nodes to go by. */
                bool live = kf_cell_moments_is_live(moments, k);
                double own = kf_state_sigma(state, each->log_omega[cell]);
                double from = live ? moments->low[k] - 2 : -half,
                       to = live ? moments->high[k] + 2 : half;
                low = kf_min(low, kf_population_velocity(each, cell, own, k, kf_max(from, -half)));
                high = kf_max(high, kf_population_velocity(each, cell, own, k, kf_min(to, half)));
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
    const double *xi_step = state->populations[parts.first].xi_step;
    kf_cell_frame frame = kf_mixture_frame(grid, state, parts, cell);
    double sigma = kf_state_sigma(state, frame.log_omega);
    memset(block, 0, grid->block * sizeof *block);
    for (int p = parts.first; p < parts.end; p++) {
        const kf_population *each = &state->populations[p];
        kf_population_get(each, grid, cell, work->values);
        work->kernels->pad(&work->padded, work->values, work->copy);
        for (int k = 0; k < grid->dim && each->moments[cell].density != 0; k++) {
            double ratio =
                exp(frame.log_omega - each->log_omega[cell]) * (each->xi_step[k] / xi_step[k]);
            double shift = kf_ratio(each->u[k][cell] - frame.u[k], sigma * xi_step[k]);
            kf_block_rescale(work, k, kf_min(ratio, 1e6), kf_clamp(shift, -1e12, 1e12));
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
