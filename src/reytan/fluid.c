/* Transport of U = (rho, rho u) and of omega, without their sources. With p = P / omega^2,
 *
 *   U_t + G_x = 0,   G = (rho u, rho u^2 + p),        omega_t + u omega_x = 0.
 *
 * Both take a forward Euler step. Van Leer's limiter gives rho, rho u, p and omega on either side
 * of a face. U has the Lax-Friedrichs flux, whose signal speed is the greater |u| + sqrt(3 p / rho)
 * of the two cells. omega is upwinded by the mean of their u:
 *
 *   omega_i -= dt / dx ([u (omega - omega_i)]_{i+1/2} - [u (omega - omega_i)]_{i-1/2}). */
#include "reytan/flux.h"
#include "reytan/line.h"

typedef struct {
    double density, momentum, pressure;
} face_state;

static face_state reconstruct(const kf_line_cell *behind, const kf_line_cell *here,
                              const kf_line_cell *ahead) {
    return (face_state){
        .density = kf_flux_reconstruct(behind->density, here->density, ahead->density),
        .momentum = kf_flux_reconstruct(behind->density * behind->u, here->density * here->u,
                                        ahead->density * ahead->u),
        .pressure = kf_flux_reconstruct(behind->pressure, here->pressure, ahead->pressure)};
}

static double momentum_flux(face_state side) {
    return side.momentum * (side.momentum / side.density) + side.pressure;
}

static double signal_speed(const kf_line_cell *cell) {
    return fabs(cell->u) + sqrt(3 * fmax(cell->pressure, 0) / cell->density);
}

/* F = (G(U-) + G(U+))/2 - signal (U+ - U-)/2 */
void kf_fluid_face(const kf_line *line, int i, kf_line_face *face) {
    const kf_line_cell *below = kf_line_at(line, i - 1), *above = kf_line_at(line, i);
    face_state left = reconstruct(kf_line_at(line, i - 2), below, above);
    face_state right = reconstruct(kf_line_at(line, i + 1), above, below);
    face->signal = fmax(signal_speed(below), signal_speed(above));
    face->mass_flux =
        0.5 * (left.momentum + right.momentum - face->signal * (right.density - left.density));
    face->momentum_flux = 0.5 * (momentum_flux(left) + momentum_flux(right) -
                                 face->signal * (right.momentum - left.momentum));
    face->u = 0.5 * (below->u + above->u);
    face->log_omega = fmax(below->log_omega, above->log_omega) +
                      log1p(0.5 * expm1(-fabs(above->log_omega - below->log_omega)));
    face->sigma = exp(-face->log_omega);
}

/* u omega_x / omega, from (u omega)_x - omega u_x. For this linear flux Lax-Friedrichs is upwind.
 */
static double omega_advection(const kf_line *line, int i) {
    double excess[2 * KF_LINE_REACH + 1], *at = excess + KF_LINE_REACH; /* omega/omega_i - 1 */
    for (int k = -KF_LINE_REACH; k <= KF_LINE_REACH; k++) {
        at[k] = expm1(kf_line_at(line, i + k)->log_omega - kf_line_at(line, i)->log_omega);
    }
    double flux[2];
    for (int k = 0; k < 2; k++) {
        flux[k] =
            kf_flux_upwind(line->faces[i + k].u, kf_flux_reconstruct(at[k - 2], at[k - 1], at[k]),
                           kf_flux_reconstruct(at[k + 1], at[k], at[k - 1]));
    }
    return (flux[1] - flux[0]) / line->dx[i];
}

void kf_fluid_transport(const kf_line *line, int i, double dt, kf_rescaled *flock) {
    const kf_line_cell *cell = kf_line_at(line, i);
    const kf_line_face *below = &line->faces[i], *above = below + 1;
    double mass_out = dt / line->dx[i] * (above->mass_flux - below->mass_flux);
    double momentum_out = dt / line->dx[i] * (above->momentum_flux - below->momentum_flux);
    kf_fluid_density(flock)[i] = cell->density - mass_out;
    flock->u[0][i] = cell->u - (momentum_out - cell->u * mass_out) / kf_fluid_density(flock)[i];
    flock->log_omega[i] = cell->log_omega + log1p(-dt * omega_advection(line, i));
}
