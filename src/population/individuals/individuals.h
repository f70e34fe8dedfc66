/* A species as individuals. They lie in cohorts, in the order of id, and each rank holds an even
 * share of the cohorts wherever their members go. A sum is taken within each cohort in one order,
 * and exactly over the cohorts, so it does not depend on the ranks. */
#ifndef KF_POPULATION_INDIVIDUALS_INDIVIDUALS_H
#define KF_POPULATION_INDIVIDUALS_INDIVIDUALS_H

#include "base/memory.h"
#include "files/hdf5/rows.h"
#include "population/kind.h"

/* Compiles a function for wide vectors too. It gives the same bits, since nothing is fused. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define KF_VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define KF_VECTORISED
#endif

/* Those whose ids are equal modulo KF_SUBSAMPLES are a sample of the species by themselves. */
enum { KF_COHORT = 64, KF_SUBSAMPLES = 8 };

typedef double kf_lanes[KF_COHORT];

/* A place without mass is vacant: its individual has left the box, or never was. */
typedef struct {
    kf_lanes mass;
    kf_lanes rate, trend;                  /* A, and its rate of change */
    kf_lanes x[KF_MAX_DIM];                /* in the box, which may have moved */
    kf_lanes v[KF_MAX_DIM], a[KF_MAX_DIM]; /* a stored velocity, and the acceleration in its unit */
    /* The rest is stored only if the run has kf_setup.varied. */
    kf_lanes id;
    kf_lanes density, crowding; /* rho, and its rate of change */
    kf_lanes drag;
    kf_lanes heading[KF_MAX_DIM]; /* at constant speed; see steer.c */
} kf_cohort;

static inline size_t kf_cohort_bytes(bool varied) {
    return varied ? sizeof(kf_cohort) : offsetof(kf_cohort, id);
}

/* What is known of them all between two steps. Means are weighted by mass. */
typedef struct {
    double count, mass;
    double mean[KF_MAX_DIM], acceleration[KF_MAX_DIM]; /* of v and of a */
    double variance, reach;             /* about that mean: of v, and a bound on its components */
    double drift[KF_MAX_DIM], exponent; /* to which v refers; the state's, but within a step */
    double step;                        /* that their error allows; negative for the first */
    double foldings;                    /* by which the spread has fallen from its greatest */
    double lost_rate;                   /* at which those who have left would be cooling */
    double misalignment, strongest, compared_at; /* see errors.c */
    double drag;                                 /* gamma, if it is the same for all; otherwise 0 */
    double company;                    /* the mean of A at a strength of 1, if that varies */
    double next_place, next_id, grain; /* of a newcomer; the last is its mass, if that is fixed */
} kf_summary;

/* What they deposit in an owned cell. */
typedef struct {
    double mean[KF_MAX_DIM], variance,
        speed;                      /* the last is the sum of rho |v|, as order.c has it */
    double source_mean[KF_MAX_DIM]; /* that goes with kf_population.source */
} kf_deposit;

typedef struct {
    kf_population base;
    const kf_grid *grid;
    kf_rows rows; /* of cohorts */
    kf_summary summary;
    bool deposited; /* the cells are up to date */
    kf_deposit *cells;
    double (*box)[4]; /* room for a deposit on all the cells of the box */
} kf_individuals;

/* One of this rank's. */
static inline kf_cohort *kf_cohort_at(const kf_individuals *self, size_t number) {
    return (kf_cohort *)((double *)self->rows.values + number * self->rows.width);
}

static inline bool kf_individuals_are_varied(const kf_individuals *self) {
    return self->rows.width * sizeof(double) == sizeof(kf_cohort);
}

/* Of the one in a place of this rank's. */
static inline int64_t kf_individual_id(const kf_individuals *self, size_t place) {
    return kf_individuals_are_varied(self)
               ? (int64_t)kf_cohort_at(self, place / KF_COHORT)->id[place % KF_COHORT]
               : (int64_t)(self->rows.first * KF_COHORT + place);
}

/* Asks for the cohort after this one to be brought into the cache: where they are and how they
 * move, or `all` of it. */
static inline void kf_cohorts_fetch_next(const kf_individuals *self, size_t number, bool all) {
    if (number + 1 < self->rows.count) {
        const kf_cohort *next = kf_cohort_at(self, number + 1);
        size_t bytes = (size_t)self->grid->dim * sizeof(kf_lanes);
        kf_fetch(next, all ? offsetof(kf_cohort, x) : sizeof next->mass);
        kf_fetch(next->x, bytes);
        kf_fetch(next->v, bytes);
        kf_fetch(next->a, all ? bytes : 1);
    }
}

/* NULL if the species is on the grid. */
static inline kf_individuals *kf_individuals_of(const kf_state *state, int species) {
    kf_population *first = state->populations[kf_state_select(state, species).first];
    return first->kind->has_nodes ? NULL : (kf_individuals *)first;
}

/* The speed of a stored velocity of 1, and its inverse. */
static inline double kf_summary_unit(const kf_summary *summary) {
    return exp2(summary->exponent);
}

static inline double kf_summary_per_unit(const kf_summary *summary) {
    return exp2(kf_min(-summary->exponent, 900));
}

/* A bound on each component of every stored velocity. */
static inline double kf_summary_fastest(const kf_summary *summary) {
    const double *mean = summary->mean;
    return summary->reach + kf_max(fabs(mean[0]), kf_max(fabs(mean[1]), fabs(mean[2])));
}

static inline double kf_length(const double vector[KF_MAX_DIM]) {
    return hypot(vector[0], hypot(vector[1], vector[2]));
}

/* The root mean square in the laboratory, in the stored unit. */
static inline double kf_summary_speed(const kf_summary *summary) {
    double squares = summary->variance, per_unit = kf_summary_per_unit(summary);
    double mean[KF_MAX_DIM];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        mean[k] = summary->drift[k] * per_unit + summary->mean[k];
    }
    return hypot(sqrt(squares), kf_length(mean));
}

KF_UNROLLED double kf_lanes_dot(const double *a, const double *b) {
    double p[KF_SUBSAMPLES];
    for (int j = 0; j < KF_SUBSAMPLES; j++) {
        p[j] = a[j] * b[j];
    }
    for (int i = KF_SUBSAMPLES; i < KF_COHORT; i += KF_SUBSAMPLES) {
        for (int j = 0; j < KF_SUBSAMPLES; j++) {
            p[j] += a[i + j] * b[i + j];
        }
    }
    return ((p[0] + p[4]) + (p[1] + p[5])) + ((p[2] + p[6]) + (p[3] + p[7]));
}

/* Raises each lane of `most` to a value, if its place is not vacant. */
KF_UNROLLED void kf_lanes_raise(double *restrict most, const double *mass, const double *values) {
    for (int i = 0; i < KF_COHORT; i++) {
        double size = fabs(values[i]), counted = mass[i] > 0 ? size : 0;
        most[i] = kf_max(most[i], counted);
    }
}

static inline double kf_lanes_most(const double *values) {
    double most = values[0];
    for (int i = 1; i < KF_COHORT; i++) {
        most = kf_max(most, values[i]);
    }
    return most;
}

#endif
