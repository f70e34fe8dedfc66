/* Values on one cell's velocity nodes that have given moments. */
#ifndef KF_INITIAL_NODES_H
#define KF_INITIAL_NODES_H

#include "input/initial/initial.h"

#include <math.h>

typedef struct {
    double density, mean[KF_MAX_DIM], variance[KF_MAX_DIM];
} kf_gaussian;

/* The shape of a block, and work space. */
typedef struct {
    int dim, count[KF_MAX_DIM];
    size_t size;
    double *marginal, *factor, *profile[KF_MAX_DIM];
} kf_nodes;

/* Destroy the nodes afterwards, whether or not this succeeds. */
kf_status kf_nodes_create(kf_nodes *nodes, const kf_grid *grid, kf_error *error);

void kf_nodes_destroy(kf_nodes *nodes);

/* Where a velocity lies along an axis, counting from the first node. */
static inline double kf_nodes_index(const kf_nodes *nodes, const kf_node_layout *layout, int axis,
                                    double velocity) {
    return (velocity - layout->centre[axis]) / layout->step[axis] + 0.5 * (nodes->count[axis] - 1);
}

/* Both of these give the density exactly, the mean too if the nodes span it, and the variance as
 * nearly as the nodes allow. The first adds a Gaussian to the block. The second gently reweights
 * the values that are there, in whatever units they are. */
void kf_nodes_add_gaussian(const kf_nodes *nodes, const kf_node_layout *layout,
                           const kf_gaussian *moments, double *block);
void kf_nodes_match(const kf_nodes *nodes, const kf_node_layout *layout, const kf_gaussian *moments,
                    double *block);

/* An array with x fastest, seen along one axis: values[outer][count][inner]. */
typedef struct {
    size_t outer, count, inner;
} kf_axis_view;

kf_axis_view kf_view_along(const int count[KF_MAX_DIM], int axis);

/* Sums over the other axes. Returns the sum of all. */
double kf_marginal(const double *values, kf_axis_view view, double *marginal);

#endif
