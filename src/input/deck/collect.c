/* Matches what the deck and the overrides say to the table of keys. */
#include "input/deck/origins.h"
#include "input/text/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What follows "SECTION." in a dotted name, or NULL. */
static const char *within(const char *name, const char *section) {
    size_t length = strlen(section);
    return strncmp(name, section, length) == 0 && name[length] == '.' ? name + length + 1 : NULL;
}

/* A key's name at the level of `origins`; empty if it cannot be given there. */
static const char *known_name(const kf_origins *origins, int index) {
    const kf_key *key = &kf_keys[index];
    return key->deepest >= origins->level ? kf_key_name(key, origins->level) : "";
}

/* Tries the whole name, then its last word in any section, then the sections themselves. */
static kf_status refuse_unknown(const kf_origins *origins, const kf_tree *entry, const char *name,
                                kf_error *error) {
    const char *dot = strrchr(name, '.');
    kf_guess whole = {.word = name}, last = {.word = dot ? dot + 1 : name}, near = last;
    for (int i = 0; i < kf_key_count; i++) {
        const char *known = known_name(origins, i), *word = strchr(known, '.');
        char section[KF_LONGEST_KEY];
        snprintf(section, sizeof section, "%.*s", (int)strcspn(known, "."), known);
        kf_guess_offer(&whole, known, known);
        kf_guess_offer(&whole, section, section);
        kf_guess_offer(&last, word ? word + 1 : known, known);
        if (word && strncmp(name, known, (size_t)(word - known) + 1) == 0) {
            kf_guess_offer(&near, word + 1, known);
        }
    }
    if (origins->level == KF_SPECIES_LEVEL) {
        kf_guess_offer(&whole, "feels", "feels");
    }
    static const char *const OTHERWISE[] = {
        "; `kinflock keys` lists them all",
        "; a species has name, initial, noise, forces, feels, method, individuals and sight",
        "; a response has influence, influence_table, pair_potential and pair_potential_table"};
    bool misplaced = last.hint[0] && last.distance == 0 && !(whole.hint[0] && whole.distance <= 2);
    const char *hint = near.hint[0]                  ? near.hint
                       : whole.hint[0] && !misplaced ? whole.hint
                       : last.hint[0]                ? last.hint
                                                     : OTHERWISE[origins->level];
    char label[2 * KF_LONGEST_KEY];
    snprintf(label, sizeof label, "%s%s", origins->prefix, name);
    return kf_deck_refuse_key(entry, label, hint, error);
}

/* Within one origin keys clash; a later origin replaces what an earlier one said. */
static kf_status assign(kf_origins *origins, int index, kf_tree *node, kf_error *error) {
    const kf_key *key = &kf_keys[index];
    bool unset = kf_tree_is_null(node);
    for (int i = 0; i < kf_key_count; i++) {
        const kf_tree *other = origins->values[i];
        bool rival = !unset && key->group != KF_NO_GROUP && kf_keys[i].group == key->group;
        if (!other || (i != index && !rival)) {
            continue;
        }
        if (i == index && other->origin == node->origin) {
            return KF_REFUSE(node, key->name, "is repeated");
        }
        if (i != index && (other->origin == node->origin || other->line == 0)) {
            return KF_REFUSE(node, key->name, "cannot be given together with %s", kf_keys[i].name);
        }
        origins->initial_replaced |= key->group == KF_INITIAL_GROUP;
        origins->values[i] = NULL;
        origins->child_count = kf_keys[i].type == KF_KEY_SPECIES ? 0 : origins->child_count;
    }
    if (node->kind == KF_LIST && strcmp(key->name, "space.cells") == 0) {
        origins->reading->listed_axes = node->count;
    }
    origins->values[index] = unset ? NULL : node;
    return KF_OK;
}

static kf_status collect_entry(kf_origins *origins, const char *name, kf_tree *node,
                               kf_error *error);

static kf_status collect_section(kf_origins *origins, const char *name, kf_tree *node,
                                 kf_error *error) {
    bool empty =
        node->kind == KF_SCALAR && node->line > 0 && (!node->text[0] || kf_tree_is_null(node));
    if (node->kind != KF_MAP && !(empty && name[0])) {
        return KF_REFUSE(node, name[0] ? name : node->key,
                         "expected entries of the form 'key: value', with a space after the colon");
    }
    for (kf_tree *entry = node->first; entry; entry = entry->next) {
        char inner[KF_LONGEST_KEY];
        snprintf(inner, sizeof inner, "%.40s%s%s", name, name[0] ? "." : "", entry->key);
        KF_TRY(inner[0] ? KF_OK : KF_REFUSE(entry, NULL, "a key is empty"));
        KF_TRY(kf_deck_check_repeat(node, entry, inner, error));
        KF_TRY(collect_entry(origins, inner, entry, error));
    }
    return KF_OK;
}

static kf_status collect_species(kf_origins *root, kf_tree *list, kf_error *error) {
    KF_TRY(kf_species_create(root, list, error));
    kf_origins *species = root->children;
    for (kf_tree *entry = list->first; entry; entry = entry->next) {
        KF_TRY(collect_section(species++, "", entry, error));
    }
    return KF_OK;
}

/* `path` is a species' name, and perhaps one of the child's keys after it. */
static kf_status collect_child(kf_origins *origins, const char *path, kf_tree *node,
                               kf_error *error) {
    int place = 0;
    KF_TRY(kf_species_find(&origins->reading->root, path, !origins->parent, node, &place, error));
    const char *dot = strchr(path, '.');
    return collect_entry(&origins->children[place], dot ? dot + 1 : "", node, error);
}

/* Puts a copy of a node into a map, under another key. */
static kf_status put_copy(kf_pool *pool, kf_tree *map, const char *name, const kf_tree *node,
                          const char *typed, kf_error *error) {
    char *key = NULL;
    kf_tree *entry = NULL;
    KF_TRY(kf_pool_print(pool, &key, error, "%s", name));
    KF_POOL_NEW(pool, entry, 1);
    *entry = *node;
    entry->key = key;
    entry->typed = typed;
    return kf_tree_put(map, entry, error);
}

/* Applies an override such as initial.maxwellians.0.density; `path` is "0.density". */
static kf_status collect_numbered(kf_pool *pool, kf_key_type type, kf_tree *list, const char *path,
                                  const kf_tree *value, kf_error *error) {
    char *rest = NULL;
    long index = strtol(path, &rest, 10);
    if (rest == path || *rest != '.') {
        return KF_REFUSE(value, NULL, "expected an entry's number and a key, as in %s",
                         type == KF_KEY_POINTS   ? "initial.points.0.mass"
                         : type == KF_KEY_INFLOW ? "inflow.0.density"
                                                 : "initial.maxwellians.0.temperature");
    }
    bool listed = list && list->kind == KF_LIST;
    kf_tree *map = listed ? list->first : index == 0 ? list : NULL;
    for (long i = 0; map && i != index; i++) {
        map = map->next;
    }
    if (!map || map->kind != KF_MAP) {
        return KF_REFUSE(value, NULL, "the deck has no %s %ld; they count from 0",
                         type == KF_KEY_POINTS   ? "point"
                         : type == KF_KEY_INFLOW ? "inflow"
                                                 : "Maxwellian",
                         index);
    }
    return put_copy(pool, map, rest + 1, value, value->typed, error);
}

/* Sets one entry of a key whose entries the user names. */
static kf_status collect_named(kf_origins *origins, int index, const char *name,
                               const kf_tree *node, kf_error *error) {
    kf_pool *pool = &origins->reading->pool;
    kf_tree **map = &origins->values[index];
    if (!*map) {
        KF_POOL_NEW(pool, *map, 1);
        **map = (kf_tree){KF_MAP, node->origin, node->line, .key = kf_keys[index].name, .text = ""};
    }
    const kf_tree *earlier = kf_tree_find(*map, name);
    if (earlier && earlier->origin == node->origin) {
        return KF_REFUSE(node, kf_keys[index].name, "'%s' is repeated", name);
    }
    const char *dot = strrchr(node->typed, '.');
    return put_copy(pool, *map, name, node,
                    earlier ? earlier->typed
                    : dot   ? dot + 1
                            : node->typed,
                    error);
}

static kf_status collect_entry(kf_origins *origins, const char *name, kf_tree *node,
                               kf_error *error) {
    bool species = origins->level == KF_SPECIES_LEVEL;
    bool section = !name[0] || (species && strcmp(name, "feels") == 0);
    if (species && within(name, "feels")) {
        return collect_child(origins, within(name, "feels"), node, error);
    }
    if (species && strcmp(name, "name") == 0) {
        return node == origins->name
                   ? KF_OK
                   : KF_REFUSE(node, NULL, "a species can be renamed only in the deck");
    }
    for (int i = 0; i < kf_key_count && name[0]; i++) {
        const char *known = known_name(origins, i), *rest = known[0] ? within(name, known) : NULL;
        kf_key_type type = kf_keys[i].type;
        bool named = type == KF_KEY_PARAMETERS || type == KF_KEY_WORDS;
        if (strcmp(name, known) == 0 && named && !kf_tree_is_null(node)) {
            return collect_section(origins, name, node, error);
        }
        if (strcmp(name, known) == 0) {
            KF_TRY(assign(origins, i, node, error));
            bool listed = type == KF_KEY_SPECIES && origins->values[i];
            return listed ? collect_species(origins, node, error) : KF_OK;
        }
        if (rest &&
            (type == KF_KEY_MAXWELLIANS || type == KF_KEY_POINTS || type == KF_KEY_INFLOW)) {
            return collect_numbered(&origins->reading->pool, type, origins->values[i], rest, node,
                                    error);
        }
        if (rest && type == KF_KEY_SPECIES) {
            return collect_child(origins, rest, node, error);
        }
        if (rest && named) {
            return collect_named(origins, i, rest, node, error);
        }
        section |= within(known, name) != NULL;
    }
    return section ? collect_section(origins, name, node, error)
                   : refuse_unknown(origins, node, name, error);
}

static kf_status parse_bytes(kf_pool *pool, const char *bytes, size_t size, const char *origin,
                             bool numbered, kf_tree **root, kf_error *error) {
    char *text = NULL;
    KF_TRY(kf_text_decode(origin, bytes, size, &text, error));
    kf_status status = kf_tree_parse(pool, text, origin, numbered, root, error);
    free(text);
    return status;
}

/* Spells initial.maxwellians[0].density with dots alone. */
static void simplify_dotted(char *name) {
    kf_tree_simplify_key(name);
    char *to = name;
    for (; *name; name++) {
        *to = (char)(*name == '[' ? '.' : *name);
        to += *name != ']';
    }
    *to = '\0';
}

/* A path or an expression is taken as typed, unless it is quoted: # and : are its own. */
static bool is_literal(const char *name, const char *value) {
    const char *word = strrchr(name, '.') ? strrchr(name, '.') + 1 : name;
    for (const kf_key *key = kf_keys; key < kf_keys + kf_key_count; key++) {
        if (strcmp(word, kf_key_name(key, KF_RESPONSE_LEVEL)) == 0 &&
            (key->type == KF_KEY_FORMULA || key->type == KF_KEY_FILE ||
             key->type == KF_KEY_DIRECTORY)) {
            bool list = value[0] == '[' &&
                        (key->per_axis || (key->several && value[strlen(value) - 1] == ']'));
            return value[0] != '"' && value[0] != '\'' && !list;
        }
    }
    return false;
}

static kf_status collect_override(kf_origins *origins, const char *argument, kf_error *error) {
    kf_pool *pool = &origins->reading->pool;
    char *origin = NULL, *typed = NULL, *name = NULL, *value = NULL;
    KF_TRY(kf_pool_print(pool, &origin, error, "argument '%.200s'", argument));
    const char *equals = strchr(argument, '=');
    if (!equals || equals == argument) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s: expected key=value, as in time.end=2", origin);
    }
    KF_TRY(kf_pool_print(pool, &typed, error, "%.*s", (int)(equals - argument), argument));
    KF_TRY(kf_pool_print(pool, &name, error, "%s", typed));
    KF_TRY(kf_pool_print(pool, &value, error, "%s", equals + 1));
    simplify_dotted(name);
    kf_tree *node = NULL;
    if (!is_literal(name, value)) {
        KF_TRY(parse_bytes(pool, value, strlen(value), origin, false, &node, error));
        value[0] = '\0';
    }
    if (!node) {
        KF_POOL_NEW(pool, node, 1);
        *node = (kf_tree){.origin = origin, .text = value};
    }
    node->key = name;
    node->typed = typed;
    return collect_entry(origins, name, node, error);
}

kf_status kf_deck_collect(kf_origins *origins, const kf_deck_source *source, kf_error *error) {
    kf_tree *root = NULL;
    const char *path = origins->whole.origin;
    KF_TRY(parse_bytes(&origins->reading->pool, source->bytes, source->size, path, true, &root,
                       error));
    if (!root && source->override_count == 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s:1: the deck is empty", path);
    }
    KF_TRY(root ? collect_entry(origins, "", root, error) : KF_OK);
    for (int i = 0; i < source->override_count; i++) {
        KF_TRY(collect_override(origins, source->overrides[i], error));
    }
    return KF_OK;
}
