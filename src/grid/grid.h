/* The phase-space grid. It is a window on the deck's box, beyond which there is only vacuum. A DMDA
 * splits the window's axes over the ranks, and each cell holds a whole block of velocity nodes. */
#ifndef KF_GRID_GRID_H
#define KF_GRID_GRID_H

#include "input/deck/deck.h"

#include <petscdmda.h>

/* Reach of the transport stencil, and so the fewest cells a rank may own along a split axis. */
#define KF_GHOSTS 3

/* Calls a KF_UNROLLED function with `dim` as its first argument, and as a constant. Its loops over
 * the axes then unroll, and its small arrays stay in registers. */
#define KF_WITH_DIM(dim, function, ...)      \
    ((dim) == 1   ? function(1, __VA_ARGS__) \
     : (dim) == 2 ? function(2, __VA_ARGS__) \
                  : function(3, __VA_ARGS__))
#define KF_UNROLLED static inline __attribute__((always_inline))

/* Unused axes have one cell and one node. Cells and nodes are numbered with x fastest. */
typedef struct {
    MPI_Comm comm;
    int rank, ranks;
    MPI_Comm
        team; /* the first ranks, which own cells. The rest are spare, and have MPI_COMM_NULL */
    int dim;
    kf_boundary boundary[KF_MAX_DIM], side[KF_MAX_DIM][2]; /* as the deck has them */
    bool has_solid;
    int cells[KF_MAX_DIM]; /* of the window, from whose corner all indices count */
    int corner[KF_MAX_DIM], box[KF_MAX_DIM]; /* that corner in the box, and the cells of the box */
    double lower[KF_MAX_DIM], spacing[KF_MAX_DIM]; /* the box at t = 0 */
    double volume;                                 /* of one cell */
    double *faces;         /* of a stretched line, whose mean width is `spacing`; otherwise NULL */
    int nodes[KF_MAX_DIM]; /* of the velocity grid */
    size_t block;          /* nodes in one cell */
    size_t value_bytes;    /* of g at one node: those of a double or a float */
    int parts[KF_MAX_DIM]; /* ranks along each axis */
    int *cuts[KF_MAX_DIM]; /* where the cells of each begin, and then their end; NULL if even */
    int place[KF_MAX_DIM]; /* of this rank among them */
    int start[KF_MAX_DIM], owned[KF_MAX_DIM]; /* this rank's cells */
    size_t local_cells;                       /* the product of `owned` */
    int neighbour[KF_MAX_DIM][2];             /* below, above; MPI_PROC_NULL at a wall or edge */
    bool remote[KF_MAX_DIM];                  /* whether one of those two is on another node */
    size_t first_cell; /* of the first line along each axis but the last; see kf_grid_line_cell */
    DM dm;             /* of the team, with one value per cell */
} kf_grid;

/* Cells from `start`, so many along each axis. */
typedef struct {
    int start[KF_MAX_DIM], count[KF_MAX_DIM];
} kf_cell_range;

/* The least range that holds some cells, in a form that the ranks can take the maxima of. */
typedef struct {
    double most[2][KF_MAX_DIM]; /* of minus their indices in the box, and of those indices */
} kf_hull;

#define KF_NO_CELLS \
    ((kf_hull){{{-INFINITY, -INFINITY, -INFINITY}, {-INFINITY, -INFINITY, -INFINITY}}})

/* Widens it to hold an owned cell. */
void kf_grid_enclose(const kf_grid *grid, size_t cell, kf_hull *hull);

static inline size_t kf_cell_range_count(const kf_cell_range *range) {
    return (size_t)range->count[0] * (size_t)range->count[1] * (size_t)range->count[2];
}

/* The cells of `other` that lie within `range`, counted from the corner of `range`. */
kf_cell_range kf_cell_range_overlap(const kf_cell_range *range, const kf_cell_range *other);

/* Finds the split of the deck's cells over `ranks` whose largest rank has the least to do, ghosts
 * included. Returns a measure of that work, or infinity if there is no split. */
double kf_grid_search(const kf_deck *deck, int ranks, int parts[KF_MAX_DIM]);

/* The same, but says why if there is none. */
kf_status kf_grid_partition(const kf_deck *deck, int ranks, int parts[KF_MAX_DIM], kf_error *error);

/* The grid of the first and largest of `ranks` ranks, without a communicator or a DMDA. */
kf_status kf_grid_plan(kf_grid *grid, const kf_deck *deck, int ranks, kf_error *error);

/* Narrows such a grid to a window with about so many cells along its open axes. */
void kf_grid_plan_window(kf_grid *grid, const int cells[KF_MAX_DIM]);

/* Collective. The grid has its own communicator, with the same rank 0 but perhaps another order of
 * the rest. Destroy the grid afterwards, whether or not this succeeds. */
kf_status kf_grid_create(kf_grid *grid, MPI_Comm comm, const kf_deck *deck, kf_error *error);

/* The same for a window, or the whole box if that is NULL. The ranks share its cells by the `loads`
 * of its layers, axis after axis, or evenly if those are NULL. */
kf_status kf_grid_create_window(kf_grid *grid, MPI_Comm comm, const kf_deck *deck,
                                const kf_cell_range *window, const int64_t *loads, kf_error *error);

/* Collective. */
void kf_grid_destroy(kf_grid *grid);

/* The size of one of `parts` even shares of `total`. The larger ones come first. */
static inline size_t kf_share_size(size_t total, int parts, int place) {
    return total / (size_t)parts + ((size_t)place < total % (size_t)parts);
}

/* The same if there may be `cuts`. */
static inline size_t kf_cut_size(const int *cuts, size_t total, int parts, int place) {
    return cuts ? (size_t)(cuts[place + 1] - cuts[place]) : kf_share_size(total, parts, place);
}

static inline int kf_grid_team_size(const kf_grid *grid) {
    return grid->parts[0] * grid->parts[1] * grid->parts[2];
}

kf_cell_range kf_grid_window(const kf_grid *grid);

/* A view in which the rank owns the same cells, but of the whole box. It is not to be destroyed. */
kf_grid kf_grid_in_box(const kf_grid *grid);

/* The cells of any rank. */
void kf_grid_box_of(const kf_grid *grid, int rank, int start[KF_MAX_DIM], int owned[KF_MAX_DIM]);

/* The place in the window of this rank's cell number `cell`. */
void kf_grid_locate(const kf_grid *grid, size_t cell, int index[KF_MAX_DIM]);

/* The number in the whole window of the cell at that place. */
static inline int64_t kf_grid_number(const kf_grid *grid, const int index[KF_MAX_DIM]) {
    return ((int64_t)index[2] * grid->cells[1] + index[1]) * grid->cells[0] + index[0];
}

/* The centre of an owned cell at t = 0. */
void kf_grid_position(const kf_grid *grid, size_t cell, double x[KF_MAX_DIM]);

/* Whether any axis has this boundary. */
static inline bool kf_grid_has(const kf_grid *grid, kf_boundary boundary) {
    bool found = false;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        found |= k < grid->dim && grid->boundary[k] == boundary;
    }
    return found;
}

/* Whether velocities along an axis can be reversed. They are then measured from rest. */
static inline bool kf_grid_reflects(const kf_grid *grid, int axis) {
    return grid->boundary[axis] == KF_WALL || grid->has_solid;
}

static inline bool kf_grid_is_periodic(const kf_grid *grid, int axis) {
    return grid->boundary[axis] == KF_PERIODIC;
}

/* Whether f may vary along an axis. It does not along one that has a single cell, which is
 * periodic.
 */
static inline bool kf_grid_varies(const kf_grid *grid, int axis) {
    return grid->box[axis] > 1;
}

/* How far it is to the next cell along an axis. */
static inline double kf_grid_crossing(const kf_grid *grid, int axis) {
    return kf_grid_varies(grid, axis) ? grid->spacing[axis] : INFINITY;
}

static inline int kf_grid_varying_axes(const kf_grid *grid) {
    return kf_grid_varies(grid, 0) + kf_grid_varies(grid, 1) + kf_grid_varies(grid, 2);
}

/* The owned cells form this many lines along an axis. */
static inline size_t kf_grid_lines(const kf_grid *grid, int axis) {
    return grid->local_cells > 0 ? grid->local_cells / (size_t)grid->owned[axis] : 0;
}

/* How far apart the numbers of two neighbours along an axis are. */
static inline size_t kf_grid_stride(const kf_grid *grid, int axis) {
    return (size_t)(axis > 0 ? grid->owned[0] : 1) * (axis > 1 ? grid->owned[1] : 1);
}

/* The number of the cell at a place on one of those lines. If the last axis is split, the lines
 * along the others begin in the layers that its neighbours need as ghosts. */
static inline size_t kf_grid_line_cell(const kf_grid *grid, int axis, size_t line, int place) {
    size_t stride = kf_grid_stride(grid, axis);
    size_t cell =
        (line / stride * (size_t)grid->owned[axis] + (size_t)place) * stride + line % stride;
    cell += axis < grid->dim - 1 ? grid->first_cell : 0;
    return cell < grid->local_cells ? cell : cell - grid->local_cells;
}

/* How many lines lie in those layers: all of them, if there are no such layers. */
static inline size_t kf_grid_early_lines(const kf_grid *grid, int axis) {
    size_t lines = kf_grid_lines(grid, axis), layers = (size_t)grid->owned[grid->dim - 1];
    bool some =
        axis < grid->dim - 1 && grid->parts[grid->dim - 1] > 1 && layers > 2 * (size_t)KF_GHOSTS;
    return some ? lines / layers * 2 * KF_GHOSTS : lines;
}

/* Cells in the longest of those lines, with its ghosts. */
size_t kf_grid_longest_line(const kf_grid *grid);

/* Nodes along all velocity axes together. */
static inline size_t kf_grid_marginal_size(const kf_grid *grid) {
    return (size_t)grid->nodes[0] + (size_t)grid->nodes[1] + (size_t)grid->nodes[2] + grid->dim - 3;
}

/* The face below a cell of a stretched line, which repeats itself on both sides. */
static inline double kf_grid_face(const kf_grid *grid, int index) {
    int cells = grid->cells[0], within = (index % cells + cells) % cells;
    return grid->faces[within] + (index - within) * grid->spacing[0];
}

/* Where the face below a cell lies along x, in mean spacings from the lower edge. */
static inline double kf_grid_face_place(const kf_grid *grid, int index) {
    return grid->faces ? (kf_grid_face(grid, index) - grid->lower[0]) / grid->spacing[0] : index;
}

/* The width of the cells with this index along an axis. */
static inline double kf_grid_width(const kf_grid *grid, int axis, int index) {
    return grid->faces && axis == 0 ? kf_grid_face(grid, index + 1) - kf_grid_face(grid, index)
                                    : grid->spacing[axis];
}

/* An owned cell's volume over `volume`. A population's g holds this factor, so that its sums over
 * cells need no weights. */
static inline double kf_grid_stretch(const kf_grid *grid, size_t cell) {
    return grid->faces ? kf_grid_width(grid, 0, grid->start[0] + (int)cell) / grid->spacing[0] : 1;
}

/* The centre, at t = 0, of the cells with this index along an axis. */
static inline double kf_grid_centre(const kf_grid *grid, int axis, int index) {
    return grid->faces && axis == 0
               ? (kf_grid_face(grid, index) + kf_grid_face(grid, index + 1)) / 2
               : grid->lower[axis] + (grid->corner[axis] + index + 0.5) * grid->spacing[axis];
}

/* How far apart the numbers of two neighbouring nodes along an axis are. */
static inline size_t kf_grid_node_stride(const kf_grid *grid, int axis) {
    return (size_t)(axis > 0 ? grid->nodes[0] : 1) * (axis > 1 ? grid->nodes[1] : 1);
}

/* One value of a block, in either precision. */
static inline double kf_grid_value(const kf_grid *grid, const void *block, size_t node) {
    return grid->value_bytes == sizeof(float) ? ((const float *)block)[node]
                                              : ((const double *)block)[node];
}

static inline void kf_grid_set_value(const kf_grid *grid, void *block, size_t node, double value) {
    if (grid->value_bytes == sizeof(float)) {
        ((float *)block)[node] = (float)value;
    } else {
        ((double *)block)[node] = value;
    }
}

/* A velocity node's distance from the middle of its axis, in node spacings. */
static inline double kf_grid_node(const kf_grid *grid, int axis, int node) {
    return node - 0.5 * (grid->nodes[axis] - 1);
}

#endif
