/* Rey and Tan's rescaled nodes: a population that is one g, with its own frame and xi box,
 *
 *   f(x, v) = omega^d g(x, xi),   v = drift + u(x) + xi / omega(x).
 *
 * kind.c lists what it does, in the order of a step. Nothing here is collective. */
#ifndef KF_RESCALED_RESCALED_H
#define KF_RESCALED_RESCALED_H

#include "population/kind.h"
#include "population/rescaled/moments.h"

typedef struct {
    kf_population base;
    const kf_grid *grid;

    /* [cell][node]: the density that each node carries, so g times the volume of a xi cell; and
     * times kf_grid_stretch. The values are doubles or floats, as the grid has it, in this unit. */
    kf_store g;
    double unit;       /* keeps floats in range, and makes up for the mass of the fringe */
    double file_unit;  /* that of a checkpoint in the other precision */
    double whole_mass; /* for floats: the mass held and lost, when the last step began */

    /* One value per owned cell. */
    double *u[KF_MAX_DIM]; /* a stored velocity; see kf_state */
    double *log_omega;
    kf_cell_moments *moments; /* follow from g and typical_density, and so are not saved */
    kf_last_exp *sigma;       /* for kf_cell_sigma alone */

    /* These are the same on every rank. */
    double xi_step[KF_MAX_DIM]; /* node j lies at xi = kf_grid_node(j) xi_step */
    double anchor[KF_MAX_DIM];  /* the middle of the fixed frame, in the laboratory */
    int64_t reversions;         /* how often the frame has ceased to be local */

    /* Work space, which lasts for a step. */
    double widest; /* the largest ln sigma after a contraction */
    struct kf_fringe *fringe;
    struct kf_headroom *headroom;
    struct kf_transport *transport;
    struct kf_account *account;
} kf_rescaled;

static inline kf_rescaled *kf_rescaled_at(const kf_state *state, int number) {
    return (kf_rescaled *)state->populations[number];
}

/* Allocates the arrays of a zeroed population, but not its work space. */
kf_status kf_rescaled_allocate(kf_rescaled *population, const kf_context *context, kf_pool *pool,
                               kf_error *error);

/* xi_step times this is the stored velocity between the nodes of a cell with this ln omega. */
static inline double kf_state_sigma(const kf_state *state, double log_omega) {
    return exp(-log_omega - kf_state_log_unit(state));
}

/* That of a cell. A step asks for it far more often than it changes. */
static inline double kf_cell_sigma(const kf_state *state, const kf_rescaled *population,
                                   size_t cell) {
    double log_sigma = -population->log_omega[cell] - kf_state_log_unit(state);
    return kf_exp_again(&population->sigma[cell], log_sigma);
}

/* The power of two that its unit should be near, given its typical density. */
double kf_rescaled_best_unit(const kf_rescaled *population, const kf_grid *grid);

/* Before each step, given the mass now held. Takes g to such a unit, which is exact. Where floats
 * hardly change they round alike at every step, so the unit also makes up for the last step's
 * round-off in the mass. The moments catch up with that during the step. */
void kf_rescaled_renew_unit(kf_rescaled *population, const kf_grid *grid, double mass);

/* That of a vacuum cannot be written. */
static inline void *kf_rescaled_block(const kf_rescaled *population, size_t cell) {
    return population->g.blocks[cell];
}

/* The block of the cell after this one, or else its own: what is worth fetching ahead. */
static inline const void *kf_rescaled_coming(const kf_rescaled *population, const kf_grid *grid,
                                             size_t cell) {
    return kf_rescaled_block(population, cell + (cell + 1 < grid->local_cells));
}

/* Copy a cell's block from and to plain doubles, which have no unit. `set` spoils the values, and
 * leaves any failure to kf_store_outcome. */
void kf_rescaled_get(const kf_rescaled *population, const kf_grid *grid, size_t cell,
                     double *values);
void kf_rescaled_set(kf_rescaled *population, const kf_grid *grid, size_t cell, double *values);

/* Brings a cell's moments up to date with g, and fetches the block that is `coming`. */
void kf_rescaled_measure_cell(kf_rescaled *population, const kf_block_kernels *work, size_t cell,
                              const void *coming);

/* The same for every cell. */
void kf_rescaled_measure(kf_rescaled *population, const kf_grid *grid,
                         const kf_block_kernels *work);

/* The variance of xi within a cell, summed over the axes. */
double kf_rescaled_xi_variance(const kf_rescaled *population, size_t cell);

/* The stored velocity of a point in a cell's block, given the cell's kf_state_sigma. */
static inline double kf_rescaled_velocity(const kf_rescaled *population, size_t cell, double sigma,
                                          int axis, double node) {
    return population->u[axis][cell] + sigma * population->xi_step[axis] * node;
}

/* The same for the cell's mean. */
static inline double kf_rescaled_mean(const kf_rescaled *population, size_t cell, double sigma,
                                      int axis) {
    return kf_rescaled_velocity(population, cell, sigma, axis,
                                population->moments[cell].centre[axis]);
}

#endif
