/* Tracked individuals, and the kernel that spreads each of them over the space cells. */
#ifndef KF_INITIAL_SMOOTHED_FLOCK_H
#define KF_INITIAL_SMOOTHED_FLOCK_H

#include "input/initial/source.h"

typedef struct {
    /* It lies `part` of the way from the centre of cell `home` to the next. In an open box `home`
     * may be -1. */
    int home[KF_MAX_DIM], row;
    double part[KF_MAX_DIM];
    double v[KF_MAX_DIM]; /* relative to `whole.origin` */
    double weight;        /* over the volume of a cell, and positive */
} kf_individual;

/* It starts as {0}. Rank 0 reads all the individuals, and each rank keeps those that reach it. */
typedef struct {
    const kf_grid *grid;
    kf_individual *individuals; /* sorted by home, with x fastest */
    size_t count;
    struct {
        double origin[KF_MAX_DIM];
        double effective_count; /* how many equal weights would be as noisy as these */
        kf_gaussian moments;    /* of their weights and velocities; the variance is times the sum */
        double bandwidth[KF_MAX_DIM]; /* in cells */
    } whole;
    /* The share that goes this many cells up, wrapped around the period: the box on a torus, or
     * the box and its mirror image. */
    double *kernel[KF_MAX_DIM];
    int reach[KF_MAX_DIM];
} kf_flock;

/* Collective. Without a communicator it only reads and checks initial.particles. */
kf_status kf_flock_read(kf_flock *flock, const kf_input *input, kf_error *error);

/* Chooses the bandwidths in space, unless the deck does. It needs all the individuals. */
kf_status kf_flock_choose_bandwidths(kf_flock *flock, const kf_deck *deck, kf_error *error);

kf_status kf_flock_make_kernels(kf_flock *flock, kf_error *error);

/* Counts those who may add to these cells, and copies them in order unless `to` is NULL. */
size_t kf_flock_select(const kf_flock *flock, const kf_cell_range *range, kf_individual *to);

/* Welford's update. The variance is left multiplied by the density. */
static inline void kf_flock_tally(kf_gaussian *moments, const double *v, double density) {
    moments->density += density;
    double share = density / moments->density;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        double gap = v[k] - moments->mean[k];
        moments->mean[k] += share * gap;
        moments->variance[k] += density * (1 - share) * gap * gap;
    }
}

typedef void kf_flock_visitor(void *context, const double *v, double density);

/* Visits all who add to an owned cell, in an order that does not depend on the ranks. */
void kf_flock_visit(const kf_flock *flock, size_t cell, kf_flock_visitor *visit, void *context);

void kf_flock_destroy(kf_flock *flock);

#endif
