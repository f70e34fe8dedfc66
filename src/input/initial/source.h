/* What each kind of initial data provides, and what the kinds share. */
#ifndef KF_INITIAL_SOURCE_H
#define KF_INITIAL_SOURCE_H

#include "grid/sum.h"
#include "input/initial/nodes.h"

/* Cells below this fraction of the peak density are emptied, which keeps subnormals out of g. */
#define KF_VACUUM 1e-100

/* Under kf_initial_check the grid has no communicator, and may skip cells. */
typedef struct {
    const kf_deck *deck;
    const kf_grid *grid;
    kf_callbacks callbacks;
    kf_nodes nodes;
    double *spare;  /* while `directions` is called: room for one more list of masses */
    bool selective; /* whether to describe and fill one stream alone; see kf_initial_select */
    int stream;
    bool cut;                  /* the data has left out the solid part of each cell already */
    double offset[KF_MAX_DIM]; /* see kf_initial_offset */
    /* This rank's first fault. Work may go on after it, so that all ranks reach each reduction. */
    kf_status status;
    kf_error error;
} kf_input;

typedef struct {
    const char *key;
    size_t size;        /* of its state, which starts zeroed */
    double check_cells; /* how many kf_initial_check can afford; 0 if `open` finds every fault */
    /* Collective. Reads and allocates; it may fail on one rank alone. */
    kf_status (*open)(void *state, kf_input *input, kf_error *error);
    /* Collective. Works out every owned cell, and leaves any fault in the input. */
    void (*prepare)(void *state);
    /* Adds to an empty outline. The bounds leave out tails of less density than exp(log_floor). */
    void (*describe)(const void *state, size_t cell, double log_floor, kf_cell_outline *outline);
    /* Fills the zeroed block of a cell that is not empty, and leaves any fault in the input. */
    void (*fill)(void *state, size_t cell, const kf_node_layout *layout, double *block);
    /* The same for headings. Without it, they are read off a block. */
    void (*directions)(void *state, size_t cell, int count, double *masses);
    void (*close)(void *state);
} kf_initial_source;

extern const kf_initial_source kf_maxwellian_source, kf_product_source, kf_function_source,
    kf_array_source, kf_particle_source, kf_snapshot_source, kf_theta_source,
    kf_heading_array_source;

/* Whether initial.f is written as a function of x times a function of v. */
bool kf_is_product(const kf_deck *deck);

/* Whether initial.array is a file that kinflock wrote. */
bool kf_is_own_file(const kf_deck *deck);

/* Whether it is in x, y and theta, for a species of headings. */
bool kf_is_array_of_headings(const kf_deck *deck);

/* Records that `value` is not allowed at x, or at (x, v) if v is not NULL. Returns 0. */
double kf_input_refuse(kf_input *input, const char *where, double value, const double *x,
                       const double *v);

/* The value if it is finite and at least 0; otherwise as kf_input_refuse. */
static inline double kf_input_amount(kf_input *input, const char *where, double value,
                                     const double *x, const double *v) {
    return value >= 0 && value < INFINITY ? value : kf_input_refuse(input, where, value, x, v);
}

/* Keeps the fault of a call, unless there is an earlier one. Returns whether all is still well. */
bool kf_input_note(kf_input *input, kf_status status, const kf_error *error);

/* Collective, if the grid has a communicator. */
double kf_total(const kf_sum *sum, const kf_grid *grid);
double kf_greatest(double value, const kf_grid *grid);
kf_status kf_agree(kf_status status, const kf_grid *grid, kf_error *error);

/* The outline of a vacuum. */
kf_cell_outline kf_outline_empty(void);

/* Merges `part` into `outline`. */
void kf_outline_add(kf_cell_outline *outline, const kf_cell_outline *part, int dim);

/* How many standard deviations of a Gaussian of this density lie above exp(log_floor); negative
 * if none. */
double kf_gaussian_reach(double density, double log_floor);

void kf_outline_add_gaussian(kf_cell_outline *outline, const kf_gaussian *gaussian, int dim,
                             double log_floor);

#endif
