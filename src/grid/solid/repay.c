#include "grid/solid/repay.h"

#include "base/numbers.h"
#include "grid/lines.h"

/* The moments of a cell. */
typedef struct {
    double density, velocity[KF_MAX_DIM], temperature, capacity;
} gas;

/* Adds a volume of gas to a cell. A negative one must be of the cell's own. */
static void add(const gas *from, double volume, int dim, double *density, double *velocity,
                double *temperature) {
    double mass = volume * kf_ratio(from->density, from->capacity), gaps = 0;
    *density = kf_max(*density + mass, 0);
    double share = mass > 0 ? mass / *density : 0;
    for (int k = 0; k < dim; k++) {
        gaps += kf_square(from->velocity[k] - velocity[k]);
        velocity[k] += share * (from->velocity[k] - velocity[k]);
    }
    *temperature += share * (from->temperature - *temperature + (1 - share) * gaps / dim);
}

static kf_status repay_all(const kf_solid *solid, const kf_grid *grid, kf_pool *pool,
                           double *density, double *velocity, double *temperature,
                           kf_error *error) {
    size_t dim = (size_t)grid->dim;
    kf_lines lines;
    gas *before = NULL;
    KF_POOL_NEW(pool, before, grid->local_cells);
    KF_TRY(kf_lines_create(&lines, grid, sizeof(gas), pool, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        before[cell] = (gas){density[cell], {0}, temperature[cell], kf_solid_capacity(solid, cell)};
        memcpy(before[cell].velocity, velocity + cell * dim, dim * sizeof *velocity);
    }
    for (int k = 0; k < grid->dim; k++) {
        for (size_t line = 0; grid->cells[k] > 1 && line < kf_grid_lines(grid, k); line++) {
            gas *near = NULL;
            KF_TRY(kf_lines_gather(&lines, before, k, line, (void **)&near, error));
            for (int n = 0; n < 2 * grid->owned[k]; n++) {
                int i = n / 2, end = n % 2, side = 2 * end - 1;
                bool outer = (i + side < 0 || i + side == grid->owned[k]) &&
                             grid->neighbour[k][end] == MPI_PROC_NULL;
                size_t cell = kf_grid_line_cell(grid, k, line, i);
                double debt = outer ? 0 : kf_solid_debt(solid, cell, k, side);
                add(&near[debt > 0 ? i : i + side], -debt, grid->dim, &density[cell],
                    velocity + cell * dim, &temperature[cell]);
            }
        }
    }
    return KF_OK;
}

kf_status kf_solid_repay(const kf_solid *solid, double *density, double *velocity,
                         double *temperature, kf_error *error) {
    kf_pool pool = {0};
    kf_status status =
        repay_all(solid, kf_solid_grid(solid), &pool, density, velocity, temperature, error);
    kf_pool_destroy(&pool);
    return status;
}
