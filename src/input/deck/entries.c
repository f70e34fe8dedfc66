/* Reads initial.maxwellians, initial.points and inflow, whose entries have keys of their own. */
#include "input/deck/origins.h"
#include "input/text/text.h"

#include <math.h>
#include <string.h>

enum { FIELDS = 4 };

typedef struct {
    const char *name, *form, *hint;
    int most;
    kf_key fields[FIELDS + 1]; /* the last has no name */
} entry_type;

#define OF_MAXWELLIAN(field)                                                         \
    .name = "initial.maxwellians." #field, .offset = offsetof(kf_maxwellian, field), \
    .type = KF_KEY_FORMULA, .variables = KF_OF_POSITION
#define OF_POINT(field) \
    .name = "initial.points." #field, .offset = offsetof(kf_body, field), .type = KF_KEY_NUMBER

static const entry_type MAXWELLIAN = {"initial.maxwellians",
                                      "{density, velocity, temperature}",
                                      "; a Maxwellian has density, velocity and temperature",
                                      1000,
                                      {{OF_MAXWELLIAN(density)},
                                       {OF_MAXWELLIAN(velocity), .per_axis = true, .fallback = "0"},
                                       {OF_MAXWELLIAN(temperature), .per_axis = true}}};

static const entry_type POINT = {
    "initial.points",
    "{position, velocity, mass}",
    "; a point has position, velocity and mass",
    10000,
    {{OF_POINT(position), .per_axis = true},
     {OF_POINT(velocity), .per_axis = true, .fallback = "0", .range = {-1e45, 1e45}},
     {OF_POINT(mass), .fallback = "1", .range = {0, 1e45, true}}}};

#define OF_INFLOW(field)                                                  \
    .name = "inflow." #field, .offset = offsetof(kf_inflow_entry, field), \
    .variables = KF_OF_PLACE_AND_TIME

static const entry_type INFLOW = {
    "inflow",
    "{side, density, velocity, temperature}",
    "; an inflow has side, density, velocity and temperature",
    100,
    {{OF_INFLOW(side), .type = KF_KEY_CHOICE,
      .choices = {"x-lower", "x-upper", "y-lower", "y-upper", "z-lower", "z-upper"}},
     {OF_INFLOW(density), .type = KF_KEY_FORMULA, .range = {0, INFINITY}},
     {OF_INFLOW(velocity), .type = KF_KEY_FORMULA, .per_axis = true, .fallback = "0"},
     {OF_INFLOW(temperature), .type = KF_KEY_FORMULA, .per_axis = true, .range = {0, INFINITY}}}};

static const char *short_name(const kf_key *field) {
    return strrchr(field->name, '.') + 1;
}

static kf_status check_fields(const entry_type *type, const kf_tree *map, kf_error *error) {
    if (map->kind != KF_MAP) {
        return KF_REFUSE(map, type->name, "expected %s", type->form);
    }
    for (const kf_tree *entry = map->first; entry; entry = entry->next) {
        kf_guess guess = {.word = entry->key, .hint = ""};
        bool known = false;
        for (const kf_key *field = type->fields; field->name; field++) {
            known |= strcmp(entry->key, short_name(field)) == 0;
            kf_guess_offer(&guess, short_name(field), short_name(field));
        }
        const char *hint = guess.hint[0] ? guess.hint : type->hint;
        KF_TRY(known ? KF_OK : kf_deck_refuse_key(entry, entry->key, hint, error));
        KF_TRY(kf_deck_check_repeat(map, entry, entry->key, error));
    }
    return KF_OK;
}

static kf_status read_entry(kf_deck *deck, const entry_type *type, const kf_tree *map, void *entry,
                            kf_error *error) {
    KF_TRY(check_fields(type, map, error));
    for (const kf_key *field = type->fields; field->name; field++) {
        const kf_tree *node = kf_tree_find(map, short_name(field));
        if (!node && !field->fallback) {
            return KF_REFUSE(map, field->name, "is missing");
        }
        kf_tree fallback = {.origin = map->origin, .line = map->line, .text = field->fallback};
        KF_TRY(kf_deck_read_value(deck, field, node ? node : &fallback,
                                  (char *)entry + field->offset, error));
    }
    return KF_OK;
}

static kf_status count_entries(const entry_type *type, const kf_tree *node, int *count,
                               kf_error *error) {
    *count = node->kind == KF_LIST ? node->count : 1;
    return *count >= 1 && *count <= type->most
               ? KF_OK
               : KF_REFUSE(node, type->name, "expected 1 to %d entries, but found %d", type->most,
                           *count);
}

static kf_status read_maxwellians(kf_deck *deck, const kf_tree *node, kf_error *error) {
    KF_TRY(count_entries(&MAXWELLIAN, node, &deck->initial.maxwellian_count, error));
    KF_POOL_NEW(&deck->origins->reading->pool, deck->initial.maxwellians,
                deck->initial.maxwellian_count);
    const kf_tree *item = node->kind == KF_LIST ? node->first : node;
    for (int i = 0; i < deck->initial.maxwellian_count; i++, item = item->next) {
        KF_TRY(read_entry(deck, &MAXWELLIAN, item, &deck->initial.maxwellians[i], error));
    }
    return KF_OK;
}

static kf_status read_points(kf_deck *deck, const kf_tree *node, kf_error *error) {
    KF_TRY(count_entries(&POINT, node, &deck->initial.point_count, error));
    KF_POOL_NEW(&deck->origins->reading->pool, deck->initial.points, deck->initial.point_count);
    const kf_tree *item = node->kind == KF_LIST ? node->first : node;
    for (int i = 0; i < deck->initial.point_count; i++, item = item->next) {
        KF_TRY(read_entry(deck, &POINT, item, &deck->initial.points[i], error));
        for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
            double x = deck->initial.points[i].position[k];
            if (x < deck->space.lower[k] || x > deck->space.upper[k]) {
                return KF_REFUSE(kf_tree_find(item, "position"), "initial.points.position",
                                 "%c = %.10g lies outside the box, which runs from %.10g to %.10g",
                                 "xyz"[k], x, deck -> space.lower[k], deck->space.upper[k]);
            }
        }
    }
    return KF_OK;
}

static kf_status read_inflow(kf_deck *deck, const kf_tree *node, kf_error *error) {
    deck->inflow_count = 0; /* an empty list lets a species do without the deck's */
    if (node->kind != KF_LIST || node->count > 0) {
        KF_TRY(count_entries(&INFLOW, node, &deck->inflow_count, error));
    }
    KF_POOL_NEW(&deck->origins->reading->pool, deck->inflow, deck->inflow_count);
    const kf_tree *item = node->kind == KF_LIST ? node->first : node;
    for (int i = 0; i < deck->inflow_count; i++, item = item->next) {
        KF_TRY(read_entry(deck, &INFLOW, item, &deck->inflow[i], error));
        int axis = deck->inflow[i].side / 2, end = deck->inflow[i].side % 2;
        const kf_tree *side = kf_tree_find(item, "side");
        if (axis >= deck->dim) {
            return KF_REFUSE(side, "inflow.side", "a %dD box has no side %s", deck->dim,
                             side->text);
        }
        if (deck->space.side[axis][end] == KF_PERIODIC || deck->space.side[axis][end] == KF_WALL) {
            return KF_REFUSE(side, "inflow.side", "%s is not open; make it so in space.boundary",
                             side->text);
        }
    }
    return KF_OK;
}

kf_status kf_deck_read_entries(kf_deck *deck, const kf_key *key, const kf_tree *node,
                               kf_error *error) {
    return key->type == KF_KEY_MAXWELLIANS ? read_maxwellians(deck, node, error)
           : key->type == KF_KEY_POINTS    ? read_points(deck, node, error)
                                           : read_inflow(deck, node, error);
}
