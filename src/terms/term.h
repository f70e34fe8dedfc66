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
    const kf_block_kernels *work;
    kf_fields *fields;
    kf_reduction *reduction;
} kf_context;

/* Of one species, in the user's units. An array has one value per owned cell. */
typedef struct {
    double *density;
    double *strength;    /* the sum of phi * rho over all species */
    double *rate;        /* A */
    double peak_density; /* these three are the same on every rank */
    double fastest_rate;
    double faintest; /* the strength below which the FFT gives only round-off */
} kf_coefficients;

/* Convolutions that are to share one exchange. */
typedef struct {
    kf_product *products;
    int count;
} kf_batch;

/* The instance of a term for one species. */
typedef struct {
    const kf_context *context;
    const kf_deck *deck; /* of the species */
    int species;
    kf_coefficients *own;
    const kf_coefficients *all; /* of each species */
    void *data;                 /* the term's own, zeroed at first */
} kf_instance;

/* None of these is collective, and any but the first may be NULL. */
typedef struct {
    bool (*is_used)(const kf_deck *species);
    size_t size; /* of its data */

    /* The coefficients are found in three stages: the term asks for convolutions of the densities;
     * it takes their results, and may queue reductions; and it takes those. */
    void (*request)(const kf_instance *term, kf_batch *batch);
    void (*add)(const kf_instance *term, const kf_state *state, double time);
    void (*complete)(const kf_instance *term, const kf_state *state, double time);
} kf_term;

#endif
