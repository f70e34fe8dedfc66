/* How far the flock reaches in space. A diameter is the widest extent along any axis, leaving out
 * KF_TAIL_SHARE of the mass at either end. Nothing here is collective. */
#ifndef KF_MONITOR_EXTENT_H
#define KF_MONITOR_EXTENT_H

#include "population/state.h"

#define KF_TAIL_SHARE 1e-4

/* Shares of the mass are added as whole multiples of 1 / KF_WHOLE, so in any order alike. */
#define KF_WHOLE 0x1p60

typedef struct {
    double diameter;
    double spread;             /* the root mean square distance from the centre */
    int cut[KF_MAX_DIM];       /* the first layer; on a torus, opposite the circular mean */
    double centre[KF_MAX_DIM]; /* of mass, in layers */
} kf_extent;

/* The layers of cells along all axes together. */
size_t kf_extent_layer_count(const kf_grid *grid);

/* Queues the share of the mass in each layer; `mass` is the sum of the density. */
void kf_extent_queue_layers(const kf_context *context, const kf_state *state, kf_selection parts,
                            double mass, int64_t *layers);

kf_extent kf_extent_of(const kf_grid *grid, const int64_t *layers);

/* Where an owned cell lies, from the centre of mass. */
void kf_extent_place(const kf_grid *grid, const kf_extent *extent, size_t cell,
                     double place[KF_MAX_DIM]);

#endif
