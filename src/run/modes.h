/* A flock reduced to the few numbers on which two grids can be compared: its mass, the variance of
 * its velocity, and the low Fourier modes of its density and momentum. */
#ifndef KF_RUN_MODES_H
#define KF_RUN_MODES_H

#include "grid/grid.h"

typedef enum { KF_DENSITY_ERROR, KF_MOMENTUM_ERROR, KF_VARIANCE_ERROR, KF_MEASURES } kf_measure;

#define KF_MOST_WAVES 25

typedef struct {
    double mass, speed;   /* the length of the mean velocity */
    double thermal, bulk; /* the two parts of the variance */
    /* Of rho, then of rho (u - mean velocity): real and imaginary parts. */
    double modes[KF_MOST_WAVES][1 + KF_MAX_DIM][2];
} kf_modes;

/* What a snapshot shows of one species or of all, in the owned cells. */
typedef struct {
    double *density, *velocity, *temperature;
    double offset[KF_MAX_DIM]; /* how far the grid has moved */
} kf_flow;

/* Collective. The waves are those of the box of `run`, which need not be the grid's. */
kf_status kf_modes_measure(const kf_deck *run, const kf_grid *grid, const kf_flow *flow,
                           kf_modes *modes, kf_error *error);

/* Not collective. Raises each of `gaps` to the distance between two flocks, if that is greater.
 * It leaves alone any that a snapshot has too few digits to tell. */
void kf_modes_compare(const kf_modes *one, const kf_modes *other, double gaps[KF_MEASURES]);

#endif
