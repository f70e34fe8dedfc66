/* A forward Euler step of g_t + (F1 + F2)_x + (F3 + F4 + F5)_xi = 0, with the five fluxes
 *
 *   F1 = u g                                 upwind in x
 *   F2 = xi g / omega                        upwind in x
 *   F3 = -u_x xi g                           MCU(theta) in xi
 *   F4 = (omega/rho) (P/omega^2)_x g         upwind in xi
 *   F5 = omega_x xi^2 g / omega^2            one-sided or centred in xi
 *
 * F4 and F5 are built from the very values that F2 carries through the faces. That is why the three
 * cancel in the first moment of g, which stays 0 to round-off. The ends of the xi box are
 * closed. */
#include "reytan/flux.h"
#include "reytan/line.h"

/* The coefficients of one cell's fluxes in xi. */
typedef struct {
    double c, theta; /* F3 */
    double push;     /* the speed of F4 */
    double bend[2];  /* F5 = xi^2 (bend[0] g on the face below + bend[1] g on the face above) */
} coefficients;

double kf_kinetic_face_pressure(const kf_line *line, int i) {
    const double *below = kf_line_at(line, i - 1)->g, *above = kf_line_at(line, i)->g;
    double pressure = 0;
    for (int j = 0; j < line->nodes; j++) {
        pressure += line->xi[j] * kf_flux_upwind(line->xi[j], below[j], above[j]);
    }
    return pressure;
}

static coefficients find_coefficients(const kf_line *line, int i) {
    const kf_line_face *below = &line->faces[i], *above = below + 1;
    const double *g = kf_line_at(line, i)->g;
    double density = 0, rise = above->log_omega - below->log_omega;
    for (int j = 0; j < line->nodes; j++) {
        density += g[j];
    }
    /* Half the difference of omega across the cell, over each face's omega^2 dx. */
    double bend_below = 0.5 * below->sigma * expm1(rise) / line->dx[i];
    double bend_above = -0.5 * above->sigma * expm1(-rise) / line->dx[i];
    double force = (above->sigma / line->dx[i] - bend_above) * above->pressure -
                   (below->sigma / line->dx[i] + bend_below) * below->pressure;
    double c = (below->u - above->u) / line->dx[i];
    /* theta takes the sign of c, so that a positive one always keeps g >= 0. */
    return (coefficients){.c = c,
                          .theta = c < 0 ? -line->deck->rey_tan.theta : line->deck->rey_tan.theta,
                          .push = force / density,
                          .bend = {bend_below, bend_above}};
}

void kf_kinetic_rates(const kf_line *line, int i, double *in_x, double *in_xi) {
    const kf_line_face *below = &line->faces[i], *above = below + 1;
    coefficients k = find_coefficients(line, i);
    double edge = line->xi[line->nodes - 1];
    *in_x = (fmax(above->u, 0) - fmin(below->u, 0) + edge * fmax(below->sigma, above->sigma)) /
            line->dx[i];
    *in_xi = kf_flux_drift_rate(line->deck->rey_tan.flux, k.c, k.theta, edge, line->xi_step) +
             (fabs(k.push) + fabs(k.bend[0] + k.bend[1]) * edge * edge) / line->xi_step;
}

/* F1 + F2 */
static double space_flux(const kf_line_face *face, double xi, double left, double right) {
    return kf_flux_upwind(face->u, left, right) + face->sigma * kf_flux_upwind(xi, left, right);
}

/* F3 + F4 + F5. flux[j] lies below node j. */
static void find_xi_fluxes(const kf_line *line, int i, double *flux) {
    const double *left = kf_line_at(line, i - 1)->g, *g = kf_line_at(line, i)->g;
    const double *right = kf_line_at(line, i + 1)->g, *xi = line->xi;
    coefficients k = find_coefficients(line, i);
    double *bent = flux + line->nodes + 1;
    for (int j = 0; j < line->nodes; j++) {
        bent[j] = xi[j] > 0 ? k.bend[0] * left[j] + k.bend[1] * g[j]
                            : k.bend[0] * g[j] + k.bend[1] * right[j];
    }
    flux[0] = flux[line->nodes] = 0;
    for (int j = 0; j + 1 < line->nodes; j++) {
        double f5 = line->deck->rey_tan.f5 == KF_F5_ONE_SIDED
                        ? xi[j] * xi[j] * bent[j]
                        : xi[j] * xi[j + 1] * 0.5 * (bent[j] + bent[j + 1]);
        flux[j + 1] = kf_flux_drift(line->deck->rey_tan.flux, k.c, k.theta, xi[j], line->xi_step,
                                    g[j], g[j + 1]) +
                      kf_flux_upwind(k.push, g[j], g[j + 1]) + f5;
    }
}

void kf_kinetic_transport(const kf_line *line, int i, double dt, double *g) {
    const double *left = kf_line_at(line, i - 1)->g, *old = kf_line_at(line, i)->g;
    const double *right = kf_line_at(line, i + 1)->g;
    const kf_line_face *below = &line->faces[i], *above = below + 1;
    double *flux = line->scratch, per_dx = dt / line->dx[i], per_dxi = dt / line->xi_step;
    find_xi_fluxes(line, i, flux);
    for (int j = 0; j < line->nodes; j++) {
        double out = space_flux(above, line->xi[j], old[j], right[j]) -
                     space_flux(below, line->xi[j], left[j], old[j]);
        g[j] = old[j] - per_dx * out - per_dxi * (flux[j + 1] - flux[j]);
    }
}
