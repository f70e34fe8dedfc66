/* What is negligible, and what is resolved. The box, the frames and the streams all go by these. */
#ifndef KF_GRID_RESOLUTION_H
#define KF_GRID_RESOLUTION_H

#include "input/deck/deck.h"

#include <math.h>

/* The budget: this share of a flock's typical density may be given up in each cell. Deeper tails
 * would take nodes from the bulk, and only a very late variance depends on them. It is exp(-15). */
#define KF_NEGLIGIBLE 3.059023205018258e-7

/* Below this share, what is known of a cell is mostly the error of its neighbours. */
#define KF_FAINT (KF_NEGLIGIBLE * KF_NEGLIGIBLE)

/* Below this one, nothing in it can matter. */
#define KF_EMPTY (KF_FAINT * KF_FAINT)

/* The error of interpolation falls as a power of a Gaussian's standard deviation. It is small
 * enough once that is so many nodes, or, for a sheared stream at one velocity, so many cells. */
#define KF_RESOLVED_NODES 2.0
#define KF_RESOLVED_CELLS 3.0

/* A coarse axis cannot give that many nodes in any frame, and is asked for this share of a snug
 * box's width. */
#define KF_COARSE_SHARE 0.8

/* The hysteresis. What steers the width aims this many times above the resolved one, and a local
 * frame is kept until a global one would give the square of that. */
#define KF_MARGIN 1.2

/* A tail is negligible below exp(-depth) of the flock's typical density. An axis with fewer nodes
 * cannot afford to follow it as far as the budget. */
double kf_tail_depth(const kf_deck *deck, int axis);

/* The fringe of a flock is cut off in space below this share of its typical density. A Gaussian
 * flock then takes twice the cells of the part that is more than a tail. */
double kf_fringe_floor(const kf_deck *deck);

/* A fringe holds about the floor's share of a population's mass and energy. With this many times
 * more it is a thin gas, and is kept. */
#define KF_MOST_FRINGE 100

/* How many nodes from the middle a snug box puts the last live node. */
double kf_snug_reach(int nodes);

/* The standard deviation, in nodes, of a Gaussian in a snug box. */
double kf_snug_width(const kf_deck *deck, int axis);

/* The width that an axis is asked for. */
static inline double kf_resolved_width(double snug_width) {
    return fmin(KF_RESOLVED_NODES, KF_COARSE_SHARE * snug_width);
}

#endif
