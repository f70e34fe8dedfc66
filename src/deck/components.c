/* The entries of initial.maxwellians, which have keys of their own. */
#include "base/memory.h"
#include "deck/origins.h"
#include "deck/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_MAXWELLIANS = 1000 };

#define FIELD(field)                                                                 \
    .name = "initial.maxwellians." #field, .offset = offsetof(kf_maxwellian, field), \
    .type = KF_KEY_FORMULA, .variables = KF_OF_POSITION

static const kf_key FIELDS[] = {
    {FIELD(density)}, {FIELD(velocity), .per_axis = true, .fallback = "0"}, {FIELD(temperature)}};

static const char *short_name(const kf_key *field) {
    return strrchr(field->name, '.') + 1;
}

static kf_status check_keys(const kf_tree *map, kf_error *error) {
    if (map->kind != KF_MAP) {
        return KF_REFUSE(map, "initial.maxwellians", "expected {density, velocity, temperature}");
    }
    for (const kf_tree *entry = map->first; entry; entry = entry->next) {
        kf_guess guess = {.word = entry->key, .hint = ""};
        bool known = false;
        for (size_t i = 0; i < KF_COUNT(FIELDS); i++) {
            known |= strcmp(entry->key, short_name(&FIELDS[i])) == 0;
            kf_guess_offer(&guess, short_name(&FIELDS[i]), short_name(&FIELDS[i]));
        }
        const char *hint =
            guess.hint[0] ? guess.hint : "; a Maxwellian has density, velocity and temperature";
        KF_TRY(known ? KF_OK : kf_deck_refuse_key(entry, entry->key, hint, error));
        KF_TRY(kf_deck_check_repeat(map, entry, entry->key, error));
    }
    return KF_OK;
}

static kf_status read_one(kf_deck *deck, const kf_tree *map, kf_maxwellian *maxwellian,
                          kf_error *error) {
    KF_TRY(check_keys(map, error));
    for (const kf_key *field = FIELDS; field < FIELDS + KF_COUNT(FIELDS); field++) {
        const kf_tree *node = kf_tree_find(map, short_name(field));
        if (!node && !field->fallback) {
            return KF_REFUSE(map, field->name, "is missing");
        }
        kf_tree fallback = {.origin = map->origin, .line = map->line, .text = field->fallback};
        KF_TRY(kf_deck_read_value(deck, field, node ? node : &fallback,
                                  (char *)maxwellian + field->offset, error));
    }
    return KF_OK;
}

kf_status kf_deck_read_maxwellians(kf_deck *deck, const kf_tree *node, kf_error *error) {
    bool list = node->kind == KF_LIST;
    int count = list ? node->count : 1;
    if (count < 1 || count > MOST_MAXWELLIANS) {
        return KF_REFUSE(node, "initial.maxwellians", "expected 1 to %d entries, but found %d",
                         MOST_MAXWELLIANS, count);
    }
    KF_POOL_NEW(&deck->origins->reading->pool, deck->initial.maxwellians, count);
    deck->initial.maxwellian_count = count;
    const kf_tree *item = list ? node->first : node;
    for (int i = 0; i < count; i++, item = item->next) {
        KF_TRY(read_one(deck, item, &deck->initial.maxwellians[i], error));
    }
    return KF_OK;
}

kf_status kf_deck_change_maxwellian(kf_tree *list, const char *path, kf_tree *value,
                                    kf_error *error) {
    char *rest = NULL;
    long index = strtol(path, &rest, 10);
    if (rest == path || *rest != '.') {
        return KF_REFUSE(value, NULL,
                         "expected an entry's number and a key, as in "
                         "initial.maxwellians.0.temperature");
    }
    bool listed = list && list->kind == KF_LIST;
    kf_tree *map = listed ? list->first : index == 0 ? list : NULL;
    for (long i = 0; map && i != index; i++) {
        map = map->next;
    }
    if (!map || map->kind != KF_MAP) {
        return KF_REFUSE(value, NULL, "the deck has no Maxwellian %ld; they count from 0", index);
    }
    value->key = rest + 1;
    return kf_tree_put(map, value, error);
}
