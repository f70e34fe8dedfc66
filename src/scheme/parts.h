/* The parts of a step, and the work space that they share. Every function here that can fail is
 * collective. Velocities are stored ones (see kf_state) unless they are said to be in nodes. */
#ifndef KF_SCHEME_PARTS_H
#define KF_SCHEME_PARTS_H

#include "base/events.h"
#include "base/numbers.h"
#include "grid/halo.h"
#include "grid/sum.h"
#include "population/totals.h"
#include "scheme/scheme.h"

/* The fields of a frame: u along each axis, then ln sigma = -ln omega. */
enum { KF_LOG_SIGMA = KF_MAX_DIM, KF_FIELDS };

/* What a cell's neighbours need to know of its frame. */
typedef struct {
    double density;
    double value[KF_FIELDS];
    double slope[KF_MAX_DIM][KF_FIELDS]; /* per cell, along each axis */
} kf_point;

/* What streaming in the local frame has done to a cell. */
typedef struct {
    double momentum[KF_MAX_DIM];
    double handled;                                      /* the density that it held or took in */
    double curvature[KF_MAX_DIM][KF_MAX_DIM][KF_FIELDS]; /* [k][l], for l <= k */
} kf_stream_budget;

/* How far streaming has moved a cell's nodes in xi, in nodes; see drift.c. Along axis m it is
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

/* The velocities in a cell that awaits a remap: a node xi has the velocity
 * mean + sigma xi_step (xi + drift(xi) - middle). */
typedef struct {
    double mean[KF_MAX_DIM];
    double middle[KF_MAX_DIM]; /* the mean of xi + drift, in nodes */
    double margin[KF_MAX_DIM]; /* the largest drift of a live node */
} kf_remap_input;

/* The live nodes of all cells. */
typedef struct {
    double low[KF_MAX_DIM], high[KF_MAX_DIM];
    double reach[KF_MAX_DIM]; /* in nodes from the cell's own mean */
} kf_live_range;

/* The frame that a remap leads to. */
typedef struct {
    bool local;           /* u is each cell's mean, and ln omega grows by `log_omega` */
    double u[KF_MAX_DIM]; /* otherwise every cell takes these two */
    double log_omega;
    double least_log_omega; /* a local box that spans all velocities grows no further */
    double xi_step[KF_MAX_DIM];
} kf_frame;

struct kf_scheme {
    const kf_deck *deck;
    const kf_grid *grid;
    const kf_block_kernels *work;
    kf_fields *fields;

    /* One value per owned cell. kf_align_prepare fills the first four. */
    double *strength;           /* phi * rho */
    double *rate;               /* A: how fast a cell's velocities contract */
    double *mean[KF_MAX_DIM];   /* the mean velocity */
    double *change[KF_MAX_DIM]; /* B: its rate of change */
    double *product[KF_MAX_DIM];
    kf_point *points;
    kf_stream_budget *budgets;
    kf_remap_input *input;
    kf_live_range range;
    double fastest_rate;
    double faintest; /* the strength below which the FFT gives only round-off */

    kf_halo *block_halo, *point_halo;
    /* For one line of cells, with its ghosts. */
    kf_point *line;
    double *courant, *spread;
    kf_skew *skew;
    kf_face_flux *flux;

    kf_block_layout padded;
    double *copy; /* of one block, for the remap, with a plane of zeros on either side */
};

/* The velocity of the drift on the grid. */
static inline double kf_velocity_on_grid(const kf_scheme *scheme, const kf_state *state, int axis) {
    return scheme->deck->space.moving ? 0 : state->drift[axis];
}

/* align.c. Finds A and B for the present state. */
kf_status kf_align_prepare(kf_scheme *scheme, const kf_state *state, kf_error *error);

/* Advances a prepared state without transport. */
kf_status kf_align(kf_scheme *scheme, kf_state *state, double dt, kf_error *error);

/* pace.c. The step for a prepared state. */
kf_status kf_time_step(const kf_scheme *scheme, const kf_state *state, double *dt, kf_error *error);

/* stream.c. Transports g at fixed xi for state->dt, with a local frame carried along, and measures
 * it. Takes what leaves through open edges out of `motion`. */
kf_status kf_stream(kf_scheme *scheme, kf_state *state, kf_motion *motion, kf_error *error);

/* drift.c. Finds the derivatives of the local frame that kf_stream has left. */
kf_status kf_displacement_prepare(kf_scheme *scheme, kf_error *error);

void kf_displacement_find(const kf_scheme *scheme, const kf_state *state, size_t cell,
                          kf_displacement *drift);

/* The drift along one axis as a kf_cubic's terms. If `in_turn`, it is a function of xi after the
 * axes before it have drifted. */
void kf_displacement_expand(const kf_displacement *drift, int dim, int axis, bool in_turn,
                            double term[KF_CUBIC_TERMS]);

/* input.c. Fills scheme->input. There is a drift only if a local frame has just `streamed`. */
void kf_remap_input_describe(kf_scheme *scheme, const kf_state *state, bool streamed);

/* box.c. How many nodes from the middle a snug box puts the last live node. */
double kf_box_room(int nodes);

/* The standard deviation, in nodes, of a Gaussian in a snug box. */
double kf_box_best_width(int nodes);

/* Finds scheme->range from the input, and tightens the state's bounds on velocity. */
kf_status kf_box_survey(kf_scheme *scheme, kf_state *state, kf_error *error);

/* The next frame, with a xi box that holds the input. Unless `snug`, a box that still
 * serves is kept. */
kf_status kf_box_fit(const kf_scheme *scheme, const kf_state *state, bool local, bool snug,
                     kf_frame *frame, kf_error *error);

/* policy.c. Whether the next frame is to be local, given the input, its range and A. */
kf_status kf_policy_choose(kf_scheme *scheme, kf_state *state, bool *local, kf_error *error);

/* remap.c. Moves the input onto the nodes of the next frame. Unless it has `streamed`, that is
 * still to come, and the profiles are left for kf_stream to bring up to date. */
void kf_remap(kf_scheme *scheme, kf_state *state, const kf_frame *next, bool streamed);

#endif
