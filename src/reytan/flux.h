/* The paper's fluxes for g_t + c (xi g)_xi = 0, and its limited reconstruction. Nothing here is
 * collective. */
#ifndef KF_REYTAN_FLUX_H
#define KF_REYTAN_FLUX_H

#include "input/deck/deck.h"

#include <math.h>

/* The classical upwind flux. */
static inline double kf_flux_upwind(double speed, double left, double right) {
    return speed * (speed >= 0 ? left : right);
}

/* The flux between two nodes, of which the left one lies at `xi`.
 *
 *   upwind:      c xi_{j+1/2} times the upwind value
 *   MCU(theta):  (c xi_j)^+ g_j + (c xi_{j+1})^- g_{j+1} - c theta step (g_{j+1} - g_j) / 2
 *
 * The MCU fluxes add up to c sum(xi g), so the first moment grows by exactly 1 + c dt. */
static inline double kf_flux_drift(kf_drift_flux flux, double c, double theta, double xi,
                                   double step, double left, double right) {
    if (flux == KF_DRIFT_UPWIND) {
        return kf_flux_upwind(c * (xi + 0.5 * step), left, right);
    }
    double from_left = c * xi, from_right = c * (xi + step);
    return (from_left > 0 ? from_left * left : 0) + (from_right < 0 ? from_right * right : 0) -
           0.5 * c * theta * step * (right - left);
}

/* The fastest rate at which those fluxes empty a node within [-half_width, half_width]. If
 * c theta >= 0, g stays non-negative while dt times this is at most 1. */
static inline double kf_flux_drift_rate(kf_drift_flux flux, double c, double theta,
                                        double half_width, double step) {
    return fabs(c) * (half_width / step + (flux == KF_DRIFT_UPWIND ? 0.5 : fabs(theta)));
}

/* The value on the face between `here` and `ahead`, seen from `here`, with van Leer's limiter. */
static inline double kf_flux_reconstruct(double behind, double here, double ahead) {
    double back = here - behind, front = ahead - here;
    bool monotone = (back > 0 && front > 0) || (back < 0 && front < 0);
    return monotone ? here + back * (front / (back + front)) : here;
}

#endif
