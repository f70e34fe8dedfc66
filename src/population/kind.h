/* A kind is one way to hold a population: all that the step, the diagnostics and the files ask of
 * it.
 *
 * A function is not collective unless it says so. One that queues sums or maxima leaves them for
 * the caller's next kf_reduce, so that one exchange serves all populations. */
#ifndef KF_POPULATION_KIND_H
#define KF_POPULATION_KIND_H

#include "files/hdf5/cells.h"
#include "input/initial/initial.h"
#include "population/coefficients.h"
#include "population/inventory.h"
#include "population/totals.h"

/* The step in hand. */
typedef struct {
    const kf_context *context;
    kf_state *state;
    const kf_coefficients *coefficients; /* of each species */
    const kf_totals *totals;             /* of each population, before the step */
    bool shown;                          /* its result goes into a snapshot */
    double lead, noise_lead; /* the shares of its propulsion and noise that precede transport */
} kf_stage;

/* The terms that are not affine have three places in a step, so that it is symmetric. */
typedef enum {
    KF_BEFORE_TRANSPORT, /* noise, and then propulsion */
    KF_AFTER_TRANSPORT,  /* propulsion */
    KF_AFTER_AFFINE      /* noise */
} kf_moves;

/* For how long propulsion acts at one of those places. */
static inline double kf_propulsion_span(const kf_stage *stage, kf_moves moves) {
    double share = moves == KF_BEFORE_TRANSPORT ? stage->lead : 1 - stage->lead;
    return moves == KF_AFTER_AFFINE ? 0 : share * stage->state->dt;
}

/* The stored velocities that matter, over all cells. */
typedef struct {
    double below[KF_MAX_DIM], above[KF_MAX_DIM]; /* the greatest -v, and v */
} kf_velocity_range;

/* A cell's mass in as many even bins of stored velocity as the grid has nodes, along each axis. */
typedef struct {
    double middle[KF_MAX_DIM], width[KF_MAX_DIM];
    const double *mass[KF_MAX_DIM]; /* in this unit, and until the next call */
    double unit;
} kf_bins;

enum { KF_NORM_BLOCKS = 3 };

/* Sums over the velocities of a cell. */
typedef struct {
    double entropy;   /* of f ln f */
    double log_peak;  /* ln max f */
    double log_cross; /* ln of what the populations' overlaps add to the sum of f^2; -inf if none */
} kf_cell_norms;

/* Some populations whose sum a snapshot is to hold. A group is "", or a path that ends in a slash.
 */
typedef struct {
    const kf_context *context;
    const kf_state *state;
    kf_selection parts;
    const kf_file *file;
    char group[128];
} kf_snapshot_part;

/* Some even sections of `side` times a stored velocity. */
enum { KF_MOST_SECTIONS = 16 };

typedef struct {
    double side, start, width;
    int count;
    double per_mass; /* turns a mass into a whole share */
} kf_sections;

/* What a population asks of the step, for its cells on this rank. Lengths are in cells. */
typedef struct {
    double speed, acceleration;
    double frequency; /* of what the splitting must follow */
} kf_limits;

struct kf_kind {
    /* Without nodes it is made of individuals, which move by individuals/swarm.h. Of what follows
     * it has create, list, measure, outline, the moments, range, speeds, add_tails and the last
     * two. Its `measure` is collective, and its cells are out of date without it. */
    bool has_nodes;
    /* Nodes are rescaled, or else they are headings. Those keep their means through a kick, and
     * follow all the terms in `relax`. They have the functions that are said to be for them, and
     * lack those said to be for rescaled nodes, and `bins`. */
    bool rescaled;

    /* Storage. A new population is empty. It may share work space with an `earlier` one of its
     * kind. */
    kf_status (*create)(const kf_context *context, const kf_population *earlier, kf_pool *pool,
                        kf_population **self, kf_error *error);
    /* Adds what a checkpoint must hold of it, beside its kf_population. */
    void (*list)(kf_population *self, kf_inventory *inventory);
    /* For rescaled nodes. Readies a new one to be handed the cells of another window: every cell
     * becomes a vacuum in this state. */
    void (*blank)(kf_population *self, const kf_state *state);
    /* Finds all that follows from the items, once it has been loaded. */
    void (*measure)(kf_population *self, const kf_context *context);

    /* For headings, this is all of the start. */
    kf_status (*take_data)(kf_population *self, const kf_stage *stage, kf_initial *initial,
                           kf_error *error);
    /* For the others it has three rounds. It takes the density and the velocities about the drift;
     * then, given the least spread of velocity that must be told apart, whatever `prepare` and
     * `plan` need; and after those, and collectively, the data itself. */
    kf_status (*outline)(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                         const kf_formula *omega, kf_error *error);
    void (*size_up)(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                    double least);
    kf_status (*fill)(kf_population *self, const kf_stage *stage, kf_initial *initial,
                      kf_error *error);

    /* Its moments. */
    void (*describe)(const kf_population *self, const kf_state *state, size_t cell,
                     kf_cell *velocities);
    void (*give_means)(const kf_population *self, const kf_state *state,
                       const kf_vector_field *means);
    /* For headings. Takes its speed at a time, and gives the means that it will then have. */
    void (*foresee)(kf_population *self, const kf_state *state, const kf_coefficients *own,
                    double time, const kf_vector_field *means);
    void (*queue_totals)(const kf_population *self, const kf_context *context,
                         const kf_state *state, kf_totals *totals);

    /* Collective. Queues what it measures before the step's length is known, and changes nothing.
     */
    kf_status (*prepare)(kf_population *self, const kf_stage *stage, kf_error *error);
    /* For headings, after that. The step finds the limits of the others from `describe`. */
    kf_limits (*limits)(const kf_population *self);
    /* For rescaled nodes. The step begins. */
    void (*begin)(kf_population *self, const kf_stage *stage);

    /* A kick, for rescaled nodes. Velocities contract about each cell's mean for a time dt, and it
     * queues ln of the stored speed that it must then tell apart. Later each cell takes the stored
     * mean size * means. */
    void (*contract)(kf_population *self, const kf_stage *stage, double dt, double *log_speed);
    void (*take_means)(kf_population *self, const kf_stage *stage, const kf_vector_field *means,
                       double size);
    void (*relax)(kf_population *self, const kf_stage *stage, kf_moves moves);
    bool takes_lead; /* it follows kf_propulsion_span. Otherwise the lead is always 1/2 */

    /* Transport for state->dt, in four rounds with a kf_reduce between each two. `move` is
     * collective, and says whether `end_move` needs its reduction. `settle` brings the ledger up to
     * date. `plan` and `end_move` are for rescaled nodes. */
    void (*plan)(kf_population *self, const kf_stage *stage);
    kf_status (*move)(kf_population *self, const kf_stage *stage, bool *waits, kf_error *error);
    void (*end_move)(kf_population *self, const kf_stage *stage);
    void (*settle)(kf_population *self, const kf_stage *stage);
    /* Between `plan` and `move`. */
    kf_velocity_range (*range)(const kf_population *self);

    /* The diagnostics that need f itself. `speeds` is the sum of |offset + scale v| f, for stored
     * v. `norms` is of the sum of some populations, with room for KF_NORM_BLOCKS blocks of doubles
     * if they are several. */
    kf_bins (*bins)(const kf_population *self, const kf_context *context, const kf_state *state,
                    size_t cell, bool filled);
    double (*speeds)(const kf_population *self, const kf_context *context, const kf_state *state,
                     size_t cell, const double offset[KF_MAX_DIM], double scale);
    /* In place of `bins`: adds to each section the share of the mass up to its end. */
    void (*add_tails)(const kf_population *self, int axis, const kf_sections *sections,
                      int64_t *tails);
    kf_cell_norms (*norms)(const kf_context *context, const kf_state *state, kf_selection parts,
                           size_t cell, double *room);
    void (*queue_f2)(const kf_population *self, const kf_context *context, const kf_totals *totals,
                     kf_square_integral *integral);

    /* Collective. Writes f, or the individuals, into a snapshot, or links to it if another group is
     * the `same`. */
    kf_status (*write)(const kf_snapshot_part *part, const char *same, kf_error *error);
    /* What that takes for a mean cell. Collective, unless `state` is NULL: then it is the most. */
    double (*written_bytes)(const kf_grid *grid, const kf_state *state);
};

#endif
