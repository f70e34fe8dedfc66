/* One cell's f as a table over velocity, on a grid of its own. */
#ifndef KF_INITIAL_FORMULA_PATCH_H
#define KF_INITIAL_FORMULA_PATCH_H

#include "input/initial/source.h"

#define KF_LONGEST_PATCH 65535
#define KF_TAIL_LEVELS 20

/* Entry i of an axis is centred at lower + (i + 1/2) step. Unused axes have one entry. */
typedef struct {
    int dim, count[KF_MAX_DIM];
    double lower[KF_MAX_DIM], step[KF_MAX_DIM];
} kf_patch_grid;

/* It starts as {0}. */
typedef struct {
    kf_patch_grid grid;
    double *values;               /* with vx fastest */
    double *marginal[KF_MAX_DIM]; /* as of kf_patch_sum */
    size_t size, room;
} kf_patch;

/* What is kept of a patch, to outline its cell. */
typedef struct {
    kf_patch_grid grid;
    kf_gaussian moments;
    /* How many entries at each end hold under exp(-level^2 / 8) of the mass. */
    uint16_t tails[KF_MAX_DIM][2][KF_TAIL_LEVELS];
} kf_patch_summary;

/* Makes room for the values of this grid. */
kf_status kf_patch_resize(kf_patch *patch, const kf_patch_grid *grid, kf_error *error);

void kf_patch_destroy(kf_patch *patch);

/* The centre of the entry values[entry]. */
void kf_patch_velocity(const kf_patch_grid *grid, size_t entry, double v[KF_MAX_DIM]);

/* Sets the marginals, and returns the sum of all values. */
double kf_patch_sum(kf_patch *patch);

/* The values count as point values, so their variance gains no step^2 / 12. */
void kf_patch_summarise(kf_patch *patch, kf_patch_summary *summary);

/* Adds the patch, scaled to this density, to an outline. */
void kf_patch_describe(const kf_patch_summary *summary, double density, double log_floor,
                       kf_cell_outline *outline);

/* Moves the values to a cell's nodes, up to a factor. This smooths over the coarser spacing. */
kf_status kf_patch_resample(const kf_patch *patch, const kf_nodes *nodes,
                            const kf_node_layout *layout, double *block, kf_error *error);

#endif
