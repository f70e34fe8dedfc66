/* initial.particles: f by kernel smoothing. With rho_p the density that individual p adds to a cell
 * (see smoothing.c), u their mean velocity there, and G a Gaussian of the bandwidth b,
 *
 *   f(v) = sum over p of rho_p G(v - u - s (v_p - u)).
 *
 * G adds b^2 to the cell's variance T. With the default bandwidth s^2 = max(0, 1 - b^2/T) makes up
 * for that, and otherwise s = 1. The sum is a linear deposit on the nodes, and then a convolution.
 */
#include "base/memory.h"
#include "input/initial/smoothed/flock.h"

#include <stdlib.h>
#include <string.h>

static const double KERNEL_REACH = 4; /* in standard deviations */

/* The individuals in one cell, before smoothing in velocity and relative to the flock's origin. */
typedef struct {
    kf_gaussian moments;
    double lower[KF_MAX_DIM], upper[KF_MAX_DIM];
} crowd;

typedef struct {
    kf_input *input;
    kf_flock flock;
    crowd *cells;
    double bandwidth[KF_MAX_DIM];
    double *line, *kernel; /* work space, as long as a block */
} particles;

static kf_status open_particles(void *state, kf_input *input, kf_error *error) {
    particles *data = state;
    data->input = input;
    KF_TRY(kf_flock_read(&data->flock, input, error));
    if (input->grid->comm == MPI_COMM_NULL) {
        return KF_OK;
    }
    KF_NEW(data->cells, input->grid->local_cells);
    KF_NEW(data->line, input->grid->block);
    KF_NEW(data->kernel, input->grid->block);
    return KF_OK;
}

static void tally(void *context, const double *v, double density) {
    crowd *sum = context;
    kf_flock_tally(&sum->moments, v, density);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        sum->lower[k] = v[k] < sum->lower[k] ? v[k] : sum->lower[k];
        sum->upper[k] = v[k] > sum->upper[k] ? v[k] : sum->upper[k];
    }
}

static crowd empty_crowd(void) {
    return (crowd){.lower = {INFINITY, INFINITY, INFINITY},
                   .upper = {-INFINITY, -INFINITY, -INFINITY}};
}

/* Scott's rule on the variance within cells, which is what a kernel blurs. A floor of 10% of the
 * whole population's deviation gives cold streams a width that a grid can hold. */
static void choose_bandwidths(particles *data) {
    const kf_grid *grid = data->input->grid;
    const double *spread = data->flock.whole.moments.variance;
    double widest = fmax(spread[0], fmax(spread[1], spread[2]));
    double factor = fmin(0.4, pow(data->flock.whole.effective_count, -1.0 / (2 * grid->dim + 4)));
    for (int k = 0; k < grid->dim; k++) {
        kf_sum within = {0};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            kf_sum_add(&within, data->cells[cell].moments.density *
                                    data->cells[cell].moments.variance[k] *
                                    kf_grid_stretch(grid, cell));
        }
        double chosen = fmax(factor * sqrt(kf_total(&within, grid)),
                             0.1 * sqrt(spread[k] > 0 ? spread[k] : widest));
        double given = data->input->deck->initial.velocity_bandwidth[k];
        data->bandwidth[k] = given > 0 ? given : chosen / sqrt(data->flock.whole.moments.density);
    }
}

static void prepare(void *state) {
    particles *data = state;
    for (size_t cell = 0; cell < data->input->grid->local_cells; cell++) {
        crowd *sum = &data->cells[cell];
        *sum = empty_crowd();
        kf_flock_visit(&data->flock, cell, tally, sum);
        for (int k = 0; k < KF_MAX_DIM && sum->moments.density > 0; k++) {
            sum->moments.variance[k] /= sum->moments.density;
        }
    }
    choose_bandwidths(data);
}

/* A cell's moments after smoothing, and the factor on its individuals' distances from the mean. */
static kf_gaussian smoothed(const particles *data, size_t cell, double shrink[KF_MAX_DIM]) {
    kf_gaussian moments = data->cells[cell].moments;
    for (int k = 0; k < data->input->deck->dim; k++) {
        double added = data->bandwidth[k] * data->bandwidth[k], own = moments.variance[k];
        bool given = data->input->deck->initial.velocity_bandwidth[k] > 0;
        shrink[k] = given ? 1 : own > added ? sqrt(1 - added / own) : 0;
        moments.variance[k] = shrink[k] * shrink[k] * own + added;
        moments.mean[k] += data->flock.whole.origin[k];
    }
    return moments;
}

static void describe(const void *state, size_t cell, double log_floor, kf_cell_outline *outline) {
    const particles *data = state;
    const crowd *raw = &data->cells[cell];
    double shrink[KF_MAX_DIM] = {0};
    kf_gaussian moments = smoothed(data, cell, shrink);
    kf_outline_add_gaussian(outline, &moments, data->input->deck->dim, log_floor);
    double reach = fmin(KERNEL_REACH, kf_gaussian_reach(moments.density, log_floor));
    for (int k = 0; k < data->input->deck->dim && reach >= 0; k++) {
        double tail = reach * data->bandwidth[k], mean = raw->moments.mean[k];
        outline->lower[k] = moments.mean[k] + shrink[k] * (raw->lower[k] - mean) - tail;
        outline->upper[k] = moments.mean[k] + shrink[k] * (raw->upper[k] - mean) + tail;
    }
}

/* An individual lands at offset + scale v, in node spacings from the first node. */
typedef struct {
    const kf_nodes *nodes;
    double offset[KF_MAX_DIM], scale[KF_MAX_DIM];
    double *block;
} target;

/* Linearly, onto the nearest nodes. */
static void deposit(void *context, const double *v, double density) {
    const target *to = context;
    double part[KF_MAX_DIM] = {0}, *corner = to->block;
    size_t stride[KF_MAX_DIM] = {0}, size = 1;
    for (int k = 0; k < to->nodes->dim; k++) {
        int last = to->nodes->count[k] - 1;
        double place = to->offset[k] + to->scale[k] * v[k];
        place = place > 0 ? (place < last ? place : last) : 0;
        int node = (int)place - (place == last);
        part[k] = place - node;
        corner += (size_t)node * size;
        stride[k] = size;
        size *= (size_t)last + 1;
    }
    for (size_t z = 0; z <= (stride[2] > 0); z++) {
        for (size_t y = 0; y <= (stride[1] > 0); y++) {
            double share = density * (z ? part[2] : 1 - part[2]) * (y ? part[1] : 1 - part[1]);
            double *pair = corner + z * stride[2] + y * stride[1];
            pair[0] += share * (1 - part[0]);
            pair[1] += share * part[0];
        }
    }
}

/* Convolves one axis with a Gaussian of this variance, in node spacings, up to a factor. */
static void blur(const particles *data, kf_axis_view view, double variance, double *block) {
    bool narrow = variance < 0.3;
    size_t reach = narrow ? 1 : (size_t)fmin((double)view.count - 1, KERNEL_REACH * sqrt(variance));
    for (size_t j = 0; j <= reach; j++) {
        data->kernel[j] = !narrow ? exp(-(double)(j * j) / (2 * variance))
                          : j     ? variance / 2
                                  : 1 - variance;
    }
    size_t length = view.count * view.inner;
    for (size_t outer = 0; outer < view.outer; outer++, block += length) {
        for (size_t i = 0; i < length; i++) {
            data->line[i] = block[i];
            block[i] *= data->kernel[0];
        }
        for (size_t j = 1; j <= reach; j++) {
            size_t gap = j * view.inner;
            for (size_t i = gap; i < length; i++) {
                block[i] += data->kernel[j] * data->line[i - gap];
            }
            for (size_t i = gap; i < length; i++) {
                block[i - gap] += data->kernel[j] * data->line[i];
            }
        }
    }
}

static void fill(void *state, size_t cell, const kf_node_layout *layout, double *block) {
    const particles *data = state;
    const kf_nodes *nodes = &data->input->nodes;
    target to = {.nodes = nodes, .block = block};
    kf_gaussian moments = smoothed(data, cell, to.scale);
    for (int k = 0; k < nodes->dim; k++) {
        to.scale[k] /= layout->step[k];
        to.offset[k] = kf_nodes_index(nodes, layout, k, moments.mean[k]) -
                       to.scale[k] * data->cells[cell].moments.mean[k];
    }
    kf_flock_visit(&data->flock, cell, deposit, &to);
    for (int k = 0; k < nodes->dim; k++) {
        /* The deposit has already added 1/6 on average; matching takes back any excess. */
        double variance = pow(data->bandwidth[k] / layout->step[k], 2);
        blur(data, kf_view_along(nodes->count, k), fmax(variance - 1.0 / 6, variance / 4), block);
    }
    kf_nodes_match(nodes, layout, &moments, block);
}

static void close_particles(void *state) {
    particles *data = state;
    kf_flock_destroy(&data->flock);
    free(data->cells);
    free(data->line);
    free(data->kernel);
}

const kf_initial_source kf_particle_source = {.key = "initial.particles",
                                              .size = sizeof(particles),
                                              .check_cells = 0,
                                              .open = open_particles,
                                              .prepare = prepare,
                                              .describe = describe,
                                              .fill = fill,
                                              .close = close_particles};
