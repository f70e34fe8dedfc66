/* What the sides and the solids do to headings. Nothing here is collective. */
#ifndef KF_HEADINGS_BOUNDARY_H
#define KF_HEADINGS_BOUNDARY_H

#include "population/headings/headings.h"

/* One end of the line in hand. */
typedef struct {
    double *ghosts; /* room for KF_GHOSTS cells */
    double *gain;   /* of the last cell at an open side, beside what the sweep takes from it */
    bool gains;
} kf_line_end;

/* Points the ghosts of a line at mirror images, or at what lies beyond an open side. */
void kf_headings_close_line(const kf_headings *self, const kf_state *state, const kf_sweep *sweep,
                            int axis, size_t line, int end, void **blocks, kf_line_end *out);

/* Adds the gain to the last cell, once that is swept. Returns its mass. */
double kf_headings_admit(const kf_circle *circle, const kf_line_end *end, double *f);

/* Reflects what has run into a solid in an owned cell, after both sweeps. */
void kf_headings_rebound(const kf_headings *self, const kf_state *state, size_t cell);

#endif
