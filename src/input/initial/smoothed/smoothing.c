/* Spreads the individuals over the space cells: linearly onto the nearest centres, and from there
 * with a triweight kernel. Along each axis, one at h + t, in cells, gives cell i the share
 *
 *   (1 - t) K(i - h) + t K(i - h - 1),   K(n) ~ max(0, 1 - n^2/R^2)^3,   R^2/9 + 1/6 = bandwidth^2.
 *
 * K wraps around a torus. A wall or an open edge reflects it, so no mass is lost. */
#include "base/memory.h"
#include "input/initial/smoothed/flock.h"

#include <stdlib.h>
#include <string.h>

/* The default kernel is narrowed until all individuals together reach no more cells than this. */
static const double MOST_VISITS = 1.5e8;

static int period(const kf_grid *grid, int axis) {
    return grid->cells[axis] * (kf_grid_is_periodic(grid, axis) ? 1 : 2);
}

static int wrap(int index, int length) {
    return (index % length + length) % length;
}

/* The shortest stretch of an axis that holds a quarter of the mass. Unlike the standard deviation
 * it measures a flock, and not the distance between flocks. */
static kf_status densest_quarter(const kf_flock *flock, int axis, double *length, kf_error *error) {
    int cells = flock->grid->cells[axis],
        end = kf_grid_is_periodic(flock->grid, axis) ? 2 * cells : cells;
    double *mass = NULL, total = 0, held = 0;
    KF_NEW(mass, (size_t)cells);
    for (const kf_individual *one = flock->individuals; one < flock->individuals + flock->count;
         one++) {
        int nearest = one->home[axis] + (one->part[axis] >= 0.5);
        mass[kf_grid_is_periodic(flock->grid, axis) || nearest < cells ? wrap(nearest, cells)
                                                                       : cells - 1] += one->weight;
        total += one->weight;
    }
    /* The margin keeps round-off from deciding when whole individuals make exactly a quarter. */
    double quarter = 0.25 * total * (1 - 1e-9);
    *length = cells;
    for (int first = 0, last = 0; last < end; last++) {
        for (held += mass[last % cells]; held >= quarter && first <= last;
             held -= mass[first++ % cells]) {
            *length = fmin(*length, last - first + 1);
        }
    }
    free(mass);
    return KF_OK;
}

/* Scott's rule. The densest quarter of a Gaussian is 0.64 deviations long. */
static kf_status default_bandwidth(const kf_flock *flock, int axis, double *bandwidth,
                                   kf_error *error) {
    int dim = flock->grid->dim;
    KF_TRY(densest_quarter(flock, axis, bandwidth, error));
    *bandwidth *= pow(flock->whole.effective_count, -1.0 / (dim + 4));
    *bandwidth = fmax(1, fmin(*bandwidth, pow(MOST_VISITS / (double)flock->count, 1.0 / dim) / 6));
    return KF_OK;
}

kf_status kf_flock_choose_bandwidths(kf_flock *flock, const kf_deck *deck, kf_error *error) {
    for (int k = 0; k < deck->dim; k++) {
        double *bandwidth = &flock->whole.bandwidth[k];
        *bandwidth = deck->initial.space_bandwidth[k] / flock->grid->spacing[k];
        KF_TRY(*bandwidth > 0 ? KF_OK : default_bandwidth(flock, k, bandwidth, error));
    }
    return KF_OK;
}

kf_status kf_flock_make_kernels(kf_flock *flock, kf_error *error) {
    const kf_grid *grid = flock->grid;
    for (int k = 0; k < grid->dim; k++) {
        double bandwidth = flock->whole.bandwidth[k];
        /* The linear step has a variance of 1/6, and a triweight reaches 3 deviations. */
        double radius = fmax(1, 3 * sqrt(fmax(0, bandwidth * bandwidth - 1.0 / 6))), sum = 0;
        radius = fmin(radius, 8.0 * grid->cells[k]);
        int reach = flock->reach[k] = (int)ceil(radius) - 1, length = period(grid, k);
        KF_NEW(flock->kernel[k], (size_t)length);
        for (int offset = -reach; offset <= reach; offset++) {
            double value = pow(1 - offset / radius * offset / radius, 3);
            flock->kernel[k][wrap(offset, length)] += value;
            sum += value;
        }
        for (int i = 0; i < length; i++) {
            flock->kernel[k][i] /= sum;
        }
    }
    return KF_OK;
}

typedef struct {
    const kf_flock *flock;
    kf_cell_range range;
    kf_individual
        *copies; /* without a visitor they are counted, and copied here unless it is NULL */
    size_t count;
    double share[KF_MAX_DIM][2]; /* of the current home and of the next centre */
    double weight;
    kf_flock_visitor *visit;
    void *context;
} search;

static double share(const kf_flock *flock, int axis, int from, int to) {
    int length = period(flock->grid, axis);
    double direct = flock->kernel[axis][wrap(to - from, length)];
    return kf_grid_is_periodic(flock->grid, axis)
               ? direct
               : direct + flock->kernel[axis][wrap(to + from + 1, length)];
}

/* The first individual from `begin` on whose home is at least `home`. */
static const kf_individual *seek(const kf_individual *begin, const kf_individual *end, int axis,
                                 int home) {
    while (begin < end) {
        const kf_individual *middle = begin + (end - begin) / 2;
        if (middle->home[axis] < home) {
            begin = middle + 1;
        } else {
            end = middle;
        }
    }
    return begin;
}

static void visit_home(search *near, const kf_individual *one, const kf_individual *end) {
    if (!near->visit) {
        if (near->copies) {
            memcpy(near->copies + near->count, one, (size_t)(end - one) * sizeof *one);
        }
        near->count += (size_t)(end - one);
        return;
    }
    for (int dim = near->flock->grid->dim; one < end; one++) {
        double density = one->weight * near->weight;
        for (int k = 0; k < dim; k++) {
            density *= near->share[k][0] * (1 - one->part[k]) + near->share[k][1] * one->part[k];
        }
        if (density > 0) {
            near->visit(near->context, one->v, density);
        }
    }
}

/* The individuals from `begin` to `end` share their home on the slower axes. */
static void visit_axis(search *near, int axis, const kf_individual *begin,
                       const kf_individual *end) {
    const kf_flock *flock = near->flock;
    int cells = flock->grid->cells[axis], index = near->range.start[axis],
        last = index + near->range.count[axis] - 1, reach = flock->reach[axis];
    int images = kf_grid_is_periodic(flock->grid, axis);
    /* The stretches of the three images come in order, and `begin` never goes back. */
    for (int image = -images; image <= images; image++) {
        begin = seek(begin, end, axis, index + image * cells - reach - 1);
        while (begin < end && begin->home[axis] <= last + image * cells + reach) {
            int home = begin->home[axis];
            const kf_individual *stop = seek(begin, end, axis, home + 1);
            near->share[axis][0] = share(flock, axis, home, index);
            near->share[axis][1] = share(flock, axis, home + 1, index);
            if (axis > 0) {
                visit_axis(near, axis - 1, begin, stop);
            } else {
                visit_home(near, begin, stop);
            }
            begin = stop;
        }
    }
}

void kf_flock_visit(const kf_flock *flock, size_t cell, kf_flock_visitor *visit, void *context) {
    const kf_grid *grid = flock->grid;
    search near = {.flock = flock, .range.count = {1, 1, 1}, .visit = visit, .context = context};
    kf_grid_locate(grid, cell, near.range.start);
    /* A cell of a stretched line takes the mean of the even cells that it overlaps. */
    double lower = kf_grid_face_place(grid, near.range.start[0]),
           upper = kf_grid_face_place(grid, near.range.start[0] + 1);
    for (int i = (int)lower; i < upper && i < grid->cells[0]; i++) {
        near.range.start[0] = i;
        near.weight = (fmin(i + 1, upper) - fmax(i, lower)) / (upper - lower);
        visit_axis(&near, grid->dim - 1, flock->individuals, flock->individuals + flock->count);
    }
}

size_t kf_flock_select(const kf_flock *flock, const kf_cell_range *range, kf_individual *to) {
    search near = {.flock = flock, .range = *range, .copies = to};
    int end = (int)ceil(kf_grid_face_place(flock->grid, range->start[0] + range->count[0]));
    near.range.start[0] = (int)kf_grid_face_place(flock->grid, range->start[0]);
    near.range.count[0] = end - near.range.start[0];
    visit_axis(&near, flock->grid->dim - 1, flock->individuals, flock->individuals + flock->count);
    return near.count;
}
