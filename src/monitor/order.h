/* How much of the flock's motion goes one way, or round its centre. Nothing here is collective. */
#ifndef KF_MONITOR_ORDER_H
#define KF_MONITOR_ORDER_H

#include "monitor/extent.h"
#include "population/totals.h"

/* The sum of |v| f over a cell of one population, in a unit that keeps it in range. */
double kf_order_speed(const kf_context *context, const kf_state *state,
                      const kf_population *population, size_t cell);

/* |sum of v f| / sum of |v| f, given the sum of kf_order_speed. */
double kf_order_parameter(const kf_state *state, const kf_motion *motion, double speed);

/* Queues the sum of rho (x - centre) x (u - mean velocity), as stored velocities. */
void kf_order_queue_rotation(const kf_context *context, const kf_state *state,
                             const kf_motion *motion, const kf_extent *extent,
                             double rotation[KF_MAX_DIM]);

#endif
