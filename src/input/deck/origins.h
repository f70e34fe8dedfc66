/* Where each key was given, and the stages that turn that into a kf_deck. */
#ifndef KF_DECK_ORIGINS_H
#define KF_DECK_ORIGINS_H

#include "input/deck/keys.h"
#include "input/deck/tree.h"

#include <stdio.h>

#define KF_LONGEST_KEY 256

/* The deck has one, and so has each species and each response. What one of these leaves out, it
 * takes from its parent. */
typedef struct kf_origins {
    kf_level level;
    struct kf_origins *parent, *children; /* the deck's species, or a species' responses */
    int child_count;
    struct kf_reading *reading;
    kf_tree whole;                   /* stands for the whole deck, species or response */
    const char *prefix;              /* of its keys in messages: "", or "species.herd." */
    const kf_tree *name;             /* of a species */
    kf_tree *values[KF_MAX_KEYS];    /* of each key, given or by default; else NULL */
    uint64_t checksums[KF_MAX_KEYS]; /* of the files that they name; 0 if unknown */
    bool parametric[KF_MAX_KEYS];    /* whether they use parameters */
    bool initial_replaced;           /* by an override or a callback */
    kf_deck *deck;                   /* its values; NULL for the deck itself, which may move */
} kf_origins;

/* What the whole deck shares. */
typedef struct kf_reading {
    kf_origins root;
    kf_pool pool; /* owns all that the deck points to */
    kf_parameters parameters;
    struct kf_remark *remarks;
    const char *environment; /* the source's, while it is being read */
    bool stored;
    const char *naming[KF_MAX_DIM]; /* where a formula names each coordinate; NULL if none does */
    int listed_axes;                /* how many space.cells had, when it was last given as a list */
} kf_reading;

/* The node of a key, or NULL. */
static inline kf_tree *kf_origins_find(const kf_origins *origins, const char *name) {
    int index = kf_key_find(name);
    return index >= 0 ? origins->values[index] : NULL;
}

/* Whose key it is: `origins`, or the ancestor that it was taken from. */
static inline const kf_origins *kf_origins_owner(const kf_origins *origins, int index) {
    while (origins->parent && origins->values[index] &&
           origins->values[index] == origins->parent->values[index]) {
        origins = origins->parent;
    }
    return origins;
}

/* The key in full, as an override names it. Returns `label`. */
static inline const char *kf_origins_label(const kf_origins *origins, int index,
                                           char label[KF_LONGEST_KEY]) {
    snprintf(label, KF_LONGEST_KEY, "%s%s", origins->prefix,
             kf_key_name(&kf_keys[index], origins->level));
    return label;
}

/* As kf_deck_parse, but it opens no file. In the `stored` deck of a run the influence and the
 * initial data may be absent, since callbacks may have given them. */
kf_status kf_deck_parse_text(kf_deck *deck, const kf_deck_source *source, bool stored,
                             kf_error *error);

/* Finds the node of each key in the deck and the overrides. */
kf_status kf_deck_collect(kf_origins *origins, const kf_deck_source *source, kf_error *error);

/* Refuses a map's entry whose key is unknown. `hint` may be empty. */
kf_status kf_deck_refuse_key(const kf_tree *entry, const char *name, const char *hint,
                             kf_error *error);

/* Refuses an entry whose key comes earlier in the same map. */
kf_status kf_deck_check_repeat(const kf_tree *map, const kf_tree *entry, const char *name,
                               kf_error *error);

/* Gives the deck a child for each species in the list, and each of them one for each response. */
kf_status kf_species_create(kf_origins *root, const kf_tree *list, kf_error *error);

/* The place of the species that `path` starts with, by name or else, if `numbered`, by number. */
kf_status kf_species_find(const kf_origins *root, const char *path, bool numbered,
                          const kf_tree *node, int *place, kf_error *error);

/* Checks a node against a key, and stores it at `value`. */
kf_status kf_deck_read_value(kf_deck *deck, const kf_key *key, const kf_tree *node, void *value,
                             kf_error *error);

/* The same for a list of Maxwellians, points or inflows, which it stores in the deck. */
kf_status kf_deck_read_entries(kf_deck *deck, const kf_key *key, const kf_tree *node,
                               kf_error *error);

/* The checks that involve more than one key, of the deck or of a species. */
kf_status kf_deck_check_rules(kf_deck *deck, kf_error *error);

/* The checks and defaults of constant speed, once every species has been read. */
kf_status kf_deck_settle_motion(kf_deck *deck, kf_error *error);

/* The checks and defaults that need every species to have been read. */
kf_status kf_deck_finish(kf_deck *deck, kf_error *error);

#endif
