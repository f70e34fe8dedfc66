/* From a deck's text to its values: the deck's own, then each species', then each response's. */
#include "base/memory.h"
#include "input/deck/origins.h"
#include "input/table/table.h"
#include "input/text/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { LARGEST_DECK = 1 << 20 };

kf_status kf_deck_read_file(const char *path, char **bytes, size_t *size, kf_error *error) {
    return kf_text_read_file(path, LARGEST_DECK, bytes, size, error);
}

static kf_status create_origins(kf_deck *deck, const char *path, kf_error *error) {
    kf_reading *reading = NULL;
    KF_NEW(reading, 1);
    deck->origins = &reading->root;
    reading->root.reading = reading;
    char *copy = NULL;
    KF_TRY(kf_pool_print(&reading->pool, &copy, error, "%s", path));
    reading->root.whole = (kf_tree){.origin = copy, .text = ""};
    reading->root.prefix = "";
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path,
               *dot = strrchr(name, '.');
    bool suffixed = dot && dot > name + strspn(name, ".");
    return kf_pool_print(&reading->pool, &deck->output.directory, error, "output/%.*s",
                         (int)(suffixed ? (size_t)(dot - name) : strlen(name)), name);
}

static bool has_group(const kf_origins *origins, kf_key_group group) {
    for (int i = 0; i < kf_key_count && group != KF_NO_GROUP; i++) {
        if (kf_keys[i].group == group && origins->values[i]) {
            return true;
        }
    }
    return false;
}

/* A callback takes the place of a group's keys. */
static void drop_group(kf_origins *origins, kf_key_group group) {
    for (int i = 0; i < kf_key_count; i++) {
        origins->values[i] = kf_keys[i].group == group ? NULL : origins->values[i];
    }
}

static kf_status require_group(const kf_origins *origins, kf_key_group group, kf_error *error) {
    char names[1024] = "", label[KF_LONGEST_KEY];
    for (int i = 0; i < kf_key_count; i++) {
        if (kf_keys[i].group == group && kf_keys[i].deepest >= origins->level) {
            size_t length = strlen(names);
            snprintf(names + length, sizeof names - length, "%s%s", length ? " or " : "",
                     kf_origins_label(origins, i, label));
        }
    }
    return has_group(origins, group)
               ? KF_OK
               : KF_REFUSE(&origins->whole, NULL, "the deck needs %s%s",
                           origins->level == KF_RESPONSE_LEVEL ? "influence or " : "", names);
}

static kf_status require_initial(const kf_origins *origins, kf_error *error) {
    bool fed =
        kf_origins_find(origins, "inflow") || kf_origins_find(&origins->reading->root, "inflow");
    return fed ? KF_OK : require_group(origins, KF_INITIAL_GROUP, error);
}

/* If space.cells is one number for all axes, any other list tells the dimension. */
static kf_status find_dimension(kf_deck *deck, kf_error *error) {
    kf_tree *const *values = deck->origins->values;
    int index = kf_key_find("space.cells"), axes = deck->origins->reading->listed_axes;
    bool listed = axes > 0 || (values[index] && values[index]->kind == KF_LIST);
    for (int i = 0; i < kf_key_count && !listed; i++) {
        listed = kf_keys[i].per_axis && values[i] && values[i]->kind == KF_LIST;
        if (listed) {
            index = i;
            axes = values[i]->count;
        }
    }
    deck->dim = listed ? axes : 1;
    if (deck->dim < 1 || deck->dim > KF_MAX_DIM) {
        return kf_deck_fail(deck, kf_keys[index].name, error,
                            "has %d entries, but the dimension must be 1, 2 or 3", axes);
    }
    return KF_OK;
}

/* The deck's own keys are the defaults of its species. */
static bool may_have_individuals(const kf_deck *deck) {
    bool may = deck->method == KF_AS_INDIVIDUALS;
    for (int a = 0; a < deck->origins->child_count; a++) {
        may |= kf_origins_find(&deck->origins->children[a], "method") != NULL;
    }
    return may;
}

static bool in_scope(const kf_deck *deck, kf_key_scope scope) {
    switch (scope) {
    case KF_WITH_ALIGNMENT:
        return deck->model != KF_NO_ALIGNMENT;
    case KF_WITH_BOX:
        return !deck->initial.maxwellians && !deck->initial.particles && !deck->initial.points &&
               !kf_origins_find(deck->origins, "species") &&
               !(deck->initial.f.text && kf_deck_has_theta(deck)) &&
               (deck->initial.f.text || deck->initial.array ||
                !(deck->inflow || kf_origins_find(deck->origins, "inflow")));
    case KF_WITH_PARTICLES:
        return deck->initial.particles;
    case KF_WITH_INDIVIDUALS:
        return may_have_individuals(deck);
    case KF_WITH_REY_TAN:
        return deck->scheme == KF_SCHEME_REY_TAN;
    default:
        return true;
    }
}

/* A key without a meaning is a mistake, unless an override may have taken its meaning away. */
static kf_status drop_key(kf_deck *deck, const kf_key *key, const kf_tree *node, kf_error *error) {
    static const char *const USERS[] = {[KF_WITH_ALIGNMENT] = "a model other than none",
                                        [KF_WITH_BOX] =
                                            "initial.f and initial.array, as functions of v",
                                        [KF_WITH_PARTICLES] = "initial.particles",
                                        [KF_WITH_INDIVIDUALS] = "method: individuals"};
    const kf_tree *method = kf_origins_find(deck->origins, "method");
    bool overridden = method && method->key && method->line == 0;
    if (key->scope == KF_WITH_REY_TAN || (key->scope == KF_WITH_INDIVIDUALS && overridden)) {
        kf_deck unused = *deck;
        return kf_deck_read_value(&unused, key, node, (char *)&unused + key->offset, error);
    }
    bool replaced = key->scope == KF_WITH_ALIGNMENT
                        ? kf_origins_find(deck->origins, "model")->line == 0
                        : key->scope != KF_WITH_INDIVIDUALS && deck->origins->initial_replaced;
    return replaced && node->line > 0
               ? KF_OK
               : KF_REFUSE(node, key->name, "applies only to %s", USERS[key->scope]);
}

/* A species or a response starts as a copy of its parent. Returns whether it keeps this key. */
static bool inherit(kf_deck *deck, int index) {
    const kf_key *key = &kf_keys[index];
    kf_origins *origins = deck->origins;
    kf_tree *above =
        origins->parent && key->type != KF_KEY_SPECIES ? origins->parent->values[index] : NULL;
    if (origins->values[index] || (!above && key->deepest >= origins->level)) {
        return false;
    }
    if (key->deepest == KF_RESPONSE_LEVEL && has_group(origins, key->group)) {
        memset((char *)deck + key->offset, 0,
               key->type == KF_KEY_FILE ? sizeof(char *) : sizeof(kf_formula));
        return false;
    }
    origins->values[index] = above;
    return true;
}

static kf_status read_key(kf_deck *deck, int index, kf_error *error) {
    kf_origins *origins = deck->origins;
    kf_tree **node = &origins->values[index];
    char label[KF_LONGEST_KEY];
    kf_key key = kf_key_in(deck, &kf_keys[index]);
    key.name = kf_origins_label(origins, index, label);
    if (!in_scope(deck, key.scope)) {
        const kf_tree *given = *node;
        *node = NULL;
        return given ? drop_key(deck, &key, given, error) : KF_OK;
    }
    /* An array may bring its own velocities. */
    if (!*node && key.required && !(key.scope == KF_WITH_BOX && deck->initial.array)) {
        return KF_REFUSE(&origins->whole, key.name, "is missing, and has no default");
    }
    if (!*node && key.fallback) {
        KF_POOL_NEW(&origins->reading->pool, *node, 1);
        **node = (kf_tree){.origin = origins->whole.origin,
                           .line = origins->whole.line,
                           .text = key.derive ? key.derive(deck) : key.fallback};
    }
    long uses = origins->reading->parameters.uses;
    KF_TRY(*node ? kf_deck_read_value(deck, &key, *node, (char *)deck + key.offset, error) : KF_OK);
    origins->parametric[index] = origins->reading->parameters.uses > uses;
    return KF_OK;
}

static kf_status read_keys(kf_deck *deck, kf_error *error) {
    for (int i = 0; i < kf_key_count; i++) {
        KF_TRY(inherit(deck, i) ? KF_OK : read_key(deck, i, error));
    }
    return KF_OK;
}

static kf_status read_child(const kf_deck *parent, int place, kf_deck *child, kf_error *error) {
    *child = *parent;
    child->origins = &parent->origins->children[place];
    child->origins->deck = child;
    return read_keys(child, error);
}

static kf_formula or_table(kf_formula formula, char *table) {
    return table ? (kf_formula){.text = table, .where = table, .varies = true, .is_table = true}
                 : formula;
}

static kf_status read_responses(kf_deck *species, bool optional, kf_error *error) {
    kf_pool *pool = &species->origins->reading->pool;
    KF_POOL_NEW(pool, species->feels, species->species_count);
    for (int b = 0; b < species->species_count; b++) {
        kf_deck *pair = species;
        if (species->name) {
            KF_POOL_NEW(pool, pair, 1);
            KF_TRY(read_child(species, b, pair, error));
        }
        KF_TRY(optional || pair->model == KF_NO_ALIGNMENT
                   ? KF_OK
                   : require_group(pair->origins, KF_INFLUENCE_GROUP, error));
        species->feels[b] =
            (kf_response){or_table(pair->influence, pair->influence_table),
                          or_table(pair->forces.pair_potential, pair->forces.pair_potential_table)};
    }
    return KF_OK;
}

static kf_status read_species(kf_deck *deck, bool influence_optional, kf_error *error) {
    const kf_origins *root = deck->origins;
    kf_pool *pool = &root->reading->pool;
    deck->species_count = root->child_count > 0 ? root->child_count : 1;
    KF_POOL_NEW(pool, deck->species, deck->species_count);
    deck->species[0] = *deck;
    for (int a = 0; a < root->child_count; a++) {
        kf_deck *species = &deck->species[a];
        KF_TRY(require_initial(&root->children[a], error));
        KF_TRY(read_child(deck, a, species, error));
        KF_TRY(kf_pool_print(pool, &species->name, error, "%s", species->origins->name->text));
        KF_TRY(kf_deck_check_rules(species, error));
    }
    for (int a = 0; a < deck->species_count; a++) {
        KF_TRY(read_responses(&deck->species[a], influence_optional, error));
    }
    return KF_OK;
}

/* A table is read again on resume, so the resolved deck must tell if its numbers changed. */
static kf_status sum_table(const kf_deck *deck, const char *key, const char *path,
                           const char *heading, kf_error *error) {
    kf_origins *origins = deck->origins;
    int index = kf_key_find(key);
    if (!path || kf_origins_owner(origins, index) != origins) {
        return KF_OK;
    }
    kf_table table;
    kf_status status =
        kf_table_read(&table, path, (kf_column[]){{.name = "r"}, {.name = heading}}, 2, error);
    for (int column = 0; column < 2 && status == KF_OK; column++) {
        origins->checksums[index] =
            crc32_z(origins->checksums[index], (const Bytef *)table.values[column],
                    table.rows * sizeof(double));
    }
    kf_table_destroy(&table);
    return status == KF_BAD_INPUT ? kf_deck_fail(deck, key, error, "%s", error->message) : status;
}

static kf_status sum_tables(const kf_deck *deck, kf_error *error) {
    for (int i = 0; i < deck->origins->child_count; i++) {
        KF_TRY(sum_tables(deck->origins->children[i].deck, error));
    }
    KF_TRY(sum_table(deck, "influence_table", deck->influence_table, "phi", error));
    return sum_table(deck, "forces.pair_potential_table", deck->forces.pair_potential_table, "w",
                     error);
}

kf_status kf_deck_parse_text(kf_deck *deck, const kf_deck_source *source, bool stored,
                             kf_error *error) {
    *deck =
        (kf_deck){.time = {.max_steps = INT64_MAX, .wall_limit = INFINITY}, .initial.instant = NAN};
    KF_TRY(create_origins(deck, source->path, error));
    kf_origins *origins = deck->origins;
    origins->reading->stored = stored;
    origins->reading->environment = source->environment;
    KF_TRY(kf_deck_collect(origins, source, error));
    if (source->influence_supplied) {
        drop_group(origins, KF_INFLUENCE_GROUP);
    }
    if (source->initial_supplied && origins->child_count > 0) {
        return kf_deck_fail(
            deck, "species", error,
            "a callback gives the initial data of one species only; give each its own here");
    }
    if (source->initial_supplied) {
        drop_group(origins, KF_INITIAL_GROUP);
        origins->initial_replaced = true;
    } else if (!stored) {
        KF_TRY(require_initial(origins, error));
    }
    KF_TRY(find_dimension(deck, error));
    KF_TRY(read_keys(deck, error));
    KF_TRY(kf_deck_check_rules(deck, error));
    KF_TRY(read_species(deck, stored || source->influence_supplied, error));
    return kf_deck_finish(deck, error);
}

kf_status kf_deck_parse(kf_deck *deck, const kf_deck_source *source, kf_error *error) {
    KF_TRY(kf_deck_parse_text(deck, source, false, error));
    return sum_tables(deck, error);
}

void kf_deck_destroy(kf_deck *deck) {
    if (deck->origins) {
        kf_reading *reading = deck->origins->reading;
        kf_pool_destroy(&reading->pool);
        free(reading);
    }
    *deck = (kf_deck){0};
}
