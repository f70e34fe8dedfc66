/* The names and shapes in a snapshot, for its writer and its reader. See also docs/formats.md. */
#ifndef KF_INITIAL_ARRAY_SNAPSHOT_FORMAT_H
#define KF_INITIAL_ARRAY_SNAPSHOT_FORMAT_H

#include <stdbool.h>

/* The newest format_version that this describes. */
#define KF_SNAPSHOT_FORMAT 2

/* At the root: the cells' centres, and their widths if those differ. */
static const char *const KF_SPACE_AXES[] = {"x", "y", "z"};
#define KF_CELL_WIDTHS "dx"

/* The root, each population's group and each species' group may hold a distribution. */
#define KF_POPULATIONS "populations"
#define KF_POPULATION_GROUP KF_POPULATIONS "/%d/"
#define KF_SPECIES "species" /* also a population's attribute: its species' place in the deck */

/* A distribution is f(x, drift + u + xi/omega) = omega^d g(x, xi). It has these lists, */
static const char *const KF_XI_AXES[] = {"xi_x", "xi_y", "xi_z"};
#define KF_DRIFT "drift"

/* and these datasets over the cells. */
enum { KF_STORED_LOG_OMEGA, KF_STORED_U, KF_STORED_G, KF_STORED_FIELDS };
static const struct {
    const char *name;
    bool vector, blocks; /* whether a cell has a value for each axis, or for each node */
} KF_STORED[KF_STORED_FIELDS] = {[KF_STORED_LOG_OMEGA] = {"log_omega", false, false},
                                 [KF_STORED_U] = {"frame_velocity", true, false},
                                 [KF_STORED_G] = {"g", false, true}};

/* Headings have these in their place: f over the cells, and the list of its angles. */
#define KF_STORED_F "f"
#define KF_STORED_THETA "theta"

#endif
