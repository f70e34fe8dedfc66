/* The table of keys, and the stages that turn a deck's text into a kf_deck with its help. */
#ifndef KF_DECK_KEYS_H
#define KF_DECK_KEYS_H

#include "deck/expression.h"
#include "deck/tree.h"

#define KF_MAX_KEYS 64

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
    KF_KEY_MAXWELLIANS
} kf_key_type;

/* The keys of one group exclude each other. */
typedef enum { KF_NO_GROUP, KF_INFLUENCE_GROUP, KF_INITIAL_GROUP, KF_SNAPSHOT_GROUP } kf_key_group;

/* When a key has a meaning. */
typedef enum { KF_ALWAYS, KF_WITH_BOX, KF_WITH_PARTICLES, KF_WITH_REY_TAN } kf_key_scope;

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
    const char *choices[5];                     /* in the order of the enum */
    kf_bounds range;
    kf_variables variables;
    kf_key_group group;
    kf_key_scope scope;
    bool per_axis, required;
    bool adjustable; /* it may change when a run is resumed */
} kf_key;

extern const kf_key kf_keys[];
extern const int kf_key_count;

/* The index of a key, or -1. */
int kf_key_find(const char *name);

/* The key's type and bounds in words. Returns `text`. */
const char *kf_key_describe_type(const kf_key *key, char *text, size_t size);

struct kf_origins {
    kf_pool pool;                 /* owns all that the deck points to */
    kf_tree file;                 /* stands for the deck as a whole */
    kf_tree *values[KF_MAX_KEYS]; /* of each key, given or by default; else NULL */
    int listed_axes;              /* how many space.cells had, when it was last given as a list */
    bool initial_replaced;        /* by an override or a callback */
    char *default_directory;
    unsigned long table_checksum; /* of the numbers in influence_table */
};

/* As kf_deck_parse, but it opens no file. If `lenient`, the influence and the initial data may be
 * absent, as in the resolved deck of a run with callbacks. */
kf_status kf_deck_parse_text(kf_deck *deck, const kf_deck_source *source, bool lenient,
                             kf_error *error);

/* Finds the node of each key in the deck and the overrides. */
kf_status kf_deck_collect(struct kf_origins *origins, const kf_deck_source *source,
                          kf_error *error);

/* Refuses a map's entry whose key is unknown. `hint` may be empty. */
kf_status kf_deck_refuse_key(const kf_tree *entry, const char *name, const char *hint,
                             kf_error *error);

/* Refuses an entry whose key comes earlier in the same map. */
kf_status kf_deck_check_repeat(const kf_tree *map, const kf_tree *entry, const char *name,
                               kf_error *error);

/* Checks a node against a key, and stores it at `value`. */
kf_status kf_deck_read_value(kf_deck *deck, const kf_key *key, const kf_tree *node, void *value,
                             kf_error *error);

kf_status kf_deck_read_maxwellians(kf_deck *deck, const kf_tree *node, kf_error *error);

/* Applies an override such as initial.maxwellians.0.density; `path` is "0.density". */
kf_status kf_deck_change_maxwellian(kf_tree *list, const char *path, kf_tree *value,
                                    kf_error *error);

/* The checks that involve more than one key. */
kf_status kf_deck_check_rules(kf_deck *deck, kf_error *error);

#endif
