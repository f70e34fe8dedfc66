/* A term of the equation in velocity,
 *
 *   f_t + div_v (F f) = div_v (D grad_v f),   F = A (w - v) + b - gamma v + whatever is not affine.
 *
 * Each species has its own instance of every term that its deck uses. A term adds to the cells'
 * coefficients, and says how fast it acts. terms.c lists them all. */
#ifndef KF_TERMS_TERM_H
#define KF_TERMS_TERM_H

#include "fields/fields.h"
#include "grid/reduction.h"
#include "population/state.h"

/* What every stage of a step works with. */
typedef struct {
    const kf_deck *deck;
    const kf_grid *grid;
    const kf_block_kernels *work, *doubles; /* for the values of g, and for plain doubles */
    kf_fields *fields;
    kf_reduction *reduction;
} kf_context;

/* Of one species, in the user's units. An array has one value per owned cell. */
typedef struct {
    double *density;
    double *strength;         /* the sum of phi * rho over all species */
    double *rate;             /* A */
    double *push[KF_MAX_DIM]; /* b; NULL if no term pushes */
    double *noise;            /* D; NULL if there is none */
    /* With b: the part of it that is known to be -grad of a potential, and that potential. */
    double *conservative[KF_MAX_DIM], *potential;

    /* These are the same on every rank. */
    double drag; /* gamma */
    double mass, peak_density;
    double most_push[2][KF_MAX_DIM]; /* the largest -b, and b */
    double fastest_rate;
    double faintest; /* the strength below which the FFT gives only round-off */
} kf_coefficients;

/* The rate at which a cell's velocities contract. */
static inline double kf_contraction(const kf_coefficients *own, size_t cell) {
    return own->rate[cell] + own->drag;
}

/* The variance of velocity that noise adds in a time dt. */
static inline double kf_noise_variance(const kf_coefficients *own, size_t cell, double dt) {
    double rate = kf_contraction(own, cell);
    return !own->noise
               ? 0
               : own->noise[cell] * (rate * dt > 1e-100 ? -expm1(-2 * rate * dt) / rate : 2 * dt);
}

/* The angle by which the fastest response of a term may turn in a step. */
static inline double kf_step_angle(const kf_deck *deck) {
    return 10 * cbrt(deck->time.tolerance);
}

/* The share of the box by which a step may misplace the flock. Steps shrink with the cells, so that
 * refining the grid alone converges at second order. */
static inline double kf_step_distance(const kf_deck *deck) {
    const double nominal_cells = 24;
    int cells = 0;
    for (int k = 0; k < deck->dim; k++) {
        cells = deck->space.cells[k] > cells ? deck->space.cells[k] : cells;
    }
    return deck->time.tolerance * pow(nominal_cells / cells, 3);
}

/* When coefficients are wanted: now, in a step that began then. Before a step the two are equal. */
typedef struct {
    double began, now;
} kf_times;

typedef struct kf_drive kf_drive;

/* One cell of one population. */
typedef struct {
    const kf_state *state;
    kf_population *population;
    size_t number;
    kf_cell_moments *moments;
    bool empty;
    double sigma; /* its kf_state_sigma, which a term that moves it keeps up to date */
} kf_cell;

static inline kf_cell kf_cell_of(const kf_state *state, kf_population *population, size_t number) {
    return (kf_cell){state,
                     population,
                     number,
                     &population->moments[number],
                     kf_is_empty(population, number),
                     kf_cell_sigma(state, population, number)};
}

/* Of a point in its block, in the laboratory. */
static inline double kf_cell_velocity(const kf_cell *cell, int axis, double node) {
    return cell->state->drift[axis] +
           kf_state_speed(cell->state, kf_population_velocity(cell->population, cell->number,
                                                              cell->sigma, axis, node));
}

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
    const kf_deck *deck; /* of the species */
    int species;
    kf_coefficients *own;
    const kf_coefficients *all; /* of each species */
    void *data;                 /* the term's own, zeroed at first */
} kf_instance;

/* Only `open` is collective, and any but the first may be NULL. */
typedef struct {
    bool (*is_used)(const kf_deck *species);
    size_t size;     /* of its data */
    bool pushes;     /* it adds to b */
    bool keeps_mean; /* it moves nodes, but not their mean, and belongs right after the affine terms
                      */

    /* Looks for faults without a grid. */
    kf_status (*check)(const kf_deck *species, kf_error *error);
    /* It is closed even if it could not be opened. */
    kf_status (*open)(const kf_instance *term, kf_error *error);
    void (*close)(const kf_instance *term);

    /* The coefficients are found in three stages: the term asks for convolutions of the densities;
     * it takes their results, and may queue reductions; and it takes those. */
    void (*request)(const kf_instance *term, kf_batch *batch);
    void (*add)(const kf_instance *term, const kf_state *state, kf_times times);
    void (*complete)(const kf_instance *term, const kf_state *state, kf_times times);

    /* Its limits on the step: through the rates in a cell, and through its formulas. */
    void (*respond)(const kf_instance *term, const kf_cell *cell, kf_cell_rates *rates);
    const kf_drive *(*drive)(const kf_instance *term);

    /* What is not affine: it moves a cell's frame and, unless that is empty, the nodes of the
     * work's padded copy. After all cells it may move the drift. */
    void (*move)(const kf_instance *term, kf_cell *cell, double dt, bool backwards);
    void (*move_drift)(const kf_instance *term, kf_state *state, double dt);
} kf_term;

extern const kf_term kf_alignment_term, kf_field_term, kf_potential_term, kf_pair_force_term,
    kf_drag_term, kf_noise_term, kf_propulsion_term;

#endif
