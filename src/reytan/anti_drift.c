#include "reytan/anti_drift.h"

#include "reytan/flux.h"

#include <string.h>

double kf_anti_drift_spacing(const kf_anti_drift *problem) {
    return 2 * problem->half_width / (problem->nodes - 1);
}

double kf_anti_drift_node(const kf_anti_drift *problem, int node) {
    return (node - 0.5 * (problem->nodes - 1)) * kf_anti_drift_spacing(problem);
}

static kf_drift_flux first_order_flux(const kf_anti_drift *problem) {
    return problem->flux == KF_TOY_MCU ? KF_DRIFT_MCU : KF_DRIFT_UPWIND;
}

double kf_anti_drift_longest_step(const kf_anti_drift *problem) {
    return 1 / kf_flux_drift_rate(first_order_flux(problem), problem->c, problem->theta,
                                  problem->half_width, kf_anti_drift_spacing(problem));
}

/* Between node j and the next. For a linear equation, Lax-Friedrichs is the upwind flux. */
static double face_flux(const kf_anti_drift *problem, const double *g, int j) {
    double left = g[j], right = g[j + 1];
    if (problem->flux == KF_TOY_LIMITED) {
        left = kf_flux_reconstruct(g[j - 1], g[j], g[j + 1]);
        right = kf_flux_reconstruct(g[j + 2], g[j + 1], g[j]);
    }
    return kf_flux_drift(first_order_flux(problem), problem->c, problem->theta,
                         kf_anti_drift_node(problem, j), kf_anti_drift_spacing(problem), left,
                         right);
}

/* g_j -= dt (F_{j+1/2} - F_{j-1/2}) / spacing, in place: a node changes once no flux needs it. */
static void euler_step(const kf_anti_drift *problem, double dt, double *g) {
    double ratio = dt / kf_anti_drift_spacing(problem);
    double below = face_flux(problem, g, -1), above = face_flux(problem, g, 0);
    for (int j = 0; j < problem->nodes; j++) {
        double next = j + 1 < problem->nodes ? face_flux(problem, g, j + 1) : 0;
        g[j] -= ratio * (above - below);
        below = above;
        above = next;
    }
}

void kf_anti_drift_step(const kf_anti_drift *problem, double dt, double *g, double *work) {
    if (problem->flux != KF_TOY_LIMITED) {
        euler_step(problem, dt, g);
        return;
    }
    memcpy(work, g, (size_t)problem->nodes * sizeof *g);
    euler_step(problem, dt, g);
    euler_step(problem, dt, g);
    for (int j = 0; j < problem->nodes; j++) {
        g[j] = 0.5 * (g[j] + work[j]);
    }
}
