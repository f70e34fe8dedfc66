/* A population is one g with its own frame, xi box and frame policy:
 *
 *   f(x, v) = omega^d g(x, xi),   v = drift + u(x) + xi / omega(x)
 *
 * A species is one population, or the sum of several. Nothing here is collective. */
#ifndef KF_POPULATION_POPULATION_H
#define KF_POPULATION_POPULATION_H

#include "base/numbers.h"
#include "population/rescaled/moments.h"

/* The `stream` of a population that is a whole species. */
enum { KF_WHOLE_SPECIES = -1 };

typedef struct {
    /* [cell][node]: the density that each node carries, so g times the volume of a xi cell; and
     * times kf_grid_stretch. The values are doubles or floats, as the grid has it, in this unit. */
    void *g;
    double unit; /* keeps floats in range; 1 for doubles */

    /* One value per owned cell. */
    double *u[KF_MAX_DIM]; /* a stored velocity; see kf_state */
    double *log_omega;
    double *density;          /* for the paper's scheme alone, which evolves rho apart from g */
    kf_cell_moments *moments; /* follow from g and typical_density, and so are not saved */
    kf_last_exp *sigma;       /* for kf_cell_sigma alone */

    /* The rest is the same on every rank. */
    int64_t species, stream;    /* its place in the deck; see kf_initial_select for the stream */
    double xi_step[KF_MAX_DIM]; /* node j lies at xi = kf_grid_node(j) xi_step */
    int64_t local;              /* 1 while the frame is local, 0 while it is global */
    int64_t reversions;         /* how often it has ceased to be local */
    int64_t cold;               /* 1 if the initial data had no temperature along some axis */
    double anchor[KF_MAX_DIM];  /* the middle of the fixed frame, in the laboratory */
    double typical_density;     /* tails are judged against it; see kf_totals_set_typical */

    double mass_lost;  /* through open edges */
    double whole_mass; /* for floats: that and the mass held, when the last step began */
    /* What transport, which should conserve them, has added to the logarithms of its species'
     * energy about the mean velocity, and integral of f^2. */
    double energy_error, f2_error;
    /* The energy that transport has made beside the work of the forces, and the kinetic energy at
     * its recent peak. Both are sums over the cells, in the user's units. */
    double work_error, peak_energy;
    /* The direction of its mean velocity, and how much of the change in that is due to the nodes.
     */
    double heading[KF_MAX_DIM], turned[KF_MAX_DIM];
    double shift_error; /* the shifts that restored the momentum, in standard deviations */
    double fold_mass;   /* the share that a local frame cannot follow */
    double roughness;   /* the share of its species' mass or energy in features of a cell or two */
    double past_roughness; /* the largest such share of the mass so far */
    double tail_energy;    /* the share of that energy in cells that are hardly live */
    double steep_energy;   /* the sum of rho times kf_cell_rates.steepness; not saved */
    /* ln of the energy that the mass lost still has, about its species' mean velocity. */
    double log_lost_energy;
} kf_population;

/* Allocates a zeroed population. Destroy it afterwards, whether or not this succeeds. */
kf_status kf_population_create(kf_population *population, const kf_deck *deck, const kf_grid *grid,
                               kf_error *error);

void kf_population_destroy(kf_population *population);

/* The power of two that its unit should be near, given its typical density. */
double kf_population_best_unit(const kf_population *population, const kf_grid *grid);

/* Before each step, given the mass now held. Takes g to such a unit, which is exact. Where floats
 * hardly change they round alike at every step, so the unit also makes up for the last step's
 * round-off in the mass. The moments catch up with that during the step. */
void kf_population_renew_unit(kf_population *population, const kf_grid *grid, double mass);

static inline void *kf_population_block(const kf_population *population, const kf_grid *grid,
                                        size_t cell) {
    return (char *)population->g + cell * grid->block * grid->value_bytes;
}

/* The block of the cell after this one, or else its own: what is worth fetching ahead. */
static inline const void *kf_population_coming(const kf_population *population, const kf_grid *grid,
                                               size_t cell) {
    return kf_population_block(population, grid, cell + (cell + 1 < grid->local_cells));
}

/* Copy a cell's block from and to plain doubles, which have no unit. */
void kf_population_get(const kf_population *population, const kf_grid *grid, size_t cell,
                       double *values);
void kf_population_set(kf_population *population, const kf_grid *grid, size_t cell,
                       const double *values);

/* Brings a cell's moments up to date with g, and fetches the block that is `coming`. */
void kf_population_measure_cell(kf_population *population, const kf_grid *grid,
                                const kf_block_kernels *work, size_t cell, const void *coming);

/* The same for every cell. */
void kf_population_measure(kf_population *population, const kf_grid *grid,
                           const kf_block_kernels *work);

/* A cell so faint that nothing in it can matter. Its velocities are not kept up to date. */
static inline bool kf_is_empty(const kf_population *population, size_t cell) {
    return population->moments[cell].density <= 1e-30 * population->typical_density;
}

/* A cell that holds nothing at all, and so adds nothing to any sum. */
static inline bool kf_is_vacuum(const kf_population *population, size_t cell) {
    return population->moments[cell].density == 0;
}

/* The variance of xi within a cell, summed over the axes. */
double kf_population_xi_variance(const kf_population *population, size_t cell);

/* The stored velocity of a point in a cell's block, given the cell's kf_state_sigma. */
static inline double kf_population_velocity(const kf_population *population, size_t cell,
                                            double sigma, int axis, double node) {
    return population->u[axis][cell] + sigma * population->xi_step[axis] * node;
}

/* The same for the cell's mean. */
static inline double kf_population_mean(const kf_population *population, size_t cell, double sigma,
                                        int axis) {
    return kf_population_velocity(population, cell, sigma, axis,
                                  population->moments[cell].centre[axis]);
}

#endif
