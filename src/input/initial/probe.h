/* Finds the cells in which a function jumps, and averages it over them. */
#ifndef KF_INITIAL_PROBE_H
#define KF_INITIAL_PROBE_H

#include "input/initial/source.h"

#define KF_PROBE_VALUES (1 + 2 * KF_MAX_DIM)
#define KF_MAX_SAMPLES 8191

/* How many points average a cell in 2D and 3D. In 1D bisection goes down to the noise. */
typedef enum { KF_TENS, KF_HUNDREDS, KF_THOUSAND, KF_THOUSANDS } kf_lattice;

/* A function with several values. The first is a density, and the rest are proportional to it. */
typedef struct {
    int dim, count;
    void (*evaluate)(void *context, const double *x, double *values);
    void *context;
    double noise; /* relative changes below this mean nothing */
    double peak;  /* of the density; 0 if unknown */
    kf_lattice lattice;
    bool costly; /* to evaluate */
} kf_probe;

/* The weights of a cell's samples add up to 1. */
typedef struct {
    double x[KF_MAX_DIM], weight, values[KF_PROBE_VALUES];
} kf_sample;

/* Samples the box around `centre` for its average, and returns the number of samples. A negative
 * width mirrors their pattern. */
int kf_probe_box(const kf_probe *probe, const double *centre, const double *width,
                 kf_sample *samples);

/* Samples an owned cell: only at its centre, if the function is smooth there. */
int kf_probe_cell(const kf_probe *probe, const kf_grid *grid, size_t cell, kf_sample *samples);

/* The weighted sum of the samples' densities. */
double kf_samples_density(const kf_sample *samples, int count);

/* Collective. Sets probe->peak from the cell centres. */
void kf_probe_find_peak(kf_probe *probe, const kf_grid *grid);

/* Collective. Point values miss the mass by O(h^2) where they border on averages. Returns the
 * factor that mends this, given each owned cell's density and whether it is an average; 1 if no
 * cell is. */
double kf_probe_correction(const kf_probe *probe, const kf_grid *grid, const double *density,
                           const bool *averaged, kf_sample *samples);

#endif
