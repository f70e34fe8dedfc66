/* The loop over pairs of points. Each lane is a target, and the sources go by in their order, so a
 * sum depends neither on the other targets nor on the width of a vector. */
#ifndef KF_KERNEL_PAIRS_H
#define KF_KERNEL_PAIRS_H

#include "kernel/kernels.h"

#include <float.h>
#include <stdint.h>

enum {
    KF_GROUP = 4,      /* targets that are summed together */
    KF_PIECE_BITS = 6, /* of r^2's fraction, which with its exponent number a piece */
    KF_PIECE_SHIFT = DBL_MANT_DIG - 1 - KF_PIECE_BITS
};

/* A function of r^2, as a cubic on each piece from the one that starts at `least` to the one that
 * starts at `most`. Those two go on for ever. The variable is r^2 less the piece's start, over the
 * power of 2 below it. A piece on which no cubic will do holds NaN. */
typedef struct {
    double least, most;
    double (*cubic)[4];
} kf_pieces;

typedef struct {
    double position[KF_AXES], mass, velocity[KF_AXES];
    size_t number; /* within its species */
} kf_source;

typedef struct {
    const kf_source *from, *to;
} kf_source_run;

/* What is summed: m f, or m f and m f v_j, or m f (x_i - x_j). */
typedef enum { KF_SUM_VALUE, KF_SUM_PULL, KF_SUM_FORCE } kf_summand;

typedef struct kf_pair_group {
    int dim;
    kf_summand summand;
    const kf_pieces *pieces;
    /* Gives f where the pieces do not. */
    double (*exact)(struct kf_pair_group *group, int target, const kf_source *source,
                    double squared);
    bool periodic, sighted;
    double period[KF_AXES], per_period[KF_AXES]; /* 0 along other axes */
    double position[KF_AXES][KF_GROUP];
    /* A source at y from the target is seen if (y . heading) |y . heading| >= cone y^2. */
    double heading[KF_AXES][KF_GROUP], cone[KF_GROUP];
    double scalar[KF_GROUP], vector[KF_AXES][KF_GROUP]; /* out */
} kf_pair_group;

/* Half way round a torus, two images pull equally. This share of the period counts as that. */
#define KF_HALF_WAY (0.5 - 1e-13)

typedef void kf_pair_loop(kf_pair_group *group, const kf_source_run *runs, size_t count);

/* Reading the pieces takes most of the time, and so AVX-512 has no loop of its own. */
kf_pair_loop kf_pair_loop_baseline, kf_pair_loop_avx2;

#endif
