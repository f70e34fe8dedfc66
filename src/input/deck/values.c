/* Reads the value of one key, by its type. */
#include "base/memory.h"
#include "input/deck/paths.h"
#include "input/text/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_WORD = 64, MOST_SELECTED = 4 };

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

kf_status kf_deck_check_repeat(const kf_tree *map, const kf_tree *entry, const char *name,
                               kf_error *error) {
    const kf_tree *first = kf_tree_find(map, entry->key);
    if (first != entry && first->line && strcmp(first->typed, entry->typed) != 0) {
        return KF_REFUSE(entry, name,
                         "is repeated; it is also on line %d, as '%.80s': letter case "
                         "does not tell names apart",
                         first->line, first->typed);
    }
    if (first != entry) {
        return first->line
                   ? KF_REFUSE(entry, name, "is repeated; it is also on line %d", first->line)
                   : KF_REFUSE(entry, name, "is repeated");
    }
    return KF_OK;
}

static kf_status refuse_type(const kf_key *key, const kf_tree *node, const char *hint,
                             kf_error *error) {
    char type[128];
    kf_key_describe_type(key, type, sizeof type);
    if (node->kind != KF_SCALAR || !node->text[0]) {
        return KF_REFUSE(node, key->name, "expected %s, but found %s", type,
                         node->kind == KF_LIST  ? "a list"
                         : node->kind == KF_MAP ? "a section"
                                                : "no value");
    }
    return KF_REFUSE(node, key->name, "expected %s, but found '%.80s'%s", type, node->text, hint);
}

static void simplify_word(const kf_tree *node, char word[LONGEST_WORD]) {
    snprintf(word, LONGEST_WORD, "%s", node->text);
    kf_text_simplify(word);
}

static kf_status read_choice(const kf_key *key, const kf_tree *node, int *value, kf_error *error) {
    char word[LONGEST_WORD];
    simplify_word(node, word);
    for (char *gap = word; (gap = strpbrk(gap, "_ "));) {
        *gap = '-';
    }
    kf_guess guess = {.word = word};
    for (*value = 0; key->choices[*value]; ++*value) {
        if (strcmp(word, key->choices[*value]) == 0) {
            return KF_OK;
        }
        kf_guess_offer(&guess, key->choices[*value], key->choices[*value]);
    }
    return refuse_type(key, node, guess.hint, error);
}

static kf_status read_flag(const kf_key *key, const kf_tree *node, bool *value, kf_error *error) {
    static const char *const WORDS[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    char word[LONGEST_WORD];
    simplify_word(node, word);
    kf_guess guess = {.word = word};
    for (size_t i = 0; i < KF_COUNT(WORDS); i++) {
        if (strcmp(word, WORDS[i]) == 0) {
            *value = i % 2;
            return KF_OK;
        }
        kf_guess_offer(&guess, WORDS[i], WORDS[i % 2]);
    }
    return refuse_type(key, node, guess.hint, error);
}

/* [D-]HH:MM:SS in seconds, or NaN. Two fields would be ambiguous: schedulers differ on them. */
static double clock_seconds(const char *text) {
    static const double SECONDS[] = {86400, 3600, 60, 1};
    static const char AFTER[] = "-::";
    double total = 0;
    for (int field = strchr(text, '-') ? 0 : 1; field < 4; field++) {
        size_t digits = strspn(text, "0123456789");
        double count = 0;
        if (!digits || kf_text_scan_number(text, &count) < digits || text[digits] != AFTER[field] ||
            (field >= 2 && count >= 60)) {
            return NAN;
        }
        total += count * SECONDS[field];
        text += digits + 1;
    }
    return total;
}

static kf_status read_number(kf_deck *deck, const kf_key *key, const kf_tree *node, double *value,
                             kf_error *error) {
    if (key->type == KF_KEY_DURATION && strchr(node->text, ':')) {
        *value = clock_seconds(node->text);
    } else {
        char where[sizeof error->message];
        kf_tree_place(node, key->name, where, sizeof where);
        kf_formula formula = {.text = (char *)node->text, .where = where};
        kf_expression *constant = NULL;
        KF_TRY(kf_expression_create_with(&formula, KF_OF_NOTHING, 1,
                                         &deck->origins->reading->parameters, &constant, error));
        *value = kf_expression_evaluate(constant, NULL);
        kf_expression_destroy(constant);
    }
    kf_bounds range = key->range;
    bool inside =
        *value <= range.most && (range.open ? *value > range.least : *value >= range.least);
    bool whole = key->type == KF_KEY_INTEGER || key->type == KF_KEY_COUNTER;
    if (!isfinite(*value) || (range.least < range.most && !inside) ||
        (whole && *value != floor(*value))) {
        return refuse_type(key, node, "", error);
    }
    return KF_OK;
}

static kf_status read_formula(kf_deck *deck, const kf_key *key, const kf_tree *node,
                              kf_formula *formula, kf_error *error) {
    char where[sizeof error->message];
    kf_pool *pool = &deck->origins->reading->pool;
    kf_tree_place(node, key->name, where, sizeof where);
    KF_TRY(kf_pool_print(pool, &formula->where, error, "%s", where));
    KF_TRY(kf_pool_print(pool, &formula->text, error, "%s", node->text));
    kf_text_simplify(formula->text);
    kf_parameters *parameters = &deck->origins->reading->parameters;
    long uses = parameters->uses;
    kf_expression *expression = NULL;
    KF_TRY(kf_expression_create_with(formula, key->variables, deck->dim, parameters, &expression,
                                     error));
    for (int k = 0; k < deck->dim && key->variables != KF_OF_DISTANCE; k++) {
        const char **naming = &deck->origins->reading->naming[k];
        *naming = !*naming && kf_expression_uses(expression, k) ? formula->where : *naming;
    }
    const char *spelling = kf_expression_spelling(expression);
    bool substituted = parameters->uses > uses, bounded = isinf(key->range.most);
    bool coefficient = key->variables == KF_OF_COEFFICIENT;
    formula->sign = !bounded ? KF_ANY_SIGN : key->range.open ? KF_POSITIVE : KF_NOT_NEGATIVE;
    formula->constant = NAN;
    formula->varies = !kf_expression_is_constant(expression, &formula->constant);
    const char *fault = kf_bound_fault(formula->sign, formula->constant);
    kf_status status = KF_OK;
    if (!formula->varies && fault && (substituted || bounded || coefficient)) {
        status = KF_REFUSE(node, key->name, "is %s (%s) everywhere", fault, spelling);
    } else if (substituted) {
        status = kf_pool_print(pool, &formula->text, error, "%s", spelling);
    }
    kf_expression_destroy(expression);
    return status;
}

static kf_status read_scalar(kf_deck *deck, const kf_key *key, const kf_tree *node, void *values,
                             int index, kf_error *error) {
    if (node->kind != KF_SCALAR || !node->text[0]) {
        return refuse_type(key, node, "", error);
    }
    if (node->crowded && !node->key && node->text[0] == '0' &&
        strspn(node->text, "0123456789") > 1) {
        return KF_REFUSE(node, key->name,
                         "the comma before '%.80s' is ambiguous; write a decimal point",
                         node->text);
    }
    double number = 0;
    switch (key->type) {
    case KF_KEY_CHOICE:
    case KF_KEY_SIDES:
        return read_choice(key, node, (int *)values + index, error);
    case KF_KEY_FLAG:
        return read_flag(key, node, values, error);
    case KF_KEY_FORMULA:
        return read_formula(deck, key, node, (kf_formula *)values + index, error);
    case KF_KEY_FILE:
    case KF_KEY_DIRECTORY:
        return kf_path_read(deck, key, node, values, error);
    case KF_KEY_INTEGER:
        KF_TRY(read_number(deck, key, node, &number, error));
        ((int *)values)[index] = (int)number;
        return KF_OK;
    case KF_KEY_COUNTER:
        KF_TRY(read_number(deck, key, node, &number, error));
        *(int64_t *)values = (int64_t)number;
        return KF_OK;
    default:
        return read_number(deck, key, node, (double *)values + index, error);
    }
}

static int compare_numbers(const void *a, const void *b) {
    double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

static bool is_digits(const char *text) {
    return text[0] && !text[strspn(text, "0123456789")];
}

/* No length check would catch [0,5, 1,5], so its two kinds of comma must. */
static kf_status check_commas(const kf_key *key, const kf_tree *list, kf_error *error) {
    const kf_tree *suspect = NULL;
    bool spaced = false;
    for (const kf_tree *item = list->first; item && item->next; item = item->next) {
        spaced |= !item->next->crowded;
        if (item->next->crowded && is_digits(item->text) && is_digits(item->next->text)) {
            suspect = item;
        }
    }
    if (suspect && spaced) {
        return KF_REFUSE(suspect, key->name,
                         "'%.20s,%.20s' is ambiguous; write a decimal point, "
                         "or a space after every comma",
                         suspect->text, suspect->next->text);
    }
    return KF_OK;
}

static kf_status read_times(kf_deck *deck, const kf_key *key, const kf_tree *node,
                            kf_error *error) {
    bool list = node->kind == KF_LIST;
    int count = list ? node->count : 1;
    KF_TRY(list ? check_commas(key, node, error) : KF_OK);
    KF_POOL_NEW(&deck->origins->reading->pool, deck->output.times, count);
    double *times = deck->output.times;
    const kf_tree *item = list ? node->first : node;
    for (int i = 0; i < count; i++, item = item->next) {
        KF_TRY(read_scalar(deck, key, item, times, i, error));
    }
    qsort(times, (size_t)count, sizeof *times, compare_numbers);
    for (int i = 0; i < count; i++) {
        if (i == 0 || times[i] > times[i - 1]) {
            times[deck->output.time_count++] = times[i];
        }
    }
    return KF_OK;
}

static kf_status read_paths(kf_deck *deck, const kf_key *key, const kf_tree *node,
                            kf_error *error) {
    bool list = node->kind == KF_LIST && node->count > 0;
    kf_path_list **link = &deck->initial.particle_paths;
    for (const kf_tree *item = list ? node->first : node; item; item = list ? item->next : NULL) {
        kf_tree named = *item; /* only what has a key is the user's writing, and is expanded */
        named.key = node->key;
        KF_POOL_NEW(&deck->origins->reading->pool, *link, 1);
        KF_TRY(read_scalar(deck, key, &named, &(*link)->path, 0, error));
        link = &(*link)->next;
    }
    deck->initial.particles = deck->initial.particle_paths->path;
    return KF_OK;
}

static kf_status read_parameters(kf_deck *deck, const kf_tree *map, kf_error *error) {
    kf_parameters *parameters = &deck->origins->reading->parameters;
    KF_POOL_NEW(&deck->origins->reading->pool, parameters->list, map->count);
    for (const kf_tree *entry = map->first; entry; entry = entry->next) {
        char label[KF_LONGEST_KEY];
        snprintf(label, sizeof label, "parameters.%.80s", entry->typed);
        const char *name = entry->key, *meaning = kf_expression_meaning(name);
        if (meaning) {
            return KF_REFUSE(entry, label, "clashes with the %s %s%s; choose another name", meaning,
                             name,
                             strcmp(name, entry->typed) ? ", since letter case is ignored" : "");
        }
        if (!name[0] || strspn(name, "0123456789") || strlen(name) > KF_LONGEST_NAME ||
            strcasecmp(name, entry->typed) != 0 ||
            name[strspn(name, "abcdefghijklmnopqrstuvwxyz_0123456789")]) {
            return entry->crowded && !entry->text[0]
                       ? kf_deck_refuse_key(entry, label, "", error)
                       : KF_REFUSE(
                             entry, label,
                             "a name is a letter and then letters, digits or _, at most %d in all",
                             KF_LONGEST_NAME);
        }
        kf_parameter *one = &parameters->list[parameters->count];
        one->name = name;
        KF_TRY(read_scalar(deck, &(kf_key){.name = label, .type = KF_KEY_NUMBER}, entry,
                           &one->value, 0, error));
        parameters->count++;
    }
    return KF_OK;
}

static int compare_names(const void *a, const void *b) {
    return strcmp(((const struct kf_word_pair *)a)->name, ((const struct kf_word_pair *)b)->name);
}

static kf_status check_name(const kf_key *key, const kf_tree *entry, kf_error *error) {
    kf_guess guess = {.word = entry->key};
    bool known = !key->choices[0] && entry->key[0];
    for (int i = 0; key->choices[i]; i++) {
        known |= strcmp(entry->key, key->choices[i]) == 0;
        kf_guess_offer(&guess, key->choices[i], key->choices[i]);
    }
    char type[128];
    return known ? KF_OK
                 : KF_REFUSE(entry, key->name, "expected %s, but found '%s'%s",
                             kf_key_describe_type(key, type, sizeof type), entry->key, guess.hint);
}

/* Sorted, since their order means nothing. */
static kf_status read_words(kf_deck *deck, const kf_key *key, const kf_tree *map, kf_words *words,
                            kf_error *error) {
    kf_pool *pool = &deck->origins->reading->pool;
    if (!key->choices[0] && map->count > MOST_SELECTED) {
        return KF_REFUSE(map, key->name, "has more entries than the limit of %d", MOST_SELECTED);
    }
    KF_POOL_NEW(pool, words->entries, map->count);
    for (const kf_tree *entry = map->first; entry; entry = entry->next) {
        KF_TRY(check_name(key, entry, error));
        char *value = NULL;
        KF_TRY(kf_pool_print(pool, &value, error, "%s", entry->text));
        kf_text_simplify(value);
        if (!value[0]) {
            return KF_REFUSE(entry, key->name, "'%s' needs one word or number", entry->key);
        }
        words->entries[words->count].name = entry->key;
        words->entries[words->count].value = value;
        words->count += !kf_tree_is_null(entry);
    }
    qsort(words->entries, (size_t)words->count, sizeof *words->entries, compare_names);
    return KF_OK;
}

static kf_status read_sides(kf_deck *deck, const kf_key *key, const kf_tree *node, int axis,
                            kf_error *error) {
    kf_boundary *sides = deck->space.side[axis];
    bool pair = node->kind == KF_LIST && node->count == 2;
    KF_TRY(read_scalar(deck, key, pair ? node->first : node, sides, 0, error));
    KF_TRY(read_scalar(deck, key, pair ? node->first->next : node, sides, 1, error));
    if ((sides[0] == KF_PERIODIC) != (sides[1] == KF_PERIODIC)) {
        return KF_REFUSE(node, key->name, "%c cannot be periodic on one side only", "xyz"[axis]);
    }
    deck->space.boundary[axis] = sides[0] == KF_WALL || sides[1] == KF_OPEN ? sides[0] : sides[1];
    return KF_OK;
}

kf_status kf_deck_read_value(kf_deck *deck, const kf_key *key, const kf_tree *node, void *value,
                             kf_error *error) {
    if (key->type == KF_KEY_PARAMETERS) {
        return read_parameters(deck, node, error);
    }
    if (key->type == KF_KEY_WORDS) {
        return read_words(deck, key, node, value, error);
    }
    if (key->type == KF_KEY_SPECIES) {
        return KF_OK; /* they are copies of the whole deck, and so come last */
    }
    if (key->type == KF_KEY_TIMES) {
        return read_times(deck, key, node, error);
    }
    if (key->several) {
        return read_paths(deck, key, node, error);
    }
    if (key->type == KF_KEY_MAXWELLIANS || key->type == KF_KEY_POINTS ||
        key->type == KF_KEY_INFLOW) {
        return kf_deck_read_entries(deck, key, node, error);
    }
    bool list = key->per_axis && node->kind == KF_LIST;
    if (key->type == KF_KEY_SIDES && deck->dim == 1 && list && node->count == 2) {
        return read_sides(deck, key, node, 0, error);
    }
    if (list && node->count != deck->dim) {
        bool crowded = node->count > deck->dim && node->first->next->crowded;
        return KF_REFUSE(node, key->name, "has %d %s, but space.cells makes this deck %dD%s",
                         node->count, node->count == 1 ? "entry" : "entries", deck->dim,
                         crowded ? " (a decimal comma must be a point)" : "");
    }
    const kf_tree *item = list ? node->first : node;
    for (int k = 0; k < (key->per_axis ? deck->dim : 1); k++, item = list ? item->next : item) {
        KF_TRY(key->type == KF_KEY_SIDES ? read_sides(deck, key, item, k, error)
                                         : read_scalar(deck, key, item, value, k, error));
    }
    return KF_OK;
}
