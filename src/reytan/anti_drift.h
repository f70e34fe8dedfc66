/* The paper's Test 1: the anti-drift equation g_t + c (xi g)_xi = 0, with g = 0 outside the box.
 * Nothing here uses MPI. */
#ifndef KF_REYTAN_ANTI_DRIFT_H
#define KF_REYTAN_ANTI_DRIFT_H

#include "base/error.h"

#include <stdio.h>

typedef enum { KF_TOY_MCU, KF_TOY_UPWIND, KF_TOY_LIMITED } kf_toy_flux;

/* The nodes span [-half_width, half_width], ends included. */
typedef struct {
    kf_toy_flux flux;
    double c, theta, half_width;
    int nodes;
} kf_anti_drift;

/* Zeros that must lie before g[0] and after the last node. */
#define KF_ANTI_DRIFT_GHOSTS 2

double kf_anti_drift_spacing(const kf_anti_drift *problem);

double kf_anti_drift_node(const kf_anti_drift *problem, int node);

/* The CFL bound. It is infinite if c = 0. */
double kf_anti_drift_longest_step(const kf_anti_drift *problem);

/* Forward Euler, or Heun's method for the limited flux. `work` holds one value per node. */
void kf_anti_drift_step(const kf_anti_drift *problem, double dt, double *g, double *work);

/* `kinflock anti-drift`: solves the problem that the key=value arguments set, and prints CSV. */
kf_status kf_anti_drift_command(int count, const char *const *arguments, FILE *out,
                                kf_error *error);

#endif
