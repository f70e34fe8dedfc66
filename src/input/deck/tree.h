/* YAML as a tree of bounded size whose nodes know where they were written. */
#ifndef KF_DECK_TREE_H
#define KF_DECK_TREE_H

#include "base/pool.h"

typedef enum { KF_SCALAR, KF_LIST, KF_MAP } kf_tree_kind;

typedef struct kf_tree {
    kf_tree_kind kind;
    const char *origin; /* the deck's path, or "argument 'key=value'" */
    int line;           /* 0 outside a file */
    const char *key;    /* if the parent is a map; simplified, and with _ for - */
    const char *typed;  /* the key as it was written */
    const char *text;   /* of a scalar; else empty */
    bool quoted;
    bool crowded; /* it follows the previous item and a comma with no blank between */
    int count;    /* of children */
    struct kf_tree *first, *next;
} kf_tree;

/* `origin` must outlive the tree. *root is NULL if the text holds nothing. */
kf_status kf_tree_parse(kf_pool *pool, const char *text, const char *origin, bool numbered,
                        kf_tree **root, kf_error *error);

/* Rewrites a key in place, as the tree spells it. */
void kf_tree_simplify_key(char *key);

/* The child of a map, or NULL. */
kf_tree *kf_tree_find(const kf_tree *map, const char *key);

/* Puts `entry` in place of the map's child with the same key, or else at the end, if the
 * map has room. */
kf_status kf_tree_put(kf_tree *map, kf_tree *entry, kf_error *error);

/* Whether the node is YAML's null, written out. */
bool kf_tree_is_null(const kf_tree *node);

/* "FILE:LINE: KEY". `key` may be NULL. Returns `place`. */
const char *kf_tree_place(const kf_tree *node, const char *key, char *place, size_t size);

/* Records "FILE:LINE: KEY: cause" as bad input. */
void kf_tree_error(const kf_tree *node, const char *key, kf_error *error, const char *format, ...)
    KF_PRINTF(4, 5);

/* The same, yielding the status. The calling function must have a `kf_error *error`. */
#define KF_REFUSE(node, key, ...) (kf_tree_error(node, key, error, __VA_ARGS__), KF_BAD_INPUT)

#endif
