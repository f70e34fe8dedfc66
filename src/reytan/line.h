/* One rank's stretch of the line at the start of a step, and the paper's updates on it:
 *
 *   rho_t + (rho u)_x = 0
 *   (rho u)_t + (rho u^2 + P/omega^2)_x = rho B,      P = integral of xi^2 g
 *   omega_t + u omega_x = A omega
 *   g_t + (F1 + F2)_x + (F3 + F4 + F5)_xi = 0
 *
 * Only ratios of omega are ever formed, since omega itself overflows. Nothing here is collective.
 */
#ifndef KF_REYTAN_LINE_H
#define KF_REYTAN_LINE_H

#include "reytan/flock.h"

/* Ghost cells that the limited reconstruction reads. */
#define KF_LINE_REACH 2

/* A cell as the DMDA carries it. */
typedef struct {
    double density, u, log_omega;
    double pressure; /* P/omega^2 */
    double g[];
} kf_line_cell;

/* Face i lies below cell i. */
typedef struct {
    double u, log_omega, sigma;      /* interpolated; sigma = 1/omega */
    double pressure;                 /* P of the upwind values of g */
    double signal;                   /* the fastest wave speed of (rho, rho u) */
    double mass_flux, momentum_flux; /* Lax-Friedrichs */
} kf_line_face;

typedef struct {
    const kf_deck *deck;
    int cells, nodes;
    double xi_step;
    double *dx, *xi;      /* of each owned cell, and of each node */
    const double *values; /* the first owned cell, with ghosts on both sides */
    kf_line_face *faces;  /* cells + 1 */
    double *scratch;      /* 2 (nodes + 1) */
} kf_line;

static inline int kf_line_stride(const kf_line *line) {
    return (int)(sizeof(kf_line_cell) / sizeof(double)) + line->nodes;
}

static inline const kf_line_cell *kf_line_at(const kf_line *line, int i) {
    return (const kf_line_cell *)(line->values + (ptrdiff_t)i * kf_line_stride(line));
}

/* Fills in all of a face but its pressure. */
void kf_fluid_face(const kf_line *line, int i, kf_line_face *face);

/* Transports rho, u and omega of cell i into the population. */
void kf_fluid_transport(const kf_line *line, int i, double dt, kf_rescaled *flock);

double kf_kinetic_face_pressure(const kf_line *line, int i);

/* The fastest rates at which the fluxes in x, and those in xi, empty a node of cell i. */
void kf_kinetic_rates(const kf_line *line, int i, double *in_x, double *in_xi);

/* Writes the new g of cell i. */
void kf_kinetic_transport(const kf_line *line, int i, double dt, double *g);

#endif
