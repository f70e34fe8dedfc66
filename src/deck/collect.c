/* Matches what the deck and the overrides say to the table of keys. */
#include "deck/keys.h"
#include "deck/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_KEY = 256 };

static const char MAXWELLIAN[] = "initial.maxwellians.";

static bool is_section(const char *name) {
    size_t length = strlen(name);
    for (int i = 0; i < kf_key_count; i++) {
        if (strncmp(kf_keys[i].name, name, length) == 0 && kf_keys[i].name[length] == '.') {
            return true;
        }
    }
    return false;
}

kf_status kf_deck_refuse_key(const kf_tree *entry, const char *name, const char *hint,
                             kf_error *error) {
    /* Inside braces YAML ends a value at a comma, and takes the rest for a key. */
    const char *key = entry->key;
    bool bare = entry->kind == KF_SCALAR && !entry->text[0];
    if (bare && entry->crowded && key[0] >= '0' && key[0] <= '9') {
        return KF_REFUSE(entry, NULL,
                         "the comma before '%s' is ambiguous; write a decimal point, "
                         "or quote the expression",
                         key);
    }
    hint = bare && strchr(key, ':')   ? "; a colon needs a space after it"
           : bare && strchr(key, ')') ? "; an expression that holds a comma needs quotes"
                                      : hint;
    return KF_REFUSE(entry, NULL, "unknown key '%s'%s", name, hint);
}

/* Tries the whole name, then its last word in any section, then the sections themselves. */
static kf_status refuse_unknown(const kf_tree *entry, const char *name, kf_error *error) {
    const char *dot = strrchr(name, '.');
    kf_guess whole = {.word = name}, last = {.word = dot ? dot + 1 : name}, near = last;
    for (int i = 0; i < kf_key_count; i++) {
        const char *known = kf_keys[i].name, *word = strchr(known, '.');
        char section[LONGEST_KEY];
        snprintf(section, sizeof section, "%.*s", (int)strcspn(known, "."), known);
        kf_guess_offer(&whole, known, known);
        kf_guess_offer(&whole, section, section);
        kf_guess_offer(&last, word ? word + 1 : known, known);
        if (word && strncmp(name, known, (size_t)(word - known) + 1) == 0) {
            kf_guess_offer(&near, word + 1, known);
        }
    }
    bool misplaced = last.hint[0] && last.distance == 0 && !(whole.hint[0] && whole.distance <= 2);
    const char *hint = near.hint[0]                  ? near.hint
                       : whole.hint[0] && !misplaced ? whole.hint
                       : last.hint[0]                ? last.hint
                                                     : "; `kinflock keys` lists them all";
    return kf_deck_refuse_key(entry, name, hint, error);
}

kf_status kf_deck_check_repeat(const kf_tree *map, const kf_tree *entry, const char *name,
                               kf_error *error) {
    const kf_tree *first = kf_tree_find(map, entry->key);
    if (first != entry) {
        return first->line
                   ? KF_REFUSE(entry, name, "is repeated; it is also on line %d", first->line)
                   : KF_REFUSE(entry, name, "is repeated");
    }
    return KF_OK;
}

/* Within one origin keys clash; a later origin replaces what an earlier one said. */
static kf_status assign(struct kf_origins *origins, int index, kf_tree *node, kf_error *error) {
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
    }
    if (node->kind == KF_LIST && strcmp(key->name, "space.cells") == 0) {
        origins->listed_axes = node->count;
    }
    origins->values[index] = unset ? NULL : node;
    return KF_OK;
}

static kf_status collect_entry(struct kf_origins *origins, const char *name, kf_tree *node,
                               kf_error *error) {
    int index = kf_key_find(name);
    if (index >= 0) {
        return assign(origins, index, node, error);
    }
    if (name[0] && !is_section(name)) {
        return refuse_unknown(node, name, error);
    }
    bool empty =
        node->kind == KF_SCALAR && node->line > 0 && (!node->text[0] || kf_tree_is_null(node));
    if (node->kind != KF_MAP && !(empty && name[0])) {
        return KF_REFUSE(node, name[0] ? name : NULL,
                         "expected entries of the form 'key: value', with a space after the colon");
    }
    for (kf_tree *entry = node->first; entry; entry = entry->next) {
        char inner[LONGEST_KEY];
        snprintf(inner, sizeof inner, "%.40s%s%s", name, name[0] ? "." : "", entry->key);
        KF_TRY(inner[0] ? KF_OK : KF_REFUSE(entry, NULL, "a key is empty"));
        KF_TRY(kf_deck_check_repeat(node, entry, inner, error));
        KF_TRY(collect_entry(origins, inner, entry, error));
    }
    return KF_OK;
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
    int index = kf_key_find(name);
    kf_key_type type = index >= 0 ? kf_keys[index].type : KF_KEY_NUMBER;
    return (type == KF_KEY_FORMULA || type == KF_KEY_FILE || type == KF_KEY_DIRECTORY) &&
           value[0] != '"' && value[0] != '\'';
}

static kf_status collect_override(struct kf_origins *origins, const char *argument,
                                  kf_error *error) {
    kf_pool *pool = &origins->pool;
    char *origin = NULL, *name = NULL, *value = NULL;
    KF_TRY(kf_pool_print(pool, &origin, error, "argument '%.200s'", argument));
    const char *equals = strchr(argument, '=');
    if (!equals || equals == argument) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s: expected key=value, as in time.end=2", origin);
    }
    KF_TRY(kf_pool_print(pool, &name, error, "%.*s", (int)(equals - argument), argument));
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
    if (strncmp(name, MAXWELLIAN, strlen(MAXWELLIAN)) == 0) {
        return kf_deck_change_maxwellian(origins->values[kf_key_find("initial.maxwellians")],
                                         name + strlen(MAXWELLIAN), node, error);
    }
    return collect_entry(origins, name, node, error);
}

kf_status kf_deck_collect(struct kf_origins *origins, const kf_deck_source *source,
                          kf_error *error) {
    kf_tree *root = NULL;
    const char *path = origins->file.origin;
    KF_TRY(parse_bytes(&origins->pool, source->bytes, source->size, path, true, &root, error));
    if (!root && source->override_count == 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s:1: the deck is empty", path);
    }
    KF_TRY(root ? collect_entry(origins, "", root, error) : KF_OK);
    for (int i = 0; i < source->override_count; i++) {
        KF_TRY(collect_override(origins, source->overrides[i], error));
    }
    return KF_OK;
}
