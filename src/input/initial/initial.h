/* Initial data, whatever its origin, as the solver asks for it: one space cell at a time. */
#ifndef KF_INITIAL_INITIAL_H
#define KF_INITIAL_INITIAL_H

#include "grid/grid.h"

#include <kinflock/callbacks.h>

/* What f0 looks like in one cell. In a vacuum the density is 0 and the rest is ignored. */
typedef struct {
    double density;
    double mean[KF_MAX_DIM], variance[KF_MAX_DIM]; /* of velocity */
    /* The variance of one stream, where several overlap; otherwise the same as `variance`. */
    double stream_variance[KF_MAX_DIM];
    /* f0 is negligible outside these velocities; see kf_initial_describe. */
    double lower[KF_MAX_DIM], upper[KF_MAX_DIM];
} kf_cell_outline;

/* The velocities of one cell's nodes: node j of axis k is at centre[k] + kf_grid_node(j) step[k].
 */
typedef struct {
    double centre[KF_MAX_DIM], step[KF_MAX_DIM];
} kf_node_layout;

typedef struct kf_initial kf_initial;

/* Looks for bad data in every species, without a grid or MPI. It reads the files, and samples the
 * expressions in a bounded number of cells, so kf_initial_create may still find more. */
kf_status kf_initial_check(const kf_deck *deck, kf_error *error);
kf_status kf_initial_check_species(const kf_deck *deck, kf_error *error);

/* How much of the box a flock takes: the cells that it spans along each axis, and how many blocks
 * of nodes its species fill. */
typedef struct {
    int cells[KF_MAX_DIM];
    double blocks;
} kf_footprint;

/* The same look, which also estimates the footprint. Data that cannot be sampled adds nothing to
 * it.
 */
kf_status kf_initial_glance(const kf_deck *deck, kf_footprint *footprint, kf_error *error);

/* Collective. Reads and checks the data, and fails on all ranks alike. */
kf_status kf_initial_create(const kf_deck *deck, const kf_grid *grid, const kf_callbacks *callbacks,
                            kf_initial **initial, kf_error *error);

/* Collective. From now on the data is only this stream of initial.maxwellians: one of them, counted
 * from 0, or after the last of them the background. A negative number selects all again. */
void kf_initial_select(kf_initial *initial, int stream);

/* How far from the deck's box the run should start its own: a snapshot's box may have moved. It is
 * the same for every species. */
const double *kf_initial_offset(const kf_initial *initial);

/* The share of the data that a cell of this kf_solid_capacity takes. */
double kf_initial_share(const kf_initial *initial, double capacity);

/* Outlines an owned cell. Its bounds leave out the tails that hold less than about exp(-depth) of
 * the peak density of the whole grid; lower > upper if that is all of it. */
void kf_initial_describe(const kf_initial *initial, size_t cell, double depth,
                         kf_cell_outline *outline);

/* Fills an owned cell's block with the density that each node carries. The values are at least 0,
 * and have the outline's density to round-off, and its mean too if the nodes span that. */
kf_status kf_initial_fill(kf_initial *initial, size_t cell, const kf_node_layout *layout,
                          double *block, kf_error *error);

/* The same for the headings of directions.h, in 2D. For a formula in theta it is the only way. */
kf_status kf_initial_headings(kf_initial *initial, size_t cell, int count, double *masses,
                              kf_error *error);

/* Accepts NULL. */
void kf_initial_destroy(kf_initial *initial);

#endif
