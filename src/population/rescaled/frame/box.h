/* The next frame of a population, with a xi box that holds it. */
#ifndef KF_RESCALED_FRAME_BOX_H
#define KF_RESCALED_FRAME_BOX_H

#include "population/rescaled/rescaled.h"
#include "population/rescaled/velocity/remap_input.h"

/* The live nodes of all cells. Velocities are stored ones. */
typedef struct {
    double below[KF_MAX_DIM], above[KF_MAX_DIM]; /* the greatest -v, and v */
    double reach[KF_MAX_DIM];                    /* in nodes from the cell's own mean */
} kf_live_range;

typedef struct {
    kf_live_range range;
    struct {
        double mass, edge, log_omega, log_width; /* the last two, and these, are weighted by rho */
        double u[KF_MAX_DIM], mean[KF_MAX_DIM], reach[KF_MAX_DIM];
    } sums;
} kf_box;

/* The frame that a remap leads to. */
typedef struct {
    bool local;           /* u is each cell's mean, and ln omega grows by `log_omega` */
    double u[KF_MAX_DIM]; /* otherwise every cell takes these two */
    double log_omega;
    double least_log_omega; /* a local box that spans all velocities grows no further */
    /* A cell of a local frame whose kf_box_log_width is below `narrow`, or above `wide`, makes up
     * this share of the difference. */
    double narrow, wide, widening, narrowing;
    double xi_step[KF_MAX_DIM];
    double off_centre; /* how many nodes a local u may lie from the mean */
} kf_frame;

/* Not collective. ln of the standard deviation of a cell's g, as a share of its box. */
double kf_box_log_width(const kf_grid *grid, const kf_cell_moments *moments);

/* Not collective. Queues the measurements of a population. */
void kf_box_measure(const kf_context *context, const kf_state *state, const kf_rescaled *population,
                    const kf_remap_input *inputs, kf_box *box);

/* Not collective. Whether any node is live. */
bool kf_box_is_occupied(const kf_grid *grid, const kf_box *box);

/* Not collective. The next frame. A box that still serves is kept. */
kf_frame kf_box_fit(const kf_context *context, const kf_state *state, const kf_rescaled *population,
                    const kf_coefficients *own, const kf_box *box, bool local);

/* Collective. The first frame, which is snug. */
kf_status kf_box_fit_first(const kf_context *context, const kf_state *state,
                           const kf_rescaled *population, const kf_box *box, bool local,
                           kf_frame *frame, kf_error *error);

#endif
