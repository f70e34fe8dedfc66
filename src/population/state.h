/* Everything that a run needs to go on, and so everything that a checkpoint holds.
 *
 *   f(x, v) = omega^d g(x, xi),   v = drift + u(x) + xi / omega(x)
 */
#ifndef KF_POPULATION_STATE_H
#define KF_POPULATION_STATE_H

#include "population/moments.h"

#include <float.h>
#include <math.h>

/* Signs that a result cannot be trusted. */
typedef enum {
    KF_WARN_ENERGY,
    KF_WARN_EDGE,
    KF_WARN_OUTFLOW,
    KF_WARN_WIDTH,
    KF_WARNINGS
} kf_warning;

typedef struct {
    /* [cell][node]: the density that each node carries, so g times the volume of a xi cell. */
    double *g;

    /* One value per owned cell. Stored velocities, such as u, are relative to the drift and in
     * units of 2^speed_exponent, which keeps them in range however far the flock has collapsed. */
    double *u[KF_MAX_DIM];
    double *log_omega;
    double *density;          /* for the paper's scheme alone, which evolves rho apart from g */
    kf_cell_moments *moments; /* follows from g and typical_density, and so is not stored */

    /* The rest is the same on every rank. */
    int64_t step;
    double time;
    double dt; /* of the last step */
    int64_t speed_exponent;
    double drift[KF_MAX_DIM];
    double offset[KF_MAX_DIM];  /* how far the space grid has moved */
    double xi_step[KF_MAX_DIM]; /* node j lies at xi = kf_grid_node(j) xi_step */

    int64_t local;             /* 1 while the frame is local, 0 while it is uniform */
    int64_t retreats;          /* how often it has ceased to be local */
    int64_t cold;              /* 1 if the initial data had no temperature along some axis */
    double anchor[KF_MAX_DIM]; /* the middle of the fixed frame, in the laboratory */
    /* Bounds on every velocity, relative to the drift and in the user's units. */
    double lowest[KF_MAX_DIM], highest[KF_MAX_DIM];
    double typical_density; /* see kf_totals_typical_density; tails are judged against it */

    double mass_lost; /* through open edges */
    /* What transport, which should conserve them, has added to the logarithms of the energy about
     * the mean velocity, and of the integral of f^2. */
    double energy_error, f2_error;
    double fold_mass;              /* the share that a local frame cannot follow */
    double warned_at[KF_WARNINGS]; /* when each warning was given; negative if never */
} kf_state;

/* A named part of the state, for storage. Exactly one of the two pointers is set. */
typedef struct {
    const char *name;
    double *reals;
    int64_t *integers;
    int count; /* of values, or 0 for a field with one real per owned cell */
} kf_state_item;

#define KF_MAX_STATE_ITEMS 48

/* Allocates a zeroed state. Destroy it afterwards, whether or not this succeeds. */
kf_status kf_state_create(kf_state *state, const kf_grid *grid, kf_error *error);

void kf_state_destroy(kf_state *state);

/* Lists every part of the state but g, and returns how many there are. */
int kf_state_items(kf_state *state, const kf_grid *grid, kf_state_item items[KF_MAX_STATE_ITEMS]);

/* A stored velocity in the user's units, still relative to the drift. It may underflow to 0. */
static inline double kf_state_speed(const kf_state *state, double stored) {
    /* 2^speed_exponent from its bits: ldexp is too slow for a call in every cell. */
    int64_t biased = state->speed_exponent + DBL_MAX_EXP - 1;
    uint64_t bits = biased > 0 ? (uint64_t)biased << (DBL_MANT_DIG - 1) : 0;
    double unit = 0;
    memcpy(&unit, &bits, sizeof unit);
    return stored * unit;
}

/* Brings every cell's moments up to date with g. */
void kf_state_measure(kf_state *state, const kf_grid *grid, const kf_block_kernels *work);

/* A cell so faint that nothing in it can matter. Its velocities are not kept up to date. */
static inline bool kf_is_empty(const kf_state *state, size_t cell) {
    return state->moments[cell].density <= 1e-30 * state->typical_density;
}

/* The variance of xi within a cell, summed over the axes. */
double kf_state_xi_variance(const kf_state *state, size_t cell);

/* xi_step times this is the stored velocity between the nodes of a cell with this ln omega. */
static inline double kf_state_sigma(const kf_state *state, double log_omega) {
    return exp(-log_omega - (double)state->speed_exponent * M_LN2);
}

/* The stored velocity of a point in a cell's block, given the cell's kf_state_sigma. */
static inline double kf_state_velocity(const kf_state *state, size_t cell, double sigma, int axis,
                                       double node) {
    return state->u[axis][cell] + sigma * state->xi_step[axis] * node;
}

#endif
