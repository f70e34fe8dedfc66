#include "diagnostics/quantiles.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "diagnostics/extent.h"

#include <stdlib.h>

/* Each reduction narrows the bracket around a quantile by this factor. Two usually do. */
enum { SECTIONS = 16 };

/* Of the diameter. The quantile is then interpolated within its bracket. */
static const double WIDEST_BRACKET = 0.01;

typedef struct {
    double low, width;
    int64_t below[SECTIONS + 1]; /* the share below each section */
} bracket;

kf_status kf_quantiles_create(kf_quantiles *all, const kf_context *context, const kf_state *state,
                              double mass, kf_error *error) {
    size_t count = state->count * context->grid->local_cells;
    *all = (kf_quantiles){.context = context, .state = state, .mass = mass};
    KF_NEW(all->sigma, count * (1 + kf_grid_marginal_size(context->grid)));
    all->running = all->sigma + count;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        all->most[k][0] = all->most[k][1] = -INFINITY;
    }
    return KF_OK;
}

void kf_quantiles_destroy(kf_quantiles *all) {
    free(all->sigma);
}

void kf_quantiles_add(kf_quantiles *all, size_t cell) {
    const kf_grid *grid = all->context->grid;
    const kf_block_kernels *work = all->context->work;
    for (int p = 0; p < all->state->count; p++) {
        const kf_population *population = &all->state->populations[p];
        const double *block = population->g + cell * grid->block;
        size_t n = p * grid->local_cells + cell;
        double *running = all->running + n * kf_grid_marginal_size(grid);
        kf_block_sums sums;
        all->sigma[n] = kf_state_sigma(all->state, population->log_omega[cell]);
        work->kernels->measure(&work->packed, block, block, &sums, work->marginal, work->scratch);
        for (int k = 0; k < grid->dim; k++) {
            double sum = 0, half = 0.5 * grid->nodes[k] * all->sigma[n] * population->xi_step[k];
            for (int j = 0; j < grid->nodes[k]; j++) {
                sum += work->marginal[k][j];
                *running++ = sum * (KF_WHOLE / all->mass);
            }
            all->most[k][0] = kf_max(all->most[k][0], half - population->u[k][cell]);
            all->most[k][1] = kf_max(all->most[k][1], half + population->u[k][cell]);
        }
    }
    if (cell + 1 == grid->local_cells) {
        kf_reduction_maxima(all->context->reduction, 2 * KF_MAX_DIM, all->most[0]);
    }
}

/* `offset` is where the axis starts in a cell's running shares. */
static void queue_shares(const kf_quantiles *all, int axis, size_t offset, bracket *around) {
    const kf_grid *grid = all->context->grid;
    int nodes = grid->nodes[axis];
    memset(around->below, 0, sizeof around->below);
    for (int p = 0; p < all->state->count; p++) {
        const kf_population *population = &all->state->populations[p];
        for (size_t cell = 0, n = p * grid->local_cells; cell < grid->local_cells; cell++, n++) {
            const double *running = all->running + n * kf_grid_marginal_size(grid) + offset;
            double per_speed = 1 / (all->sigma[n] * population->xi_step[axis] + 1e-300);
            for (int i = 0; i <= SECTIONS; i++) {
                double place =
                    (around->low + i * (around->width / SECTIONS) - population->u[axis][cell]) *
                    per_speed;
                place = kf_min(kf_max(0, place + 0.5 * nodes), nodes * (1 - 1e-15));
                int node = (int)place;
                double before = node > 0 ? running[node - 1] : 0;
                around->below[i] += (int64_t)(before + (place - node) * (running[node] - before));
            }
        }
    }
    kf_reduction_counts(all->context->reduction, SECTIONS + 1, around->below);
}

/* Keeps the section that holds the quantile, and returns its estimate. */
static double narrow(bracket *around, double share) {
    double wanted = share * KF_WHOLE;
    int i = 0;
    while (i + 1 < SECTIONS && (double)around->below[i + 1] < wanted) {
        i++;
    }
    around->width /= SECTIONS;
    around->low += i * around->width;
    double part = kf_ratio(wanted - (double)around->below[i],
                           (double)(around->below[i + 1] - around->below[i]));
    return around->low + around->width * kf_clamp(part, 0, 1);
}

kf_status kf_quantiles_diameter(const kf_quantiles *all, double *diameter, kf_error *error) {
    const kf_grid *grid = all->context->grid;
    bracket ends[KF_MAX_DIM][2];
    for (int k = 0; k < grid->dim; k++) {
        ends[k][0] = ends[k][1] =
            (bracket){.low = -all->most[k][0], .width = all->most[k][0] + all->most[k][1]};
    }
    for (int round = 1, open = 1; open; round++) {
        for (int k = 0, offset = 0; k < grid->dim; offset += grid->nodes[k++]) {
            queue_shares(all, k, (size_t)offset, &ends[k][0]);
            if (round > 1) {
                queue_shares(all, k, (size_t)offset, &ends[k][1]);
            }
        }
        KF_TRY(kf_reduce(all->context->reduction, error));
        *diameter = 0;
        for (int k = 0; k < grid->dim; k++) {
            ends[k][1] = round > 1 ? ends[k][1] : ends[k][0];
            double low = narrow(&ends[k][0], KF_TAIL_SHARE);
            *diameter = kf_max(*diameter, narrow(&ends[k][1], 1 - KF_TAIL_SHARE) - low);
        }
        /* The faintest tails set the first bracket, and past these bounds it is round-off. */
        double widest = 0;
        open = 0;
        for (int k = 0; k < grid->dim; k++) {
            double width = ends[k][0].width;
            open |= width > WIDEST_BRACKET * *diameter && width > 1e-15 * fabs(ends[k][0].low) &&
                    width > 1e-32 * (all->most[k][0] + all->most[k][1]);
            widest = kf_max(widest, width);
        }
        *diameter = *diameter > 0 ? *diameter : widest;
    }
    return KF_OK;
}
