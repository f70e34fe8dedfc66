/* A flock reduced to the few numbers on which two grids can be compared: its mass, the mean and
 * variance of its velocity, and the low Fourier modes of its density and momentum. */
#ifndef KF_VERIFY_MODES_H
#define KF_VERIFY_MODES_H

#include "grid/grid.h"

typedef enum {
    KF_DENSITY_ERROR,
    KF_MOMENTUM_ERROR,
    KF_VARIANCE_ERROR,
    KF_MEAN_ERROR,
    KF_MEASURES
} kf_measure;

#define KF_MOST_WAVES 25

typedef struct {
    double mass, mean[KF_MAX_DIM], speed; /* the length of the mean velocity */
    double thermal, bulk;                 /* the two parts of the variance */
    /* Of rho, then of rho (u - mean velocity): real and imaginary parts. */
    double modes[KF_MOST_WAVES][1 + KF_MAX_DIM][2];
} kf_modes;

/* What a snapshot shows of one species or of all, on this rank: cells, or individuals. They have no
 * temperature. */
typedef struct {
    size_t count;
    double *mass, *temperature, *position, *velocity; /* the last two have `dim` values for each */
} kf_flow;

/* Not collective. The fewest cells along an axis on which none of the low modes aliases. */
int kf_modes_fewest_cells(int dim);

/* Collective. The waves are those that the box and cells of `run` resolve. The flows are taken
 * together. Their grid may be another, if along each axis it has as many cells, or at least the
 * fewest. */
kf_status kf_modes_measure(const kf_deck *run, MPI_Comm comm, const kf_flow *flows, int count,
                           kf_modes *modes, kf_error *error);

/* Not collective. Raises each of `gaps` to the distance between two flocks, if that is greater.
 * It leaves alone any that a snapshot has too few digits to tell. `first` is the flock at the
 * start of the run. */
void kf_modes_compare(const kf_deck *run, const kf_modes *first, const kf_modes *one,
                      const kf_modes *other, double gaps[KF_MEASURES]);

#endif
