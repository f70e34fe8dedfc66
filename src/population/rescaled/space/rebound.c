/* A cut cell holds g = kappa f, with kappa its capacity, and the sweeps pass f through the free
 * shares of its faces. A node with the Courant numbers c thus gains s f, where s = c . N and N is
 * the area of the surface. That is what has run into the solid. So if s > 0, the share
 *
 *   s / (kappa + s)
 *
 * of the node goes to its mirror image v - 2 (v . n) n. An isotropic f stays as it is, whatever the
 * cut, and a flow along the surface passes freely.
 *
 * The image lies between nodes. It is deposited with quadratic B-splines, which leave no pattern
 * but add 1/4 to the variance along each axis. The flux (q_{j+1} - q_j) / 8 takes that back. */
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
    double slope[KF_MAX_DIM], back[KF_MAX_DIM], capacity;
} mirror;

KF_UNROLLED void deposit(int dim, const int *nodes, const double place[KF_MAX_DIM], double mass,
                         double *landed) {
    double weights[KF_MAX_DIM][3];
    ptrdiff_t stride[KF_MAX_DIM + 1] = {1};
    for (int k = 0; k < dim; k++) {
        double within = kf_clamp(place[k], 0.5, nodes[k] - 1.5000001);
        int nearest = (int)(within + 0.5);
        double s = within - nearest;
        weights[k][0] = (0.5 - s) * (0.5 - s) / 2;
        weights[k][2] = weights[k][0] + s;
        weights[k][1] = 1 - weights[k][0] - weights[k][2];
        landed += (nearest - 1) * stride[k];
        stride[k + 1] = stride[k] * nodes[k];
    }
    for (int z = 0; z < (dim > 2 ? 3 : 1); z++) {
        for (int y = 0; y < (dim > 1 ? 3 : 1); y++) {
            double row = mass * (dim > 2 ? weights[2][z] : 1) * (dim > 1 ? weights[1][y] : 1);
            for (int x = 0; x < 3; x++) {
                landed[z * stride[2] + y * stride[1] + x] += row * weights[0][x];
            }
        }
    }
}

KF_UNROLLED void reflect(int dim, const kf_grid *grid, const mirror *by, double *g,
                         double *landed) {
    const int *nodes = grid->nodes;
    int at[KF_MAX_DIM] = {0};
    for (at[2] = 0; at[2] < nodes[2]; at[2]++) {
        for (at[1] = 0; at[1] < nodes[1]; at[1]++) {
            for (at[0] = 0; at[0] < nodes[0]; at[0]++, g++) {
                double s = 0, place[KF_MAX_DIM];
                for (int k = 0; k < dim; k++) {
                    s += by->slope[k] * kf_grid_node(grid, k, at[k]);
                }
                if (s > 0 && *g > 0) {
                    double mass = *g * s / (by->capacity + s);
                    for (int k = 0; k < dim; k++) {
                        place[k] = at[k] - s * by->back[k];
                    }
                    *g -= mass;
                    deposit(dim, nodes, place, mass, landed);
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

void kf_rebound_cell(const kf_rebound *rebound, const kf_state *state, kf_rescaled *population,
                     size_t cell, double taken[KF_MAX_DIM]) {
    const kf_context *context = rebound->context;
    const kf_grid *grid = context->grid;
    double area[KF_MAX_DIM] = {0}, squares = 0, *g = context->work->values;
    if (!kf_solid_surface(context->solid, cell, area)) {
        return;
    }
    mirror by = {.capacity = kf_solid_capacity(context->solid, cell)};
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
    kf_rescaled_get(population, grid, cell, g);
    kf_block_sums before = kf_block_project(context->doubles, g);
    memset(rebound->landed, 0, grid->block * sizeof *g);
    KF_WITH_DIM(grid->dim, reflect, grid, &by, g, rebound->landed);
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
