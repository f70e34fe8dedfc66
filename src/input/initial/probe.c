/* A cell takes f at its centre where f is smooth, and its average over the cell elsewhere.
 *
 * The test is the fourth difference d = |f0 - 4 f1 + 6 f2 - 4 f3 + f4| along each diagonal. Halving
 * the spacing divides it by 16 where f is smooth, by 2 at a kink and by 1 at a jump. A cell is
 * rough if d falls by less than 8 in each of ROUGH_LEVELS halvings.
 *
 * The average is by Boole's rule on bisected panels in 1D, and by a rank-1 lattice in 2D and 3D.
 * Where centres border on averages the mass errs by O(h^2), so all cells are then scaled by
 *
 *   sum of the cells' averages / sum of the values that they took. */
#include "input/initial/probe.h"

#include <string.h>

enum { ROUGH_LEVELS = 8, FINEST_LEVEL = 30, FIRST_LEVEL = 3 };

/* Probes reach this many cells from the centre, to see a curved front that bulges in between two
 * corners. It is no round number, so that they miss the likes of x = 0 in sin(x)/x. */
static const double REACH = 0.6180339887;

/* How far inside a box its outermost samples lie. */
static const double INSET = 1e-10;

/* Rank-1 lattices: the number of points, which is odd, then the generator. Along every axis their
 * points are evenly spaced, which suits a front that is parallel to the grid. */
static const int LATTICES[2][4][1 + KF_MAX_DIM] = {
    {{55, 1, 34}, {233, 1, 144}, {987, 1, 610}, {6765, 1, 4181}},
    {{17, 1, 5, 8}, {127, 1, 24, 68}, {1021, 1, 223, 721}, {KF_MAX_SAMPLES, 1, 1313, 3859}}};

/* Five evenly spaced samples of a line. */
typedef struct {
    kf_sample at[5];
} panel;

static void sample_between(const kf_probe *probe, const kf_sample *a, const kf_sample *b,
                           kf_sample *middle) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        middle->x[k] = (a->x[k] + b->x[k]) / 2;
    }
    probe->evaluate(probe->context, middle->x, middle->values);
}

static panel make_panel(const kf_probe *probe, const kf_sample *first, const kf_sample *middle,
                        const kf_sample *last) {
    panel made = {{[0] = *first, [2] = *middle, [4] = *last}};
    sample_between(probe, first, middle, &made.at[1]);
    sample_between(probe, middle, last, &made.at[3]);
    return made;
}

static panel span(const kf_probe *probe, kf_sample first, kf_sample last) {
    kf_sample middle = {0};
    probe->evaluate(probe->context, first.x, first.values);
    probe->evaluate(probe->context, last.x, last.values);
    sample_between(probe, &first, &last, &middle);
    return make_panel(probe, &first, &middle, &last);
}

static panel half(const kf_probe *probe, const panel *whole, size_t side) {
    return make_panel(probe, &whole->at[2 * side], &whole->at[2 * side + 1],
                      &whole->at[2 * side + 2]);
}

static double fourth_difference(const panel *line, int i) {
    const kf_sample *s = line->at;
    return fabs(s[0].values[i] + s[4].values[i] - 4 * (s[1].values[i] + s[3].values[i]) +
                6 * s[2].values[i]);
}

static double largest(const panel *line, int i) {
    double most = 0;
    for (int j = 0; j < 5; j++) {
        most = fabs(line->at[j].values[i]) > most ? fabs(line->at[j].values[i]) : most;
    }
    return most;
}

/* The fourth difference of value i, or 0 if it is too small to matter. */
static double roughness(const kf_probe *probe, const panel *line, int i, double width) {
    double difference = fourth_difference(line, i), density = largest(line, 0);
    double importance = density < probe->peak ? density / probe->peak : 1;
    return difference * importance * width > probe->noise * largest(line, i) ? difference : 0;
}

/* Halving a panel divides a smooth function's fourth difference by 16, but not a jump's. */
static bool stays_rough(const kf_probe *probe, const panel *line, int level) {
    double before[KF_PROBE_VALUES], any = 0;
    for (int i = 0; i < probe->count; i++) {
        /* Well above the noise, which would never smooth out either. */
        any += before[i] = roughness(probe, line, i, 1.0 / 32);
    }
    if (any == 0 || level == ROUGH_LEVELS) {
        return any > 0;
    }
    /* Try every run of five among the nine samples: one alone can be blind to a kink. */
    panel halves[2] = {half(probe, line, 0), half(probe, line, 1)};
    for (int start = 0; start < 5; start++) {
        panel part;
        for (int j = start; j < start + 5; j++) {
            part.at[j - start] = j < 4 ? halves[0].at[j] : halves[1].at[j - 4];
        }
        bool suspect = false;
        for (int i = 0; i < probe->count; i++) {
            suspect |= before[i] > 0 && fourth_difference(&part, i) > before[i] / 8;
        }
        if (suspect && stays_rough(probe, &part, level + 1)) {
            return true;
        }
    }
    return false;
}

/* Looks along the diagonals, since any flat front that crosses a cell parts two of its corners. */
static bool is_rough(const kf_probe *probe, const kf_grid *grid, const double *centre,
                     double stretch) {
    for (int diagonal = 0; diagonal < 1 << (probe->dim - 1); diagonal++) {
        kf_sample ends[2] = {0};
        for (int k = 0; k < probe->dim; k++) {
            double h = grid->spacing[k], lower = grid->lower[k];
            int flipped = diagonal >> k & 1;
            ends[flipped].x[k] = fmax(centre[k] - REACH * stretch * h, lower + INSET * h);
            ends[!flipped].x[k] =
                fmin(centre[k] + REACH * stretch * h, lower + (grid->cells[k] - INSET) * h);
        }
        panel line = span(probe, ends[0], ends[1]);
        /* A bump narrower than a cell is smooth, but its value at the centre says little. */
        double narrow = 0.15 * probe->dim * probe->dim * probe->peak;
        if ((narrow > 0 && fourth_difference(&line, 0) > narrow) || stays_rough(probe, &line, 0)) {
            return true;
        }
    }
    return false;
}

/* Adaptive quadrature by Boole's rule. Appends to `count` samples, and returns the new count. */
static int bisect(const kf_probe *probe, const panel *line, int level, int first_level,
                  kf_sample *samples, int count) {
    static const double BOOLE[] = {7.0 / 90, 32.0 / 90, 12.0 / 90, 32.0 / 90, 7.0 / 90};
    double width = ldexp(1, -level);
    bool split = level < first_level;
    for (int i = 0; i < probe->count; i++) {
        split |= roughness(probe, line, i, width) > 0;
    }
    if (split && level < FINEST_LEVEL && count + 5 * (FINEST_LEVEL + 1) < KF_MAX_SAMPLES) {
        for (size_t side = 0; side < 2; side++) {
            panel part = half(probe, line, side);
            count = bisect(probe, &part, level + 1, first_level, samples, count);
        }
        return count;
    }
    for (int j = 0; j < 5; j++) {
        samples[count] = line->at[j];
        samples[count++].weight = width * BOOLE[j];
    }
    return count;
}

static int sample_line(const kf_probe *probe, double centre, double width, int first_level,
                       kf_sample *samples) {
    panel line = span(probe, (kf_sample){.x = {centre - (0.5 - INSET) * width}},
                      (kf_sample){.x = {centre + (0.5 - INSET) * width}});
    return bisect(probe, &line, 0, first_level, samples, 0);
}

int kf_probe_box(const kf_probe *probe, const double *centre, const double *width,
                 kf_sample *samples) {
    if (probe->dim == 1) {
        return sample_line(probe, centre[0], width[0], FIRST_LEVEL, samples);
    }
    const int *lattice = LATTICES[probe->dim - 2][probe->lattice], count = lattice[0];
    for (int i = 0; i < count; i++) {
        samples[i] = (kf_sample){.weight = 1.0 / count};
        for (int k = 0; k < probe->dim && k < KF_MAX_DIM; k++) {
            samples[i].x[k] =
                centre[k] +
                (((i * lattice[1 + k] + count / 2) % count + 0.5) / count - 0.5) * width[k];
        }
        probe->evaluate(probe->context, samples[i].x, samples[i].values);
    }
    return count;
}

int kf_probe_cell(const kf_probe *probe, const kf_grid *grid, size_t cell, kf_sample *samples) {
    kf_sample centre = {.weight = 1};
    kf_grid_position(grid, cell, centre.x);
    probe->evaluate(probe->context, centre.x, centre.values);
    double stretch = kf_grid_stretch(grid, cell);
    if (!is_rough(probe, grid, centre.x, stretch)) {
        samples[0] = centre;
        return 1;
    }
    int index[KF_MAX_DIM];
    double width[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        /* Mirrored data then give mirrored averages. */
        width[k] = (2 * index[k] < grid->cells[k] ? stretch : -stretch) * grid->spacing[k];
    }
    return kf_probe_box(probe, centre.x, width, samples);
}

double kf_samples_density(const kf_sample *samples, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) {
        sum += samples[i].weight * samples[i].values[0];
    }
    return sum;
}

void kf_probe_find_peak(kf_probe *probe, const kf_grid *grid) {
    double peak = 0, x[KF_MAX_DIM], values[KF_PROBE_VALUES];
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_grid_position(grid, cell, x);
        probe->evaluate(probe->context, x, values);
        peak = fmax(peak, values[0]);
    }
    probe->peak = kf_greatest(peak, grid);
}

/* Gauss's rule with three points to an axis. */
static int sample_gauss(const kf_probe *probe, const double *centre, const double *width,
                        kf_sample *samples) {
    int count = probe->dim == 2 ? 9 : 27;
    for (int i = 0; i < count; i++) {
        samples[i] = (kf_sample){.weight = 1};
        for (int k = 0, digits = i; k < probe->dim; k++, digits /= 3) {
            samples[i].x[k] = centre[k] + (digits % 3 - 1) * sqrt(3.0 / 20) * width[k];
            samples[i].weight *= digits % 3 == 1 ? 8.0 / 18 : 5.0 / 18;
        }
        probe->evaluate(probe->context, samples[i].x, samples[i].values);
    }
    return count;
}

/* The corners of a square or a tetrahedron: exact for quadratics with the fewest points. */
static int sample_four(const kf_probe *probe, const double *centre, const double *width,
                       kf_sample *samples) {
    static const double SIGNS[4][KF_MAX_DIM] = {{1, 1, 1}, {1, -1, -1}, {-1, 1, -1}, {-1, -1, 1}};
    for (int i = 0; i < 4; i++) {
        samples[i] = (kf_sample){.weight = 0.25};
        for (int k = 0; k < probe->dim; k++) {
            samples[i].x[k] = centre[k] + SIGNS[i][k] * sqrt(1.0 / 12) * width[k];
        }
        probe->evaluate(probe->context, samples[i].x, samples[i].values);
    }
    return 4;
}

static double smooth_average(const kf_probe *probe, const kf_grid *grid, size_t cell,
                             kf_sample *samples) {
    double centre[KF_MAX_DIM];
    kf_grid_position(grid, cell, centre);
    double width = grid->spacing[0] * kf_grid_stretch(grid, cell);
    int count = probe->dim == 1 ? sample_line(probe, centre[0], width, 0, samples)
                : probe->costly ? sample_four(probe, centre, grid->spacing, samples)
                                : sample_gauss(probe, centre, grid->spacing, samples);
    return kf_samples_density(samples, count);
}

double kf_probe_correction(const kf_probe *probe, const kf_grid *grid, const double *density,
                           const bool *averaged, kf_sample *samples) {
    if (kf_greatest(memchr(averaged, true, grid->local_cells) != NULL, grid) == 0) {
        return 1;
    }
    kf_sum held = {0}, wanted = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double stretch = kf_grid_stretch(grid, cell);
        kf_sum_add(&held, stretch * density[cell]);
        kf_sum_add(&wanted,
                   stretch * (averaged[cell] ? density[cell]
                                             : smooth_average(probe, grid, cell, samples)));
    }
    double mass = kf_total(&held, grid), true_mass = kf_total(&wanted, grid);
    return mass > 0 ? true_mass / mass : 1;
}
