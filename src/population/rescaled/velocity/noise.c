/* Noise. With the affine terms it is an Ornstein-Uhlenbeck process, which is solved exactly: once
 * the frame has contracted at the rate a = A + gamma for a time dt, f is convolved with a Gaussian
 * of variance D (1 - exp(-2 a dt)) / a.
 *
 * In nodes that variance has no bound. So the frame widens until it takes it up, and what is left
 * for g is a contraction and a blur that fit the box. The nodes needed then do not depend on D. */
#include "population/rescaled/velocity/moves.h"

/* Noise alone would hold g just inside a snug box. Up to this share of that variance is added on
 * the nodes as they are. The next remap then fits the frame to them, at no cost. */
static const double DEFERRED = 0.1;

/* In nodes squared. A wider Gaussian can be sampled; narrower data would feel the limiter that
 * negative weights need. */
static const double SAMPLED = 1, SMOOTH = 1;

/* ln of the variance that is added, in xi, and of that over the variance at which g is held along
 * the axis that has least room. */
static double log_load(const kf_moving_cell *cell, double dt, double ahead, double *log_variance) {
    const kf_block_kernels *work = cell->context->work;
    const kf_rescaled *population = cell->population;
    double log_room = INFINITY;
    for (int k = 0; k < work->dim; k++) {
        log_room = kf_min(log_room, log(KF_MARGIN * KF_COARSE_SHARE * work->snug_width[k]) +
                                        log(population->xi_step[k]));
    }
    *log_variance =
        log(kf_noise_variance(cell->own, cell->number, dt)) +
        2 * (population->log_omega[cell->number] + ahead * kf_contraction(cell->own, cell->number));
    return *log_variance - 2 * log_room;
}

/* Weights with the moments of a Gaussian up to the sixth, 1 + c1 d^2 + c2 d^4 + c3 d^6 for the
 * central difference d, or only up to the second. */
static kf_blur plan_narrow(double variance, bool smooth, double *shares) {
    double c1 = variance / 2, c2 = smooth * variance * (3 * variance - 1) / 24;
    double c3 = smooth * variance * (4 + 15 * variance * (variance - 1)) / 720;
    shares[0] = c1 - 3 * c2 + 10 * c3;
    shares[1] = c2 - 5 * c3;
    shares[2] = c3;
    return (kf_blur){.reach = 3, .shares = shares, .limited = shares[1] < shares[2]};
}

static kf_blur plan_wide(double variance, int nodes, double *shares) {
    int reach = (int)kf_min(6 * sqrt(variance) + 1, nodes);
    double beyond = 0;
    for (int j = reach; j > 0; j--) {
        shares[j - 1] = beyond += exp(-0.5 * j * j / variance);
    }
    for (int j = 0; j < reach; j++) {
        shares[j] /= 1 + 2 * beyond;
    }
    return (kf_blur){.reach = reach, .shares = shares};
}

/* Contracts g, and returns in `excess` the variance that the deposit has added along each axis. */
static void contract(const kf_block_kernels *work, double ratio, kf_cell_moments *moments,
                     void *nodes, double excess[KF_MAX_DIM]) {
    for (int k = 0; k < work->dim; k++) {
        kf_block_rescale(work, k, ratio, 0, nodes);
        moments->centre[k] *= ratio;
        moments->covariance[k][k] *= ratio * ratio;
    }
    kf_block_sums sums = kf_block_project(work, nodes);
    for (int k = 0; k < work->dim; k++) {
        double variance = sums.second[k][k] / sums.mass - kf_square(sums.first[k] / sums.mass);
        excess[k] = variance - moments->covariance[k][k];
    }
}

void kf_noise_move(kf_moving_cell *cell, double dt, double ahead) {
    const kf_block_kernels *work = cell->context->work;
    kf_rescaled *population = cell->population;
    double log_variance = 0, excess[KF_MAX_DIM] = {0};
    double load = log_load(cell, dt, ahead, &log_variance);
    double widen = kf_max(0, kf_log_sum(0, load) - log1p(DEFERRED)) / 2;
    population->log_omega[cell->number] -= widen;
    cell->sigma =
        widen > 0 ? kf_state_sigma(cell->state, population->log_omega[cell->number]) : cell->sigma;
    if (cell->empty || isinf(log_variance)) {
        return;
    }
    if (widen > 0) {
        contract(work, exp(-widen), cell->moments, cell->nodes, excess);
    }
    for (int k = 0; k < work->dim; k++) {
        double *shares = work->marginal[k], *held = &cell->moments->covariance[k][k];
        double added = exp(log_variance - 2 * (widen + log(population->xi_step[k])));
        double variance = kf_max(0, added - excess[k]);
        kf_blur blur = variance < SAMPLED
                           ? plan_narrow(variance, *held > SMOOTH || variance > 0.5, shares)
                           : plan_wide(variance, work->packed.nodes[k], shares);
        kf_block_blur(work, k, &blur, cell->nodes);
        *held += added;
    }
}
