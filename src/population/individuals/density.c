/* A linear deposit on space.cells and a linear gather, which keep rho positive. Beside a solid both
 * are divided by what they give for a uniform density. */
#include "population/individuals/density.h"

#include "population/individuals/deposit.h"

/* At each centre: the mass of the individuals and of the grid, and the room that each has. */
enum { MASS, CELLS, CAPACITY, ROOM, PARTS };

struct kf_density {
    const kf_context *context;
    double (*box)[PARTS];
    double *room; /* NULL without a solid */
};

/* A cohort makes a lattice in each cell. */
static void find_room(kf_density *density, const kf_solids *solids) {
    const kf_grid *grid = density->context->grid;
    int side = (int)lround(pow(KF_COHORT, 1.0 / grid->dim));
    kf_cohort lattice = {0};
    kf_lanes values[PARTS] = {0};
    for (size_t cell = 0; cell < kf_box_cells(grid); cell++) {
        for (int i = 0; i < KF_COHORT; i++) {
            double x[KF_MAX_DIM] = {0};
            size_t rest = cell;
            for (int k = 0, point = i; k < grid->dim;
                 rest /= (size_t)grid->box[k++], point /= side) {
                double place = (double)(rest % (size_t)grid->box[k]) + (point % side + 0.5) / side;
                x[k] = lattice.x[k][i] = grid->lower[k] + place * grid->spacing[k];
            }
            values[ROOM][i] = kf_solids_hold(solids, x) ? 0 : 1.0 / KF_COHORT;
        }
        kf_stencils at;
        kf_stencils_find(grid, &lattice, KF_LINEAR, &at);
        kf_deposit_add(&at, values, (double[PARTS]){[ROOM] = 2}, density->box);
    }
    for (size_t cell = 0; cell < kf_box_cells(grid); cell++) {
        density->room[cell] = density->box[cell][ROOM];
    }
}

kf_status kf_density_create(const kf_context *context, const kf_solids *solids, kf_pool *pool,
                            kf_density **density, kf_error *error) {
    KF_POOL_NEW(pool, *density, 1);
    (*density)->context = context;
    KF_POOL_BULK(pool, (*density)->box, kf_box_cells(context->grid));
    if (solids) {
        KF_POOL_BULK(pool, (*density)->room, kf_box_cells(context->grid));
    }
    if ((*density)->room) {
        find_room(*density, solids);
    }
    return KF_OK;
}

static void add_cells(kf_density *density, const kf_state *state) {
    const kf_grid *grid = density->context->grid;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        int at[KF_MAX_DIM];
        kf_grid_locate(grid, cell, at);
        double *own = density->box[kf_grid_number(grid, at)];
        own[CAPACITY] = kf_solid_capacity(density->context->solid, cell);
        for (int p = 0; p < state->count; p++) {
            const kf_population *each = state->populations[p];
            own[CELLS] += each->kind->has_nodes ? each->density[cell] : 0;
        }
    }
}

void kf_density_update(kf_density *density, const kf_state *state) {
    const kf_grid *grid = density->context->grid;
    size_t cells = kf_box_cells(grid);
    int species = density->context->setup.species_count;
    double bounds[PARTS] = {0};
    memset(density->box, 0, cells * sizeof *density->box);
    for (int s = 0; s < species; s++) {
        bounds[MASS] += kf_individuals_of(state, s) ? kf_individuals_of(state, s)->summary.mass : 0;
    }
    for (int s = 0; s < species; s++) {
        const kf_individuals *all = kf_individuals_of(state, s);
        kf_lanes values[PARTS] = {0};
        for (size_t n = 0; all && n < all->rows.count; n++) {
            kf_stencils at;
            memcpy(values[MASS], kf_cohort_at(all, n)->mass, sizeof values[MASS]);
            kf_stencils_find(grid, kf_cohort_at(all, n), KF_LINEAR, &at);
            kf_deposit_add(&at, values, bounds, density->box);
        }
    }
    add_cells(density, state);
    kf_deposit_total(grid->comm, cells, density->box);
    for (size_t cell = 0; cell < cells; cell++) {
        density->box[cell][ROOM] = density->room ? density->room[cell] : 1;
    }
}

double kf_density_at(const kf_density *density, const double x[KF_MAX_DIM]) {
    const kf_grid *grid = density->context->grid;
    int at[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        at[k] = (int)kf_clamp((x[k] - grid->lower[k]) / grid->spacing[k], 0, grid->box[k] - 1);
    }
    const double *own = density->box[kf_grid_number(grid, at)];
    return kf_ratio(own[MASS], own[ROOM] * grid->volume) + kf_ratio(own[CELLS], own[CAPACITY]);
}

KF_VECTORISED static double take(const kf_grid *grid, const kf_stencils *restrict at,
                                 kf_lanes *restrict sums, double per_time,
                                 kf_cohort *restrict cohort) {
    kf_lanes own;
    double volume = grid->volume;
    memcpy(own, cohort->mass, sizeof own);
    for (int k = 0; k < grid->dim; k++) {
        for (int i = 0; kf_grid_varies(grid, k) && i < KF_COHORT; i++) {
            own[i] *= 1 - 2 * at->weight[k][0][i] * at->weight[k][1][i];
        }
    }
    for (int i = 0; i < KF_COHORT; i++) {
        double per_volume = kf_ratio(1, sums[ROOM][i] * volume);
        double others = kf_max(0, sums[MASS][i] - own[i]) * per_volume +
                        kf_ratio(sums[CELLS][i], sums[CAPACITY][i]);
        cohort->crowding[i] = (others - cohort->density[i]) * per_time;
        cohort->density[i] = others;
        own[i] = kf_ratio(own[i] * per_volume, own[i] * per_volume + others);
    }
    return kf_lanes_dot(cohort->mass, own);
}

double kf_density_gather(const kf_density *density, kf_cohort *cohort, double dt) {
    kf_stencils at;
    kf_lanes sums[PARTS] = {0};
    kf_stencils_find(density->context->grid, cohort, KF_LINEAR, &at);
    kf_deposit_gather(&at, density->box, sums);
    return take(density->context->grid, &at, sums, kf_ratio(1, dt), cohort);
}
