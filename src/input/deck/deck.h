/* The deck: what the user asked for, checked and with every default filled in. No MPI here. */
#ifndef KF_DECK_DECK_H
#define KF_DECK_DECK_H

#include "input/expression/formula.h"

#include <stddef.h>
#include <stdint.h>

enum { KF_MOST_SPECIES = 32 };

typedef enum { KF_CUCKER_SMALE, KF_MOTSCH_TADMOR, KF_NO_ALIGNMENT, KF_VICSEK } kf_model;
typedef enum { KF_FREE_SPEED, KF_CONSTANT_SPEED } kf_motion_law;
typedef enum { KF_ON_GRID, KF_AS_INDIVIDUALS } kf_method;
typedef enum { KF_QUADRATURE, KF_RANDOM } kf_sampling_rule;
typedef enum { KF_SUMS_AUTO, KF_BY_PAIRS, KF_BY_MESH } kf_summation;
typedef enum { KF_FRAME_AUTO, KF_FRAME_LOCAL, KF_FRAME_GLOBAL, KF_FRAME_FIXED } kf_frame_policy;
typedef enum { KF_SCHEME_HIGH_ORDER, KF_SCHEME_MCU, KF_SCHEME_REY_TAN } kf_scheme_name;
typedef enum { KF_DOUBLE, KF_SINGLE } kf_precision;
typedef enum { KF_PERIODIC, KF_OPEN, KF_WALL, KF_EXIT } kf_boundary;
typedef enum { KF_STREAMS_AUTO, KF_STREAMS_ONE, KF_STREAMS_EACH } kf_streams;
typedef enum { KF_CONVOLUTION_AUTO, KF_ALLGATHER, KF_DISTRIBUTED } kf_convolution_mode;
typedef enum { KF_DRIFT_MCU, KF_DRIFT_UPWIND } kf_drift_flux;
typedef enum { KF_F5_ONE_SIDED, KF_F5_CENTRED } kf_f5_form;

typedef struct kf_path_list {
    char *path;
    struct kf_path_list *next;
} kf_path_list;

typedef struct {
    kf_formula density, velocity[KF_MAX_DIM], temperature[KF_MAX_DIM];
} kf_maxwellian;

/* Its formulas in turn: the density, and then the velocity and the temperature along each axis. */
static inline const kf_formula *kf_maxwellian_formula(const kf_maxwellian *given, int n) {
    return n == 0 ? &given->density : &(n % 2 ? given->velocity : given->temperature)[(n - 1) / 2];
}

static inline bool kf_maxwellian_is_isotropic(const kf_maxwellian *given, int dim) {
    return kf_same_text(given->temperature[0].text, given->temperature[dim / 2].text) &&
           kf_same_text(given->temperature[0].text, given->temperature[dim - 1].text);
}

typedef struct {
    int side; /* twice its axis, and 1 more for the upper end */
    kf_formula density, velocity[KF_MAX_DIM], temperature[KF_MAX_DIM];
} kf_inflow_entry;

typedef struct {
    double position[KF_MAX_DIM], velocity[KF_MAX_DIM], mass;
} kf_body;

/* A map whose names and values are both the user's words, in lower case. */
typedef struct {
    struct kf_word_pair {
        const char *name, *value;
    } * entries;
    int count;
} kf_words;

/* How one species responds to another, with the defaults filled in. */
typedef struct {
    kf_formula influence, pair_potential; /* either may be a table */
} kf_response;

/* Per-axis arrays hold `dim` entries. Paths of input files are resolved against the deck's
 * directory, and are NULL if not given.
 *
 * Each species is a deck too: a copy of the whole with its own name, initial data, noise, forces
 * and responses. A deck without `species` has one, whose name is NULL. */
typedef struct kf_deck {
    struct kf_deck *species;
    int species_count;
    char *name;
    kf_response *feels; /* to each species */
    int dim;
    kf_method method;
    kf_motion_law motion;
    kf_model model;
    kf_formula influence;
    char *influence_table;
    kf_formula strength, noise;
    double diffusion;
    struct {
        kf_formula field[KF_MAX_DIM], potential, pair_potential;
        char *pair_potential_table;
        kf_formula drag, propulsion, speed, turning;
    } forces;
    kf_inflow_entry *inflow;
    int inflow_count;
    kf_frame_policy frame;
    kf_scheme_name scheme;
    kf_precision precision;
    bool transport;
    struct {
        double lower[KF_MAX_DIM], upper[KF_MAX_DIM];
        int cells[KF_MAX_DIM];
        kf_boundary side[KF_MAX_DIM][2];
        /* An axis is a wall if either side is. It is open only if its sides might as well lie
         * further out, and else an exit. */
        kf_boundary boundary[KF_MAX_DIM];
        kf_formula solid;
        bool moving; /* never along an axis with a wall */
    } space;
    struct {
        int cells[KF_MAX_DIM];
        double half_width[KF_MAX_DIM]; /* of the xi box; 0 lets the solver size it */
        double tail;                   /* 0 leaves it to the number of nodes */
        kf_streams streams;
    } velocity;
    struct {
        int64_t count, seed; /* a count of 0 is left to the solver */
        kf_sampling_rule sampling;
        kf_summation sums;
        /* No keys, and 0 if unknown: the individuals in initial.particles; and for a repeat of a
         * run, its mesh's cells over space.cells. */
        double rows, refinement;
    } individuals;
    struct {
        double angle; /* either is 0 for no limit */
        int nearest;
    } sight;
    struct {
        kf_maxwellian *maxwellians;
        int maxwellian_count;
        kf_body *points;
        int point_count;
        kf_formula f;
        char *array;
        double velocity_lower[KF_MAX_DIM], velocity_upper[KF_MAX_DIM]; /* equal: not given */
        char *particles;                                               /* the first of the paths */
        kf_path_list *particle_paths; /* each a file or a pattern */
        kf_words columns, select;
        double instant;                                                     /* NaN: not given */
        double frame_rate;                                                  /* 0: not given */
        double space_bandwidth[KF_MAX_DIM], velocity_bandwidth[KF_MAX_DIM]; /* 0: automatic */
        kf_formula omega;
        double background; /* density added everywhere, as a fraction of the peak */
        double perturbation, perturbation_length; /* the latter is 0 if it is left to the box */
        int64_t seed;
        /* No keys, but for a repeat of a run: the empty cells at each end of an axis, and the run's
         * own space.cells, for which an array was made. 0 otherwise. */
        int margin[KF_MAX_DIM], array_cells[KF_MAX_DIM];
    } initial;
    struct {
        double end;
        double step; /* 0: automatic */
        double cfl, tolerance;
        bool imposed; /* no key: a repeat takes the steps that it is given, if they are stable */
        int64_t max_steps; /* INT64_MAX: no limit */
        double wall_limit; /* seconds; INFINITY: no limit */
    } time;
    struct {
        char *directory;
        double *times; /* increasing */
        int time_count;
        double every; /* 0: not given */
        bool distribution;
        int diagnostics_every; /* steps */
    } output;
    struct {
        double every, wall_every; /* 0: never */
        int keep;
    } checkpoint;
    struct {
        kf_convolution_mode convolution;
    } parallel;
    struct {
        kf_drift_flux flux;
        double theta;
        kf_f5_form f5;
        kf_formula stretch;
    } rey_tan;
    bool changing;              /* no key: its physics may differ from that of the run so far */
    struct kf_origins *origins; /* where each key was given */
} kf_deck;

static inline bool kf_deck_has_sight(const kf_deck *species) {
    return species->sight.angle > 0 || species->sight.nearest > 0;
}

static inline bool kf_deck_has_inflow(const kf_deck *deck) {
    bool has = false;
    for (int s = 0; s < deck->species_count; s++) {
        has |= deck->species[s].inflow_count > 0;
    }
    return has;
}

/* Whether some individuals have more to keep than where they are and how they move. */
static inline bool kf_deck_is_varied(const kf_deck *deck) {
    bool varied = false;
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        bool varies = each->strength.varies || each->noise.varies || each->forces.drag.varies ||
                      each->forces.propulsion.varies || each->forces.speed.varies ||
                      each->forces.turning.varies;
        varied |= each->method == KF_AS_INDIVIDUALS &&
                  (varies || each->inflow_count > 0 || each->motion == KF_CONSTANT_SPEED);
    }
    return varied;
}

static inline bool kf_deck_has_geometry(const kf_deck *deck) {
    return deck->space.solid.text || kf_deck_has_inflow(deck);
}

/* Whether any species is held by this method. */
static inline bool kf_deck_uses(const kf_deck *deck, kf_method method) {
    bool used = false;
    for (int s = 0; s < deck->species_count; s++) {
        used |= deck->species[s].method == method;
    }
    return used;
}

static inline bool kf_deck_is_of_headings(const kf_deck *species) {
    return species->method == KF_ON_GRID && species->motion == KF_CONSTANT_SPEED;
}

static inline int kf_deck_headings(const kf_deck *deck) {
    return deck->velocity.cells[0];
}

static inline int kf_deck_count_of_headings(const kf_deck *deck) {
    int count = 0;
    for (int s = 0; s < deck->species_count; s++) {
        count += kf_deck_is_of_headings(&deck->species[s]);
    }
    return count;
}

/* The grid's nodes along an axis. If all species are of headings, they are one row. */
static inline int kf_deck_nodes(const kf_deck *deck, int axis) {
    bool row = deck->species_count > 0 && kf_deck_count_of_headings(deck) == deck->species_count;
    return row && axis > 0 ? 1 : deck->velocity.cells[axis];
}

/* Whether its initial.f is in theta, and not in v. */
static inline bool kf_deck_has_theta(const kf_deck *species) {
    return species->motion == KF_CONSTANT_SPEED && species->dim == 2;
}

/* A deck's bytes, as the user saved them, and what the command line or the caller adds. */
typedef struct {
    const char *path; /* names the deck in messages and anchors relative paths */
    const char *bytes;
    size_t size;
    const char *const *overrides; /* "key=value" */
    int override_count;
    const char *environment; /* "NAME=value" strings, then an empty one; NULL for this process's */
    bool influence_supplied, initial_supplied; /* by callbacks, so the deck need not give them */
} kf_deck_source;

/* Reads a deck file of bounded size. The caller frees *bytes. */
kf_status kf_deck_read_file(const char *path, char **bytes, size_t *size, kf_error *error);

/* Parses and checks. Destroy the deck afterwards, whether or not this succeeds. */
kf_status kf_deck_parse(kf_deck *deck, const kf_deck_source *source, kf_error *error);

void kf_deck_destroy(kf_deck *deck);

/* Raises KF_BAD_INPUT as "FILE:LINE: KEY: cause", for faults that later layers find. */
kf_status kf_deck_fail(const kf_deck *deck, const char *key, kf_error *error, const char *format,
                       ...) KF_PRINTF(4, 5);

#define KF_LONGEST_REMARK 2048

typedef enum { KF_REMARK_NOTE, KF_REMARK_WARNING } kf_remark_kind;

/* Keeps a line for the user, unless the deck has the same one already. */
void kf_deck_remark(const kf_deck *deck, kf_remark_kind kind, const char *format, ...)
    KF_PRINTF(3, 4);

/* The warning with this number, from 0. NULL past the last. */
const char *kf_deck_warning(const kf_deck *deck, int number);

/* Prints those not yet printed: warnings on standard error, and notes on standard output after
 * `margin`, unless that is NULL. */
void kf_deck_print_remarks(const kf_deck *deck, const char *margin);

/* The files of a species' initial data, with patterns expanded. The deck owns the list. */
kf_status kf_deck_find_data(const kf_deck *species, kf_path_list **files, kf_error *error);

/* A checksum of the files of a species' initial data, or 0 if there is none to read. Once noted it
 * is part of the resolved deck, and of what kf_deck_check_resume compares. */
uint64_t kf_deck_sum_data(const kf_deck *species);
void kf_deck_note_sum(const kf_deck *species, uint64_t sum);

/* The resolved deck as YAML that parses back to the same deck. The caller frees *text. */
kf_status kf_deck_write(const kf_deck *deck, char **text, kf_error *error);

/* The same for a run's files. A line whose values came from parameters is followed by a comment:
 * KF_AS_GIVEN, and then that line as the user gave it. */
#define KF_AS_GIVEN "# As given: "
kf_status kf_deck_write_stored(const kf_deck *deck, char **text, kf_error *error);

/* Fails, naming the key, if `deck` may not continue a run whose resolved deck was `earlier`. */
kf_status kf_deck_check_resume(const kf_deck *deck, const char *earlier, kf_error *error);

/* The same for an older file of a run, since when a file of data may have been renamed and lost. */
kf_status kf_deck_check_same_run(const kf_deck *deck, const char *earlier, kf_error *error);

/* Whether or not the deck is `changing`, fails as kf_deck_check_resume would if it were. Otherwise
 * gives a line for each change of physics, which starts with KF_CHANGED and this time, and so can
 * go at the end of a stored deck. The caller frees *lines. */
#define KF_CHANGED "# Changed "
kf_status kf_deck_list_changes(const kf_deck *deck, const char *earlier, double time, char **lines,
                               kf_error *error);

/* Every key, with its type, default and meaning. The caller frees *text. */
kf_status kf_deck_describe_keys(char **text, kf_error *error);

#endif
