/* Tracked individuals, and the kernel that spreads each of them over the space cells. */
#ifndef KF_INITIAL_FLOCK_H
#define KF_INITIAL_FLOCK_H

#include "initial/kind.h"

typedef struct {
    /* It lies `part` of the way from the centre of cell `home` to the next. In an open box `home`
     * may be -1. */
    int home[KF_MAX_DIM], row;
    double part[KF_MAX_DIM];
    double v[KF_MAX_DIM]; /* relative to the flock's `origin` */
    double weight;        /* over the volume of a cell, and positive */
} kf_individual;

/* It starts as {0}, and is the same on every rank. */
typedef struct {
    const kf_grid *grid;
    kf_individual *individuals; /* sorted by home, with x fastest */
    size_t count;
    double origin[KF_MAX_DIM];
    double effective_count; /* how many equal weights would be as noisy as these */
    /* The share that goes this many cells up, wrapped around the period: the box on a torus, or
     * the box and its mirror image. */
    double *kernel[KF_MAX_DIM];
    int reach[KF_MAX_DIM];
} kf_flock;

/* Collective. Rank 0 reads initial.particles for all. */
kf_status kf_flock_read(kf_flock *flock, const kf_input *input, kf_error *error);

/* Chooses the bandwidths in space, unless the deck does. */
kf_status kf_flock_make_kernels(kf_flock *flock, const kf_deck *deck, kf_error *error);

typedef void kf_flock_visitor(void *context, const double *v, double density);

/* Visits all who add to an owned cell, in an order that does not depend on the ranks. */
void kf_flock_visit(const kf_flock *flock, size_t cell, kf_flock_visitor *visit, void *context);

void kf_flock_destroy(kf_flock *flock);

#endif
