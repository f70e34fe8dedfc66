/* A term of the equation in velocity. It adds to the kf_coefficients of its species, and says how
 * fast it acts. Each species has its own instance of every term that its deck uses. terms.c lists
 * them all. */
#ifndef KF_TERMS_TERM_H
#define KF_TERMS_TERM_H

#include "population/coefficients.h"
#include "population/state.h"

/* When coefficients are wanted: now, in a step that began then. Before a step the two are equal. */
typedef struct {
    double began, now;
} kf_times;

typedef struct kf_drive kf_drive;

/* How fast the terms other than alignment act in a cell, for the length of the step. */
typedef struct {
    double acceleration[KF_MAX_DIM]; /* of the mean velocity */
    double speeding;                 /* the most that any node gains beside that */
    double rate, stiffness;          /* the sizes of dF/dv and of dF/dx */
    double frequency;                /* of whatever else the splitting must follow */
    double sensitivity; /* how many times the flock amplifies the error of that splitting */
    double steepness;   /* the height of the features of a potential that are finer than a cell */
} kf_cell_rates;

/* Convolutions that are to share one exchange. */
typedef struct {
    kf_product *products;
    size_t count, room;
    bool exhausted; /* memory, so that a product is missing */
} kf_batch;

void kf_batch_add(kf_batch *batch, kf_product product);

/* Collective. */
kf_status kf_batch_convolve(const kf_batch *batch, kf_fields *fields, kf_error *error);

/* The instance of a term for one species. */
typedef struct {
    const kf_context *context;
    int species;
    kf_coefficients *own;
    const kf_coefficients *all; /* of each species */
    kf_drive **drives;          /* heads the list of those that vary in time, of all terms */
    void *data;                 /* the term's own, zeroed at first */
} kf_instance;

/* Only `open` is collective, and any but the first may be NULL. */
typedef struct {
    bool (*is_used)(const kf_deck *species);
    size_t size;      /* of its data */
    bool pushes;      /* it adds to b */
    bool keeps_range; /* it takes no velocity beyond those that there are */
    bool has_energy;  /* the free energy of monitor/energy.h accounts for it */

    /* Looks for faults without a grid. */
    kf_status (*check)(const kf_deck *species, kf_error *error);
    /* Takes its keys from the deck, and its memory from the pool. In a dry run there are no fields.
     */
    kf_status (*open)(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                      kf_error *error);

    /* The coefficients are found in three stages: the term asks for convolutions of the densities;
     * it takes their results, and may queue reductions; and it takes those. */
    void (*request)(const kf_instance *term, kf_batch *batch);
    void (*add)(const kf_instance *term, const kf_state *state, kf_times times);
    void (*complete)(const kf_instance *term, const kf_state *state, kf_times times);

    /* An acceleration L m that is linear in the mean velocities m of all cells. The term asks for
     * convolutions of each species' rho m, and then adds factor L m to the `change` of one of its
     * own populations. */
    void (*request_linear)(const kf_instance *term, const kf_vector_field *momenta,
                           kf_batch *batch);
    void (*add_linear)(const kf_instance *term, const kf_vector_field *m, double factor,
                       const kf_vector_field *change);

    /* Its limits on the step, through the rates in a cell. Its drives add their own. */
    void (*respond)(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates);

    /* After transport, propulsion and turning act before the coefficients are found again. So it
     * finds those here, from the densities alone. */
    void (*steer)(const kf_instance *term, const kf_state *state, kf_times times);

    /* It may move the drift, after the populations have relaxed under it. */
    void (*move_drift)(const kf_instance *term, kf_state *state, double dt);
} kf_term;

/* The mean velocity of a cell, in the laboratory. */
static inline double kf_cell_velocity(const kf_state *state, const kf_cell *cell, int axis) {
    return state->drift[axis] + kf_state_speed(state, cell->mean[axis]);
}

/* The mean of |v|^2 there. */
static inline double kf_cell_mean_square(const kf_state *state, const kf_cell *cell, int dim) {
    double squares = 0;
    for (int k = 0; k < dim; k++) {
        squares += kf_square(kf_cell_velocity(state, cell, k)) +
                   kf_square(cell->scale[k]) * cell->covariance[k][k];
    }
    return squares;
}

#endif
