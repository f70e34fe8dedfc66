/* A population is a part of one species, held in one way: its kind. This is all that is known of it
 * outside its kind's folder, and kind.h has all that can be asked of it. Nothing here is
 * collective. */
#ifndef KF_POPULATION_POPULATION_H
#define KF_POPULATION_POPULATION_H

#include "population/context.h"
#include "population/ledger.h"

/* The `stream` of a population that is a whole species. */
enum { KF_WHOLE_SPECIES = -1 };

/* A kind's own struct begins with this one. */
typedef struct {
    const kf_kind *kind;
    int number;      /* its place in the state */
    double *density; /* in each owned cell, times kf_grid_stretch */
    double
        *source; /* the density that the grid feels of it, which is the same but for individuals */

    /* The rest is the same on every rank. */
    int64_t species, stream; /* its place in the deck; see kf_initial_select for the stream */
    double typical_density;  /* tails are judged against it; see kf_totals_set_typical */
    int64_t local;           /* 1 while its velocities are measured from each cell's mean */
    int64_t cold;            /* 1 if the initial data had no temperature along some axis */
    double blur;             /* the sum of mass times the variance in x that `density` has added */
    kf_ledger ledger;
} kf_population;

/* A cell so faint that nothing in it can matter. Its velocities are not kept up to date. */
static inline bool kf_is_empty(const kf_population *population, size_t cell) {
    return population->density[cell] <= KF_EMPTY * population->typical_density;
}

/* A cell that holds nothing at all, and so adds nothing to any sum. */
static inline bool kf_is_vacuum(const kf_population *population, size_t cell) {
    return population->density[cell] == 0;
}

/* The velocities of a population in one cell. */
typedef struct {
    size_t number;
    double mean[KF_MAX_DIM]; /* a stored velocity; see kf_state */
    /* Along each axis: whether any mass matters, and if so its least and greatest stored velocity.
     */
    bool live[KF_MAX_DIM];
    double low[KF_MAX_DIM], high[KF_MAX_DIM];
    /* The covariance is scale[k] scale[l] covariance[k][l], in the user's units. It may underflow.
     */
    double scale[KF_MAX_DIM], covariance[KF_MAX_DIM][KF_MAX_DIM];
    /* Its trace is variance exp(2 log_scale), which does not. */
    double variance, log_scale;
} kf_cell;

#endif
