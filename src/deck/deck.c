#include "base/memory.h"
#include "deck/keys.h"
#include "deck/table.h"
#include "deck/text.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { LARGEST_DECK = 1 << 20 };

kf_status kf_deck_read_file(const char *path, char **bytes, size_t *size, kf_error *error) {
    return kf_text_read_file(path, LARGEST_DECK, bytes, size, error);
}

static kf_status create_origins(kf_deck *deck, const char *path, kf_error *error) {
    KF_NEW(deck->origins, 1);
    struct kf_origins *origins = deck->origins;
    char *copy = NULL;
    KF_TRY(kf_pool_print(&origins->pool, &copy, error, "%s", path));
    origins->file = (kf_tree){.origin = copy, .text = ""};
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path,
               *dot = strrchr(name, '.');
    bool suffixed = dot && dot > name + strspn(name, ".");
    return kf_pool_print(&origins->pool, &origins->default_directory, error, "output/%.*s",
                         (int)(suffixed ? (size_t)(dot - name) : strlen(name)), name);
}

/* A callback takes the place of a group's keys; without one the deck must give one of them. */
static kf_status settle_group(struct kf_origins *origins, kf_key_group group, bool supplied,
                              kf_error *error) {
    char names[256] = "";
    for (int i = 0; i < kf_key_count; i++) {
        if (kf_keys[i].group != group) {
            continue;
        }
        if (origins->values[i] && !supplied) {
            return KF_OK;
        }
        origins->values[i] = NULL;
        size_t length = strlen(names);
        snprintf(names + length, sizeof names - length, "%s%s", length ? " or " : "",
                 kf_keys[i].name);
    }
    return supplied ? KF_OK : KF_REFUSE(&origins->file, NULL, "the deck needs %s", names);
}

/* If space.cells is one number for all axes, any other list tells the dimension. */
static kf_status find_dimension(kf_deck *deck, kf_error *error) {
    kf_tree *const *values = deck->origins->values;
    int index = kf_key_find("space.cells"), axes = deck->origins->listed_axes;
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

static bool in_scope(const kf_deck *deck, kf_key_scope scope) {
    switch (scope) {
    case KF_WITH_BOX:
        return !deck->initial.maxwellians && !deck->initial.particles;
    case KF_WITH_PARTICLES:
        return deck->initial.particles;
    case KF_WITH_REY_TAN:
        return deck->scheme == KF_SCHEME_REY_TAN;
    default:
        return true;
    }
}

/* A key without a meaning is a mistake, unless an override may have taken its meaning away. */
static kf_status drop_key(kf_deck *deck, int index, kf_error *error) {
    const kf_key *key = &kf_keys[index];
    const kf_tree *node = deck->origins->values[index];
    deck->origins->values[index] = NULL;
    if (node && key->scope == KF_WITH_REY_TAN) {
        kf_deck unused = *deck;
        return kf_deck_read_value(&unused, key, node, (char *)&unused + key->offset, error);
    }
    if (node && !(deck->origins->initial_replaced && node->line > 0)) {
        return KF_REFUSE(node, key->name, "applies only to %s",
                         key->scope == KF_WITH_BOX ? "initial.f and initial.array"
                                                   : "initial.particles");
    }
    return KF_OK;
}

static kf_status read_key(kf_deck *deck, int index, kf_error *error) {
    const kf_key *key = &kf_keys[index];
    struct kf_origins *origins = deck->origins;
    kf_tree **node = &origins->values[index];
    if (!in_scope(deck, key->scope)) {
        return drop_key(deck, index, error);
    }
    if (!*node && key->required) {
        return KF_REFUSE(&origins->file, key->name, "is missing, and has no default");
    }
    if (!*node && key->fallback) {
        KF_POOL_NEW(&origins->pool, *node, 1);
        **node = origins->file;
        (*node)->text = key->derive ? key->derive(deck) : key->fallback;
    }
    return *node ? kf_deck_read_value(deck, key, *node, (char *)deck + key->offset, error) : KF_OK;
}

/* The table is read again on resume, so the resolved deck must tell if its numbers changed. */
static kf_status sum_influence_table(kf_deck *deck, kf_error *error) {
    static const kf_column COLUMNS[] = {{.name = "r"}, {.name = "phi"}};
    kf_table table;
    kf_status status = kf_table_read(&table, deck->influence_table, COLUMNS, 2, error);
    for (int column = 0; column < 2 && status == KF_OK; column++) {
        deck->origins->table_checksum =
            crc32_z(deck->origins->table_checksum, (const Bytef *)table.values[column],
                    table.rows * sizeof(double));
    }
    kf_table_destroy(&table);
    return status == KF_BAD_INPUT
               ? kf_deck_fail(deck, "influence_table", error, "%s", error->message)
               : status;
}

kf_status kf_deck_parse_text(kf_deck *deck, const kf_deck_source *source, bool lenient,
                             kf_error *error) {
    *deck = (kf_deck){.time = {.max_steps = INT64_MAX, .wall_limit = INFINITY}};
    KF_TRY(create_origins(deck, source->path, error));
    struct kf_origins *origins = deck->origins;
    KF_TRY(kf_deck_collect(origins, source, error));
    if (!lenient) {
        KF_TRY(settle_group(origins, KF_INFLUENCE_GROUP, source->influence_supplied, error));
        KF_TRY(settle_group(origins, KF_INITIAL_GROUP, source->initial_supplied, error));
    }
    origins->initial_replaced |= source->initial_supplied;
    KF_TRY(find_dimension(deck, error));
    for (int i = 0; i < kf_key_count; i++) {
        KF_TRY(read_key(deck, i, error));
    }
    return kf_deck_check_rules(deck, error);
}

kf_status kf_deck_parse(kf_deck *deck, const kf_deck_source *source, kf_error *error) {
    KF_TRY(kf_deck_parse_text(deck, source, false, error));
    return deck->influence_table ? sum_influence_table(deck, error) : KF_OK;
}

void kf_deck_destroy(kf_deck *deck) {
    if (deck->origins) {
        kf_pool_destroy(&deck->origins->pool);
        free(deck->origins);
    }
    *deck = (kf_deck){0};
}

kf_status kf_deck_fail(const kf_deck *deck, const char *key, kf_error *error, const char *format,
                       ...) {
    char cause[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    if (!deck->origins) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s: %s", key, cause);
    }
    int index = kf_key_find(key);
    const kf_tree *node = index >= 0 ? deck->origins->values[index] : NULL;
    return KF_REFUSE(node ? node : &deck->origins->file, key, "%s", cause);
}
