/* A cut cell holds g = kappa f, with kappa its capacity, and the sweeps pass f through the free
 * shares of its faces. A node with the Courant numbers c thus gains s f, where s = c . N and N is
 * the area of the surface. That is what has run into the solid. At the surface f is the same for v
 * and for its mirror image v' = v - 2 (v . n) n, and the mean of the two is of second order. So if
 * s > 0,
 *
 *   s (g(v) + g(v')) / (2 kappa)
 *
 * goes from v to v'. An isotropic f stays as it is, whatever the cut, and a flow along the surface
 * passes freely.
 *
 * The image lies between nodes. It is read by quadratic interpolation. It is deposited with
 * quadratic B-splines, which leave no pattern but add 1/4 to the variance along each axis. The flux
 * (q_{j+1} - q_j) / 8 takes that back. */
#include "population/rescaled/space/rebound.h"

kf_status kf_rebound_create(kf_rebound *rebound, const kf_context *context, kf_pool *pool,
                            kf_error *error) {
    size_t size = context->grid->has_solid ? context->grid->block : 0;
    rebound->context = context;
    KF_POOL_BULK(pool, rebound->landed, size);
    KF_POOL_BULK(pool, rebound->flux, size);
    return KF_OK;
}

/* In nodes: s = slope . xi, and the image is xi - s back. */
typedef struct {
    double slope[KF_MAX_DIM], back[KF_MAX_DIM];
    double rate;  /* 1 / (2 kappa) */
    double least; /* a node that holds less is left as it is */
} mirror;

/* The three nodes along each axis that lie nearest to an image. */
typedef struct {
    ptrdiff_t first, stride[KF_MAX_DIM + 1];
    double weights[KF_MAX_DIM][3];
} stencil;

KF_UNROLLED stencil stencil_at(int dim, const int *nodes, const double place[KF_MAX_DIM]) {
    stencil around;
    around.first = 0, around.stride[0] = 1;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        double within = k < dim ? kf_clamp(place[k], 0.5, nodes[k] - 1.5000001) : 1;
        int nearest = (int)(within + 0.5);
        double s = within - nearest, *weights = around.weights[k];
        weights[0] = k < dim ? (0.5 - s) * (0.5 - s) / 2 : 1;
        weights[2] = weights[0] + s;
        weights[1] = 0.75 - s * s;
        around.first += (nearest - 1) * around.stride[k];
        around.stride[k + 1] = around.stride[k] * nodes[k];
    }
    return around;
}

KF_UNROLLED double interpolate(int dim, const stencil *at, const double *g) {
    static const double SHARPER[] = {-0.125, 0.25, -0.125};
    double sum = 0;
    int rows = dim > 2 ? 9 : 2 * dim - 1;
#pragma GCC unroll 9
    for (int row = 0; row < rows; row++) {
        int y = row % 3, z = row / 3;
        const double *from = g + at->first + z * at->stride[2] + y * at->stride[1];
        sum += (at->weights[2][z] + (dim > 2) * SHARPER[z]) *
               (at->weights[1][y] + (dim > 1) * SHARPER[y]) *
               (from[0] * (at->weights[0][0] + SHARPER[0]) +
                from[1] * (at->weights[0][1] + SHARPER[1]) +
                from[2] * (at->weights[0][2] + SHARPER[2]));
    }
    return kf_max(sum, 0);
}

KF_UNROLLED void deposit(int dim, const stencil *at, double mass, double *landed) {
    int rows = dim > 2 ? 9 : 2 * dim - 1;
#pragma GCC unroll 9
    for (int row = 0; row < rows; row++) {
        int y = row % 3, z = row / 3;
        double *to = landed + at->first + z * at->stride[2] + y * at->stride[1];
        double share = mass * at->weights[2][z] * at->weights[1][y];
        to[0] += share * at->weights[0][0];
        to[1] += share * at->weights[0][1];
        to[2] += share * at->weights[0][2];
    }
}

/* Takes from `kept`, which starts as a copy of g. */
KF_UNROLLED void reflect(int dim, const kf_grid *grid, const mirror *by, const double *g,
                         double *kept, double *landed) {
    const int *nodes = grid->nodes;
    int at[KF_MAX_DIM] = {0};
    for (at[2] = 0; at[2] < nodes[2]; at[2]++) {
        for (at[1] = 0; at[1] < nodes[1]; at[1]++) {
            double s = 0, place[KF_MAX_DIM] = {0};
            for (int k = 0; k < dim; k++) {
                s += by->slope[k] * kf_grid_node(grid, k, k > 0 ? at[k] : 0);
            }
            for (at[0] = 0; at[0] < nodes[0]; at[0]++, kept++, s += by->slope[0]) {
                if (s > 0 && *kept > by->least) {
                    for (int k = 0; k < dim; k++) {
                        place[k] = at[k] - s * by->back[k];
                    }
                    stencil around = stencil_at(dim, nodes, place);
                    double mass =
                        kf_min(s * by->rate * (*kept + interpolate(dim, &around, g)), *kept);
                    *kept -= mass;
                    deposit(dim, &around, mass, landed);
                }
            }
        }
    }
}

/* No node gives more than half of what it holds to either side. */
static void sharpen(const kf_grid *grid, int axis, const double *landed, double *flux, double *g) {
    size_t stride = kf_grid_node_stride(grid, axis), run = stride * (size_t)grid->nodes[axis];
    for (size_t first = 0; first < grid->block; first += run) {
        for (size_t n = first; n < first + run - stride; n++) {
            flux[n] = kf_clamp((landed[n + stride] - landed[n]) / 8, -g[n + stride] / 2, g[n] / 2);
        }
        for (size_t n = first; n < first + run - stride; n++) {
            g[n] -= flux[n];
        }
        for (size_t n = first; n < first + run - stride; n++) {
            g[n + stride] += flux[n];
        }
    }
}

/* Under a push b, f is greater at the surface than in the middle of a cell that is h deep, by
 * exp(b_n h / 2 <v_n^2>). That is exact for a Maxwellian. As at a wall, a layer that is much
 * thinner than a cell is not followed. `area` is over the cell's volume. */
static double find_pressing(const kf_context *context, const kf_state *state,
                            const kf_rescaled *population, const kf_coefficients *own, size_t cell,
                            const double area[KF_MAX_DIM]) {
    const kf_cell_moments *moments = &population->moments[cell];
    const double *xi_step = population->xi_step;
    double push = 0, mean = 0, variance = 0, across = 0;
    for (int k = 0; own->push[0] && k < context->grid->dim; k++) {
        push += own->push[k][cell] * area[k];
        across += fabs(area[k]) * context->grid->spacing[k];
        mean += moments->centre[k] * xi_step[k] * area[k];
        for (int l = 0; l < context->grid->dim; l++) {
            variance += moments->covariance[k][l] * xi_step[k] * area[k] * xi_step[l] * area[l];
        }
    }
    double sigma = kf_state_speed(state, kf_cell_sigma(state, population, cell));
    double slope = push * kf_min(kf_solid_capacity(context->solid, cell), across) /
                   (sigma * sigma * (variance + mean * mean));
    return isfinite(slope) ? exp(slope / 2 / (1 + pow(slope / 2, 6))) : 1;
}

void kf_rebound_cell(const kf_rebound *rebound, const kf_state *state, kf_rescaled *population,
                     const kf_coefficients *own, size_t cell, double taken[KF_MAX_DIM]) {
    const kf_context *context = rebound->context;
    const kf_grid *grid = context->grid;
    double area[KF_MAX_DIM] = {0}, squares = 0, *g = context->work->values;
    if (!kf_solid_surface(context->solid, cell, area)) {
        return;
    }
    mirror by = {.rate = 0.5 / kf_solid_capacity(context->solid, cell),
                 .least = KF_FAINT * population->base.typical_density / (double)grid->block};
    double sigma = kf_state_sigma(state, population->log_omega[cell]);
    double path = kf_state_speed(state, sigma) * state->dt;
    for (int k = 0; k < grid->dim; k++) {
        area[k] /= grid->spacing[k];
        squares += area[k] * area[k];
    }
    for (int k = 0; k < grid->dim; k++) {
        by.slope[k] = path * population->xi_step[k] * area[k];
        by.back[k] = kf_ratio(2 * area[k], squares * path * population->xi_step[k]);
    }
    by.rate *= find_pressing(context, state, population, own, cell, area);
    kf_rescaled_get(population, grid, cell, g);
    kf_block_sums before = kf_block_project(context->doubles, g);
    memset(rebound->landed, 0, grid->block * sizeof *g);
    memcpy(rebound->flux, g, grid->block * sizeof *g);
    KF_WITH_DIM(grid->dim, reflect, grid, &by, rebound->flux, g, rebound->landed);
    for (size_t n = 0; n < grid->block; n++) {
        g[n] += rebound->landed[n];
    }
    for (int k = 0; k < grid->dim; k++) {
        sharpen(grid, k, rebound->landed, rebound->flux, g);
    }
    kf_block_sums after = kf_block_project(context->doubles, g);
    for (int k = 0; k < grid->dim; k++) {
        taken[k] = sigma * population->xi_step[k] * (before.first[k] - after.first[k]);
    }
    void *block = kf_rescaled_block(population, cell);
    for (size_t n = 0; n < grid->block; n++) {
        kf_grid_set_value(grid, block, n, kf_max(g[n], 0) * (1 / population->unit));
    }
}
