/* The list of species, and their names. */
#include "input/deck/origins.h"
#include "input/text/text.h"

#include <stdlib.h>
#include <string.h>

enum { LONGEST_NAME = 40 };

/* A name becomes an HDF5 group, part of a CSV header, a file name and a word of an override. Of
 * UTF-8 it may hold the blocks that are mostly letters. */
static bool is_fit(const char *name) {
    for (const unsigned char *at = (const unsigned char *)name; *at; at++) {
        bool letter = (*at | 0x20) >= 'a' && (*at | 0x20) <= 'z';
        bool foreign = *at >= 0x80 && *at != 0xc2 && *at != 0xe2 && *at != 0xef;
        if (!letter && !foreign && !strchr("0123456789_-", *at)) {
            return false;
        }
    }
    return name[0] && strlen(name) <= LONGEST_NAME && !strstr(name, "\u00d7");
}

/* Whether a key, or the first word of a dotted one, is this name. */
static bool is_named(const kf_origins *species, const char *key) {
    char name[KF_LONGEST_KEY];
    snprintf(name, sizeof name, "%s", species->name->text);
    kf_tree_simplify_key(name);
    return strcspn(key, ".") == strlen(name) && strncmp(key, name, strlen(name)) == 0;
}

static kf_status read_name(kf_origins *species, const kf_tree *entry, kf_error *error) {
    const kf_tree *name = species->name = kf_tree_find(entry, "name");
    if (!name || kf_tree_is_null(name)) {
        return KF_REFUSE(entry, "species", "each entry needs a name, as in {name: herd, ...}");
    }
    if (!is_fit(name->text)) {
        return KF_REFUSE(name, "species.name",
                         "'%.80s' cannot name an HDF5 group and a CSV column; use 1 to %d "
                         "letters, digits, _ and -",
                         name->text, LONGEST_NAME);
    }
    char key[KF_LONGEST_KEY];
    snprintf(key, sizeof key, "%s", name->text);
    kf_tree_simplify_key(key);
    for (const kf_origins *other = species->parent->children; other < species; other++) {
        if (is_named(other, key)) {
            return KF_REFUSE(name, "species.name", "'%s' is repeated: species %d is named '%s'",
                             name->text, (int)(other - species->parent->children),
                             other->name->text);
        }
    }
    return KF_OK;
}

static kf_status create_children(kf_origins *parent, const kf_tree *list, kf_error *error) {
    kf_pool *pool = &parent->reading->pool;
    bool species = parent->level == KF_DECK_LEVEL;
    KF_POOL_NEW(pool, parent->children, list->count);
    parent->child_count = list->count;
    kf_origins *child = parent->children;
    for (const kf_tree *entry = list->first; entry; entry = entry->next, child++) {
        *child = (kf_origins){.level = species ? KF_SPECIES_LEVEL : KF_RESPONSE_LEVEL,
                              .parent = parent,
                              .reading = parent->reading,
                              .whole = species ? *entry : parent->whole,
                              .name = kf_tree_find(entry, "name")};
        KF_TRY(species ? read_name(child, entry, error) : KF_OK);
        char *prefix = NULL;
        KF_TRY(kf_pool_print(pool, &prefix, error, "%s%s.%s.", parent->prefix,
                             species ? "species" : "feels", child->name->text));
        child->prefix = prefix;
    }
    return KF_OK;
}

kf_status kf_species_create(kf_origins *root, const kf_tree *list, kf_error *error) {
    if (list->kind != KF_LIST || list->count < 1 || list->count > KF_MOST_SPECIES) {
        return KF_REFUSE(list, "species",
                         "expected a list of 1 to %d entries, each as in '- {name: herd, ...}'",
                         KF_MOST_SPECIES);
    }
    KF_TRY(create_children(root, list, error));
    for (int a = 0; a < root->child_count; a++) {
        KF_TRY(create_children(&root->children[a], list, error));
    }
    return KF_OK;
}

kf_status kf_species_find(const kf_origins *root, const char *path, bool numbered,
                          const kf_tree *node, int *place, kf_error *error) {
    char names[512] = "";
    for (*place = 0; *place < root->child_count; ++*place) {
        if (is_named(&root->children[*place], path)) {
            return KF_OK;
        }
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", *place ? ", " : "",
                 root->children[*place].name->text);
    }
    size_t length = strcspn(path, ".");
    if (numbered && length > 0 && length < 4 && strspn(path, "0123456789") == length) {
        *place = (int)strtol(path, NULL, 10);
    }
    return *place < root->child_count
               ? KF_OK
               : KF_REFUSE(node, numbered ? NULL : "feels", "no species is named '%.*s'; %s%s",
                           (int)length, path, names[0] ? "the deck has " : "the deck has none",
                           names);
}
