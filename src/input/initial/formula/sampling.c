/* Integrals over a box are estimated on Kronecker's sequence, frac(n sqrt(prime)) along each axis:
 *
 *   integral of f = volume times the mean of f at its points.
 *
 * A cell's many samples (w_i, x_i) become a few sites. Those in one band of f give the site with
 * weight W = sum w_i at x = sum w_i x_i / W, which is exact where f is linear within the band. */
#include "input/initial/formula/sampling.h"

#include <string.h>

enum { SURVEY_POINTS = 1 << 17, FEWEST_WITNESSES = 32 };

/* Coordinate i of point n of a sequence that fills the unit cube evenly. */
static double scatter(double n, int i) {
    static const double PRIMES[] = {2, 3, 5, 7, 11, 13};
    double turns = (n + 1) * sqrt(PRIMES[i % (2 * KF_MAX_DIM)]);
    return turns - floor(turns);
}

static void scatter_velocity(const kf_deck *deck, double n, double *v) {
    for (int k = 0; k < deck->dim; k++) {
        double lower = deck->initial.velocity_lower[k];
        v[k] = lower + scatter(n, k) * (deck->initial.velocity_upper[k] - lower);
    }
}

void kf_sampling_tracers(const kf_input *input,
                         double (*f)(void *, const double *x, const double *v), void *context,
                         kf_tracers *tracers) {
    const kf_deck *deck = input->deck;
    double total = 0, x[KF_MAX_DIM] = {0}, v[KF_MAX_DIM] = {0};
    tracers->count = 0;
    /* The first pass sums f; the second takes a tracer at every equal share of that sum. */
    for (int pass = 0; pass < 2; pass++) {
        double sum = 0, share = total / (KF_MAX_TRACERS - 1);
        for (int n = 0; n < SURVEY_POINTS; n++) {
            for (int k = 0; k < deck->dim; k++) {
                x[k] = deck->space.lower[k] +
                       scatter(n, KF_MAX_DIM + k) * (deck->space.upper[k] - deck->space.lower[k]);
            }
            scatter_velocity(deck, n, v);
            double before = sum;
            sum += f(context, x, v);
            if (share > 0 && round(sum / share) > round(before / share) &&
                tracers->count < KF_MAX_TRACERS - 1) {
                memcpy(tracers->v[tracers->count++], v, sizeof v);
            }
        }
        total = sum;
    }
}

/* Whether the table's marginals have anything like this value near v. */
static bool accounts_for(const kf_patch *patch, const double *v, double value) {
    const kf_patch_grid *grid = &patch->grid;
    for (int k = 0; k < grid->dim; k++) {
        double place = floor((v[k] - grid->lower[k]) / grid->step[k]), near = 0;
        for (int offset = -1; offset <= 1; offset++) {
            bool inside = place + offset >= 0 && place + offset < grid->count[k];
            near += inside ? patch->marginal[k][(int)place + offset] : 0;
        }
        if (near < value / 8) {
            return false;
        }
    }
    return true;
}

double kf_sampling_missed(const kf_shaper *shaper, bool found, size_t cell) {
    const kf_deck *deck = shaper->input->deck;
    const kf_grid *grid = shaper->input->grid;
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    double cells = 1, number = 0, volume = 1, missed = 0;
    for (int k = 0; k < deck->dim; cells *= grid->cells[k++]) {
        number += cells * index[k];
        volume *= deck->initial.velocity_upper[k] - deck->initial.velocity_lower[k];
    }
    int witnesses = (int)fmax(FEWEST_WITNESSES, SURVEY_POINTS / cells);
    for (int i = 0; i < witnesses; i++) {
        double v[KF_MAX_DIM] = {0};
        scatter_velocity(deck, number * witnesses + i, v);
        double value = shaper->function(shaper->context, v);
        missed += found && accounts_for(&shaper->patch, v, value) ? 0 : value;
    }
    return missed * volume / witnesses;
}

static double signature(const kf_probe *probe, const double *values) {
    double sum = 0;
    for (int i = 0; i < probe->count; i++) {
        sum += values[i];
    }
    return sum;
}

/* Equal bands of the signature, after one group for the vacuum. */
typedef struct {
    const kf_probe *probe;
    double least, most;
} bands;

static int group_of(const bands *range, const double *values) {
    double value = signature(range->probe, values), span = range->most - range->least;
    double band = span > 0 ? (value - range->least) / span * (KF_MAX_SITES - 1) : 0;
    return value == 0 ? 0 : 1 + (int)fmax(0, fmin(KF_MAX_SITES - 2, band));
}

/* The group's centroid is accurate to second order, but may lie across the jump. Then the nearest
 * member takes its place. */
static void keep_in_group(const bands *range, int group, const kf_sample *samples, int count,
                          double *x) {
    double values[KF_PROBE_VALUES], nearest = INFINITY;
    range->probe->evaluate(range->probe->context, x, values);
    const kf_sample *best = NULL;
    for (int i = 0; i < count && group_of(range, values) != group; i++) {
        const double *at = samples[i].x;
        double distance = fabs(at[0] - x[0]) + fabs(at[1] - x[1]) + fabs(at[2] - x[2]);
        if (distance < nearest && group_of(range, samples[i].values) == group) {
            nearest = distance;
            best = &samples[i];
        }
    }
    if (best) {
        memcpy(x, best->x, sizeof best->x);
    }
}

void kf_sampling_condense(const kf_probe *probe, const kf_sample *samples, int count,
                          kf_sites *sites) {
    bands range = {probe, INFINITY, 0};
    for (int i = 0; i < count; i++) {
        range.least = fmin(range.least, signature(probe, samples[i].values));
        range.most = fmax(range.most, signature(probe, samples[i].values));
    }
    kf_sites groups = {0};
    for (int i = 0; i < count; i++) {
        int group = group_of(&range, samples[i].values);
        groups.weight[group] += samples[i].weight;
        for (int k = 0; k < KF_MAX_DIM; k++) {
            groups.x[group][k] += samples[i].weight * samples[i].x[k];
        }
    }
    sites->count = 0;
    for (int group = 0; group < KF_MAX_SITES; group++) {
        if (groups.weight[group] > 0) {
            double *x = sites->x[sites->count];
            sites->weight[sites->count++] = groups.weight[group];
            for (int k = 0; k < KF_MAX_DIM; k++) {
                x[k] = groups.x[group][k] / groups.weight[group];
            }
            keep_in_group(&range, group, samples, count, x);
        }
    }
}
