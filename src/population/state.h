/* Everything that a run needs to go on, and so everything that a checkpoint holds: the clock, the
 * box, the warnings and the populations. Nothing here is collective.
 *
 * A stored velocity is relative to the drift, and in units of 2^speed_exponent, which keeps it in
 * range however far the flock has collapsed. The populations share both, so that streams which
 * merge are followed as far as a single one. */
#ifndef KF_POPULATION_STATE_H
#define KF_POPULATION_STATE_H

#include "population/population.h"

#include <float.h>
#include <math.h>

/* What a run measures of its own errors. Checkpoints know them by name. */
typedef enum {
    KF_SIGN_ENERGY,
    KF_SIGN_FOLD,
    KF_SIGN_EDGE,
    KF_SIGN_LOST_MASS,
    KF_SIGN_LOST_ENERGY,
    KF_SIGN_WIDTH,
    KF_SIGN_RIPPLE,
    KF_SIGN_ROUGHNESS,
    KF_SIGN_TAIL,
    KF_SIGN_CUT,
    KF_SIGN_WORK,
    KF_SIGN_STEEP,
    KF_SIGN_HEADING,
    KF_SIGN_STEP,
    KF_SIGN_F2,
    KF_SIGN_SAMPLE,
    KF_SIGN_MESH,
    KF_SIGN_NARROW,
    KF_SIGNS
} kf_sign;

/* The worst that a sign has been since it passed its limit. */
typedef struct {
    double size; /* 0 if it has not */
    int64_t species;
} kf_worst;

/* What those lead to. Checkpoints know them by name too. */
typedef enum {
    KF_WARN_ENERGY,
    KF_WARN_EDGE,
    KF_WARN_OUTFLOW,
    KF_WARN_WIDTH,
    KF_WARN_SPACE,
    KF_WARN_TAIL,
    KF_WARN_WORK,
    KF_WARN_STEEP,
    KF_WARN_HEADING,
    KF_WARN_STEP,
    KF_WARN_SAMPLE,
    KF_WARN_MESH,
    KF_WARN_NARROW,
    KF_NOTE_PEAK, /* a mere note: the moments are good */
    KF_WARNINGS
} kf_warning;

/* But for the populations' arrays, it is the same on every rank. */
typedef struct {
    int64_t step;
    double time;
    double dt; /* of the last step */
    int64_t speed_exponent;
    double drift[KF_MAX_DIM];  /* the mean velocity of all, but 0 along an axis with walls */
    double offset[KF_MAX_DIM]; /* how far the space grid has moved */
    /* Bounds on every velocity, relative to the drift and in the user's units. */
    double lowest[KF_MAX_DIM], highest[KF_MAX_DIM];
    double lag;                    /* the sum of (lead - 1/2) dt^2; see step/step.c */
    double overstep;               /* a fixed step, over the one that the forces allow; not saved */
    double warned_at[KF_WARNINGS]; /* when each warning was given; negative if never */
    kf_worst worst[KF_SIGNS];

    kf_population **populations; /* in the order of their species */
    int count;
    kf_pool pool; /* which holds them */
} kf_state;

/* Some populations that lie side by side in a state: all of them, or those of one species. */
typedef struct {
    int first, end;
} kf_selection;

/* In place of a species. */
enum { KF_ALL_SPECIES = -1 };

/* Replaces whatever a state held, which may be {0}, by `count` empty populations at t = 0, of these
 * `species`; or if that is NULL, all of the first. If `dry`, they have no arrays. Destroy it
 * afterwards, whether or not this succeeds. */
kf_status kf_state_create(kf_state *state, const kf_context *context, int count,
                          const int64_t *species, bool dry, kf_error *error);

void kf_state_destroy(kf_state *state);

kf_selection kf_state_select(const kf_state *state, int species);

/* Whether all of these have nodes. */
bool kf_state_has_nodes(const kf_state *state, kf_selection parts);

/* Whether they are also of one kind, so that their sum has values. */
bool kf_state_has_values(const kf_state *state, kf_selection parts);

/* Collective. Brings the cells of individuals up to date, before they are shown. */
void kf_state_deposit(const kf_state *state, const kf_context *context);

/* How many populations have a local frame. */
int kf_state_local_frames(const kf_state *state);

/* A stored velocity in the user's units, still relative to the drift. It may underflow to 0. */
static inline double kf_state_speed(const kf_state *state, double stored) {
    /* 2^speed_exponent from its bits: ldexp is too slow for a call in every cell. */
    int64_t biased = state->speed_exponent + DBL_MAX_EXP - 1;
    uint64_t bits = biased > 0 ? (uint64_t)biased << (DBL_MANT_DIG - 1) : 0;
    double unit = 0;
    memcpy(&unit, &bits, sizeof unit);
    return stored * unit;
}

static inline double kf_state_log_unit(const kf_state *state) {
    return (double)state->speed_exponent * M_LN2;
}

/* The velocity of the drift on the grid. */
static inline double kf_velocity_on_grid(const kf_context *context, const kf_state *state,
                                         int axis) {
    return context->setup.moving ? 0 : state->drift[axis];
}

#endif
