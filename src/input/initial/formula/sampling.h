/* Cheap looks at a general f, where tabulating it over velocity would cost too much. */
#ifndef KF_INITIAL_FORMULA_SAMPLING_H
#define KF_INITIAL_FORMULA_SAMPLING_H

#include "input/initial/formula/shape.h"

#define KF_MAX_SITES 8
#define KF_MAX_TRACERS 13

/* Weighted positions that stand for a cell. */
typedef struct {
    int count;
    double weight[KF_MAX_SITES], x[KF_MAX_SITES][KF_MAX_DIM];
} kf_sites;

/* Velocities at which f is watched for jumps in x. */
typedef struct {
    int count;
    double v[KF_MAX_TRACERS][KF_MAX_DIM];
} kf_tracers;

/* Draws velocities from f, the same on every rank, and leaves room for one more. */
void kf_sampling_tracers(const kf_input *input,
                         double (*f)(void *, const double *x, const double *v), void *context,
                         kf_tracers *tracers);

/* Estimates the density that the shaper's table overlooked, from velocities that differ from cell
 * to cell. `found` says whether there is a table at all. */
double kf_sampling_missed(const kf_shaper *shaper, bool found, size_t cell);

/* Groups a cell's samples by their values, and puts one site in each group. */
void kf_sampling_condense(const kf_probe *probe, const kf_sample *samples, int count,
                          kf_sites *sites);

#endif
