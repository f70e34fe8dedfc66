/* The diameter needs, at each end of each axis, the velocity v with
 *
 *   tail(v) = (mass beyond v) / (whole mass) = KF_TAIL_SHARE.
 *
 * Every cell has its own bins, so no one histogram gives the tail. Each cell keeps the running sum
 * of its marginal, and interpolates that linearly at v. The shares are added as integers, which
 * makes them the same on any rank count. A bracket around v is cut into sections, and the one that
 * holds v is kept, until it is narrow. Within the last, ln tail is taken to be linear in v. */
#include "monitor/quantiles.h"

#include "base/memory.h"
#include "monitor/extent.h"
#include "population/kind.h"

#include <stdlib.h>

/* Each reduction narrows the bracket around a quantile by this factor. Two usually do. */
enum { SECTIONS = 8 };

/* Within its bracket a tail is taken to be exponential. That is good to a thousandth of the
 * diameter if the bracket is this share of it; or the next, while the tail grows only this much. */
static const double NARROW = 1e-3, SMOOTH = 0.05, SMOOTH_GROWTH = 4;

/* Of a cell's bins: the velocity at their middle, and how many there are to a unit of it. */
enum { MIDDLE, PER_SPEED };

/* Around the quantile at one end. Velocities count inwards, from that end. */
typedef struct {
    double side, start, width;
    int64_t tail[SECTIONS + 1]; /* the share before each section, and before the end */
} bracket;

size_t kf_quantiles_bytes(const kf_grid *grid) {
    return 2 * sizeof(double) * grid->dim + kf_grid_marginal_size(grid) * grid->value_bytes;
}

static void set_running(kf_quantiles *all, bool floats, size_t place, double share) {
    if (floats) {
        ((float *)all->running)[place] = (float)share;
    } else {
        ((double *)all->running)[place] = share;
    }
}

static double running(const kf_quantiles *all, bool floats, size_t place) {
    return floats ? ((const float *)all->running)[place] : ((const double *)all->running)[place];
}

kf_status kf_quantiles_create(kf_quantiles *all, const kf_context *context, const kf_state *state,
                              double mass, kf_error *error) {
    size_t count = context->fields && !context->setup.only_headings
                       ? state->count * context->grid->local_cells
                       : 0;
    *all = (kf_quantiles){.context = context, .state = state, .mass = mass};
    all->bins = kf_allocate(count, kf_quantiles_bytes(context->grid), error);
    if (!all->bins) {
        return KF_FAILED;
    }
    all->running = all->bins + count * context->grid->dim;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        all->most[k][0] = all->most[k][1] = -INFINITY;
    }
    return KF_OK;
}

void kf_quantiles_destroy(kf_quantiles *all) {
    free(all->bins);
}

void kf_quantiles_add(kf_quantiles *all, size_t cell) {
    const kf_grid *grid = all->context->grid;
    double per_mass = KF_WHOLE / all->mass;
    bool floats = grid->value_bytes == sizeof(float);
    for (int p = 0; p < all->state->count; p++) {
        const kf_population *population = all->state->populations[p];
        if (!population->kind->bins) {
            continue;
        }
        size_t n = p * grid->local_cells + cell;
        size_t place = n * kf_grid_marginal_size(grid);
        bool vacuum = kf_is_vacuum(population, cell); /* its running shares stay zero */
        kf_bins bins = population->kind->bins(population, all->context, all->state, cell, !vacuum);
        for (int k = 0; k < grid->dim; k++) {
            double sum = 0, half = 0.5 * grid->nodes[k] * bins.width[k];
            for (int j = 0, nodes = vacuum ? 0 : grid->nodes[k]; j < nodes; j++) {
                sum += bins.mass[k][j] * (bins.unit * per_mass);
                set_running(all, floats, place++, sum);
            }
            all->bins[n * grid->dim + k][MIDDLE] = bins.middle[k];
            all->bins[n * grid->dim + k][PER_SPEED] = 1 / (bins.width[k] + 1e-300);
            all->most[k][0] = kf_max(all->most[k][0], half - bins.middle[k]);
            all->most[k][1] = kf_max(all->most[k][1], half + bins.middle[k]);
        }
    }
}

void kf_quantiles_queue(kf_quantiles *all) {
    for (int p = 0; p < all->state->count; p++) {
        const kf_population *population = all->state->populations[p];
        for (int k = 0; !population->kind->bins && k < all->context->grid->dim; k++) {
            kf_velocity_range range = population->kind->range(population);
            all->most[k][0] = kf_max(all->most[k][0], range.below[k]);
            all->most[k][1] = kf_max(all->most[k][1], range.above[k]);
        }
    }
    kf_reduction_maxima(all->context->reduction, 2 * KF_MAX_DIM, all->most[0]);
}

/* `offset` is where the axis starts in a cell's running shares. */
static void queue_tails(const kf_quantiles *all, int axis, size_t offset, bracket *around) {
    const kf_grid *grid = all->context->grid;
    int nodes = grid->nodes[axis];
    bool floats = grid->value_bytes == sizeof(float);
    int64_t *tail = around->tail;
    memset(tail + 1, 0, (SECTIONS - 1) * sizeof *tail);
    for (int p = 0; p < all->state->count; p++) {
        const kf_population *population = all->state->populations[p];
        if (!population->kind->bins) {
            kf_sections sections = {around->side, around->start, around->width / SECTIONS,
                                    SECTIONS - 1, KF_WHOLE / (all->mass * grid->volume)};
            population->kind->add_tails(population, axis, &sections, tail + 1);
            continue;
        }
        for (size_t cell = 0, n = p * grid->local_cells; cell < grid->local_cells; cell++, n++) {
            if (kf_is_vacuum(population, cell)) {
                continue;
            }
            size_t first = n * kf_grid_marginal_size(grid) + offset;
            const double *bins = all->bins[n * grid->dim + axis];
            double whole = around->side > 0 ? 0 : running(all, floats, first + nodes - 1);
            for (int i = 1; i < SECTIONS; i++) {
                double velocity = around->side * (around->start + i * (around->width / SECTIONS));
                double place = (velocity - bins[MIDDLE]) * bins[PER_SPEED];
                place = kf_min(kf_max(0, place + 0.5 * nodes), nodes * (1 - 1e-15));
                int node = (int)place;
                double before = node > 0 ? running(all, floats, first + node - 1) : 0;
                double own = running(all, floats, first + node) - before;
                tail[i] += (int64_t)fabs(before + (place - node) * own - whole);
            }
        }
    }
    kf_reduction_counts(all->context->reduction, SECTIONS - 1, tail + 1);
}

/* Keeps the section that holds the quantile, and returns its estimate. */
static double narrow(bracket *around) {
    const double wanted = KF_TAIL_SHARE * KF_WHOLE;
    int i = 0;
    while (i + 1 < SECTIONS && (double)around->tail[i + 1] < wanted) {
        i++;
    }
    around->width /= SECTIONS;
    around->start += i * around->width;
    around->tail[0] = around->tail[i];
    around->tail[SECTIONS] = around->tail[i + 1];
    double low = (double)around->tail[0] + 1, high = (double)around->tail[SECTIONS] + 2;
    return around->start + around->width * log(wanted / low) / log(high / low);
}

/* The faintest tails set the first bracket, of width `range`. The last two bounds are round-off. */
static bool is_narrow(const bracket *around, double diameter, double range) {
    bool smooth = (double)around->tail[SECTIONS] < SMOOTH_GROWTH * (double)around->tail[0];
    return !(around->width > (smooth ? SMOOTH : NARROW) * diameter &&
             around->width > 1e-15 * fabs(around->start) && around->width > 1e-32 * range);
}

kf_status kf_quantiles_diameter(const kf_quantiles *all, double *diameter, kf_error *error) {
    const kf_grid *grid = all->context->grid;
    bracket ends[KF_MAX_DIM][2] = {0};
    double range[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim; k++) {
        range[k] = all->most[k][0] + all->most[k][1];
        for (int end = 0; end < 2; end++) {
            ends[k][end] = (bracket){
                1 - 2 * end, -all->most[k][end], range[k], {[SECTIONS] = (int64_t)KF_WHOLE}};
        }
    }
    for (bool done = false; !done;) {
        for (int k = 0, offset = 0; k < grid->dim; offset += grid->nodes[k++]) {
            queue_tails(all, k, (size_t)offset, &ends[k][0]);
            queue_tails(all, k, (size_t)offset, &ends[k][1]);
        }
        KF_TRY(kf_reduce(all->context->reduction, error));
        *diameter = 0;
        for (int k = 0; k < grid->dim; k++) {
            double extent = -narrow(&ends[k][0]) - narrow(&ends[k][1]);
            *diameter = kf_max(*diameter, kf_max(extent, ends[k][0].width));
        }
        done = true;
        for (int k = 0; k < 2 * grid->dim; k++) {
            done = done && is_narrow(&ends[k / 2][k % 2], *diameter, range[k / 2]);
        }
    }
    return KF_OK;
}
