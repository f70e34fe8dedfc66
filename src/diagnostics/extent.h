/* How far the flock reaches, in space and in velocity. A diameter is the widest extent along any
 * axis, leaving out KF_TAIL_SHARE of the mass at either end. */
#ifndef KF_DIAGNOSTICS_EXTENT_H
#define KF_DIAGNOSTICS_EXTENT_H

#include "terms/term.h"

#define KF_TAIL_SHARE 1e-4

/* Not collective. The layers of cells along all axes together. */
size_t kf_extent_layer_count(const kf_grid *grid);

/* Not collective. Queues the share of the mass in each layer; `mass` is the sum of the density. */
void kf_extent_queue_layers(const kf_context *context, const kf_state *state, kf_selection parts,
                            double mass, int64_t *layers);

/* Not collective. The spread is the root mean square distance from the centre. A torus is cut
 * opposite the circular mean. */
void kf_extent_in_space(const kf_grid *grid, const int64_t *layers, double *diameter,
                        double *spread);

/* Collective. The diameter of all populations, as a stored velocity. */
kf_status kf_extent_in_velocity(const kf_context *context, const kf_state *state, double mass,
                                double *diameter, kf_error *error);

#endif
