/* Two runs on different grids are compared through integrals. With m a cell's mean velocity, V that
 * of the flock, and k = 2 pi n / (the box's length) along each axis for small whole n, these are
 *
 *   R_k = integral of rho exp(i k.x),   J_k = integral of rho (m - V) exp(i k.x),
 *   variance = integral of rho (d T + |m - V|^2) / mass,   in d dimensions.
 *
 * Each is a sum over the cells' centres or the individuals, in the laboratory. The gaps between two
 * flocks are
 *
 *   density  = max |gap in R_k| / mass,       momentum = max |gap in J_k| / (mass sqrt(variance)),
 *   variance = |gap in variance| / variance,  mean     = |gap in V| / (root mean square speed),
 *
 * over the greater mass of the two, and the lesser variance and speed. */
#include "verify/modes.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/sum.h"

#include <stdlib.h>

/* Below this share of the mean, a snapshot's velocities differ mostly by round-off. */
static const double LEAST_SPREAD = 1e-12;
/* Below this, the temperatures of the colder cells have underflowed. */
static const double LEAST_VARIANCE = 1e-280;

/* Round-off moves the mean velocity by up to this share of the first speeds, in each precision. */
static const double MEAN_ROUND_OFF[] = {[KF_DOUBLE] = 1e-12, [KF_SINGLE] = 1e-6};

/* 2 n + 1 cells resolve n waves. */
int kf_modes_fewest_cells(int dim) {
    return 2 * (dim == 1 ? 8 : dim == 2 ? 3 : 1) + 1;
}

/* Every wave up to the highest along each axis, but only one of k and -k. Returns their count. */
static int list_waves(const kf_deck *run, int waves[KF_MOST_WAVES][KF_MAX_DIM]) {
    int highest[KF_MAX_DIM] = {0}, all = 1;
    for (int k = 0; k < run->dim && k < KF_MAX_DIM; k++) {
        highest[k] = (PetscMin(run->space.cells[k], kf_modes_fewest_cells(run->dim)) - 1) / 2;
        all *= 2 * highest[k] + 1;
    }
    for (int w = 0; w <= all / 2; w++) {
        for (int k = 0, rest = w; k < KF_MAX_DIM; k++) {
            waves[w][k] = rest % (2 * highest[k] + 1) - highest[k];
            rest /= 2 * highest[k] + 1;
        }
    }
    return all / 2 + 1;
}

/* Collective. */
static kf_status find_mean(int dim, MPI_Comm comm, const kf_flow *flows, int count, kf_modes *modes,
                           kf_error *error) {
    kf_sum sums[1 + KF_MAX_DIM] = {0};
    double totals[1 + KF_MAX_DIM];
    for (const kf_flow *flow = flows; flow < flows + count; flow++) {
        for (size_t n = 0; n < flow->count; n++) {
            kf_sum_add(&sums[0], flow->mass[n]);
            for (int k = 0; k < dim; k++) {
                kf_sum_add(&sums[1 + k], flow->mass[n] * flow->velocity[n * dim + k]);
            }
        }
    }
    KF_TRY(kf_sum_reduce(comm, 1 + KF_MAX_DIM, sums, totals, error));
    modes->mass = totals[0];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        modes->mean[k] = kf_ratio(totals[1 + k], totals[0]);
        modes->speed = hypot(modes->speed, modes->mean[k]);
    }
    return KF_OK;
}

typedef struct {
    kf_sum variance[2], modes[KF_MOST_WAVES][1 + KF_MAX_DIM][2];
} mode_sums;

static void add_flow(const kf_deck *run, const kf_flow *flow, const double mean[KF_MAX_DIM],
                     mode_sums *sums) {
    int waves[KF_MOST_WAVES][KF_MAX_DIM], count = list_waves(run, waves), dim = run->dim;
    for (size_t n = 0; n < flow->count; n++) {
        double mass = flow->mass[n], charges[1 + KF_MAX_DIM] = {mass}, turns[KF_MAX_DIM] = {0};
        kf_sum_add(&sums->variance[0], flow->temperature ? mass * dim * flow->temperature[n] : 0);
        for (int k = 0; k < dim && k < KF_MAX_DIM; k++) {
            double relative = flow->velocity[n * dim + k] - mean[k];
            charges[1 + k] = mass * relative;
            kf_sum_add(&sums->variance[1], charges[1 + k] * relative);
            turns[k] = flow->position[n * dim + k] / (run->space.upper[k] - run->space.lower[k]);
        }
        for (int w = 0; mass > 0 && w < count; w++) {
            double angle = 0;
            for (int k = 0; k < KF_MAX_DIM; k++) {
                angle += 2 * M_PI * waves[w][k] * turns[k];
            }
            double real = cos(angle), imaginary = sin(angle);
            for (int c = 0; c <= dim && c <= KF_MAX_DIM; c++) {
                kf_sum_add(&sums->modes[w][c][0], real * charges[c]);
                kf_sum_add(&sums->modes[w][c][1], imaginary * charges[c]);
            }
        }
    }
}

kf_status kf_modes_measure(const kf_deck *run, MPI_Comm comm, const kf_flow *flows, int count,
                           kf_modes *modes, kf_error *error) {
    *modes = (kf_modes){0};
    double variance[2] = {0};
    KF_TRY(find_mean(run->dim, comm, flows, count, modes, error));
    mode_sums *sums = NULL;
    KF_NEW(sums, 1);
    for (int n = 0; n < count; n++) {
        add_flow(run, &flows[n], modes->mean, sums);
    }
    kf_status status = kf_sum_reduce(comm, 2, sums->variance, variance, error);
    if (status == KF_OK) {
        status = kf_sum_reduce(comm, KF_MOST_WAVES * (1 + KF_MAX_DIM) * 2, (kf_sum *)sums->modes,
                               (double *)modes->modes, error);
    }
    free(sums);
    modes->thermal = kf_ratio(variance[0], modes->mass);
    modes->bulk = kf_ratio(variance[1], modes->mass);
    return status;
}

/* Either may be the truth, so the difference is over the smaller. */
static double relative_gap(double one, double other) {
    return fmax(one, other) < LEAST_VARIANCE ? NAN : fabs(one - other) / fmin(one, other);
}

static double rms_speed(const kf_modes *modes) {
    return hypot(modes->speed, sqrt(modes->thermal + modes->bulk));
}

/* A flock that comes to rest keeps the round-off of its first speeds, which no grid would mend. */
static double mean_gap(double round_off, const kf_modes *one, const kf_modes *other) {
    double distance = 0, speed = fmin(rms_speed(one), rms_speed(other));
    for (int k = 0; k < KF_MAX_DIM; k++) {
        distance = hypot(distance, one->mean[k] - other->mean[k]);
    }
    return distance > round_off ? distance / fmax(speed, round_off) : 0;
}

void kf_modes_compare(const kf_deck *run, const kf_modes *first, const kf_modes *one,
                      const kf_modes *other, double gaps[KF_MEASURES]) {
    for (int m = 0; one->mass == 0 && other->mass == 0 && m < KF_MEASURES; m++) {
        gaps[m] = fmax(gaps[m], 0); /* a box that an inflow has yet to fill */
    }
    double round_off = MEAN_ROUND_OFF[run->precision] * rms_speed(first);
    gaps[KF_MEAN_ERROR] = fmax(gaps[KF_MEAN_ERROR], mean_gap(round_off, one, other));
    double variance = one->thermal + one->bulk, others = other->thermal + other->bulk;
    double spread = sqrt(fmin(variance, others)), mass = fmax(one->mass, other->mass);
    bool told = spread > fmax(LEAST_SPREAD * one->speed, sqrt(LEAST_VARIANCE));
    for (int w = 0; w < KF_MOST_WAVES; w++) {
        for (int c = 0; c <= (told ? KF_MAX_DIM : 0); c++) {
            const double *a = one->modes[w][c], *b = other->modes[w][c];
            double *gap = &gaps[c == 0 ? KF_DENSITY_ERROR : KF_MOMENTUM_ERROR];
            *gap = fmax(*gap, hypot(a[0] - b[0], a[1] - b[1]) / mass / (c == 0 ? 1 : spread));
        }
    }
    double gap = told ? relative_gap(variance, others) : relative_gap(one->thermal, other->thermal);
    gaps[KF_VARIANCE_ERROR] = fmax(gaps[KF_VARIANCE_ERROR], gap);
}
