/* The table of keys. */
#ifndef KF_DECK_KEYS_H
#define KF_DECK_KEYS_H

#include "input/deck/deck.h"
#include "input/expression/expression.h"

#define KF_MAX_KEYS 96

typedef enum {
    KF_KEY_CHOICE,
    KF_KEY_FLAG,
    KF_KEY_INTEGER,
    KF_KEY_COUNTER, /* a 64-bit integer */
    KF_KEY_NUMBER,
    KF_KEY_DURATION,
    KF_KEY_FORMULA,
    KF_KEY_FILE,
    KF_KEY_DIRECTORY,
    KF_KEY_TIMES,
    KF_KEY_MAXWELLIANS,
    KF_KEY_POINTS,
    KF_KEY_INFLOW,
    KF_KEY_SIDES, /* a choice for each axis, or a pair of them */
    KF_KEY_PARAMETERS,
    KF_KEY_WORDS, /* `choices` are the names that it may have, if not any */
    KF_KEY_SPECIES
} kf_key_type;

/* The keys of one group exclude each other. */
typedef enum {
    KF_NO_GROUP,
    KF_INFLUENCE_GROUP,
    KF_PAIR_GROUP,
    KF_INITIAL_GROUP,
    KF_SNAPSHOT_GROUP
} kf_key_group;

/* When a key has a meaning. */
typedef enum {
    KF_ALWAYS,
    KF_WITH_ALIGNMENT,
    KF_WITH_BOX,
    KF_WITH_PARTICLES,
    KF_WITH_INDIVIDUALS,
    KF_WITH_REY_TAN
} kf_key_scope;

/* Where a key stands: in the deck, in an entry of `species`, or in an entry of its `feels`. */
typedef enum { KF_DECK_LEVEL, KF_SPECIES_LEVEL, KF_RESPONSE_LEVEL } kf_level;

/* Bounds on a number. Both 0 allows any. */
typedef struct {
    double least, most;
    bool open; /* `least` itself is excluded */
} kf_bounds;

typedef struct {
    const char *name;
    kf_key_type type;
    size_t offset; /* of its value in kf_deck */
    const char *meaning;
    const char *fallback;                       /* the default; only in words if `derive` is set */
    const char *(*derive)(const kf_deck *deck); /* the default, from the keys above this one */
    const char *choices[11];                    /* in the order of the enum */
    kf_bounds range;
    kf_variables variables;
    kf_key_group group;
    kf_key_scope scope;
    kf_level deepest; /* it may be given down to this level */
    bool per_axis, required;
    bool several;    /* it may be a list of files, or a pattern */
    bool adjustable; /* it may change when a run is resumed */
} kf_key;

extern const kf_key kf_keys[];
extern const int kf_key_count;

/* The index of a key, or -1. */
int kf_key_find(const char *name);

/* The key as it is in this deck or species, given the keys above it. */
kf_key kf_key_in(const kf_deck *deck, const kf_key *key);

/* The key's type and bounds in words. Returns `text`. */
const char *kf_key_describe_type(const kf_key *key, char *text, size_t size);

/* A response has no sections. */
const char *kf_key_name(const kf_key *key, kf_level level);

#endif
