/* How far streaming in a local frame has moved a cell's nodes in xi. Nothing here is collective. */
#ifndef KF_RESCALED_VELOCITY_DISPLACEMENT_H
#define KF_RESCALED_VELOCITY_DISPLACEMENT_H

#include "population/rescaled/space/carried.h"

/* Along axis m, and in nodes, it is
 *
 *   -(1 - q.xi) (G_m.xi + xi_m q.xi) + xi.H_m xi + xi_m xi.S xi,
 *
 * where the last two sum over l <= k alone. */
typedef struct {
    double shear[KF_MAX_DIM][KF_MAX_DIM];                  /* G, from grad u */
    double dilation[KF_MAX_DIM];                           /* q, from grad sigma */
    double shear_bend[KF_MAX_DIM][KF_MAX_DIM][KF_MAX_DIM]; /* H */
    double dilation_bend[KF_MAX_DIM][KF_MAX_DIM];          /* S */
} kf_displacement;

/* The frame must have been differentiated. */
void kf_displacement_find(const kf_grid *grid, const kf_state *state, const kf_rescaled *population,
                          const kf_carried *carried, size_t cell, kf_displacement *displacement);

/* That along one axis, as a kf_cubic's terms in `dim` variables; it sets no others. If `in_turn`,
 * it is a function of xi after the axes before it have moved. */
void kf_displacement_expand(const kf_displacement *displacement, int dim, int axis, bool in_turn,
                            double term[KF_CUBIC_TERMS]);

/* Along each axis, its mean over a cell, and a bound on it over the live nodes. */
void kf_displacement_survey(const kf_displacement *displacement, int dim,
                            const kf_cell_moments *moments, double mean[KF_MAX_DIM],
                            double largest[KF_MAX_DIM]);

#endif
