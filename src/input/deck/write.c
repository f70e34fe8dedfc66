/* The deck as text: resolved, compared with an earlier one, and as a list of keys. */
#include "input/deck/paths.h"
#include "input/text/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const kf_deck *deck;
    bool comparing;   /* write only what makes two runs differ, not how or where it was given */
    bool by_contents; /* compare files by their checksums, and not by their names */
    bool stored;      /* add the lines of KF_AS_GIVEN */
    int indent;
    FILE *file;
    char *text;
    size_t size;
} writer;

static kf_status open_writer(writer *out, kf_error *error) {
    out->file = open_memstream(&out->text, &out->size);
    return out->file ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

static kf_status close_writer(writer *out, char **text, kf_error *error) {
    bool failed = ferror(out->file);
    if (fclose(out->file) != 0 || failed) {
        free(out->text);
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    *text = out->text;
    return KF_OK;
}

static void write_formula(const writer *out, const kf_formula *formula, kf_variables variables) {
    kf_expression *expression = NULL;
    kf_error unused;
    if (out->comparing) {
        kf_expression_create(formula, variables, out->deck->dim, &expression, &unused);
    }
    kf_text_write_quoted(out->file, expression ? kf_expression_spelling(expression) : formula->text,
                         out->comparing);
    kf_expression_destroy(expression);
}

static uint64_t checksum(const kf_deck *deck, int index) {
    return kf_origins_owner(deck->origins, index)->checksums[index];
}

/* The comment that holds a checksum, up to its digits. Returns `text`. */
static const char *checksum_comment(const kf_origins *origins, int index,
                                    char text[2 * KF_LONGEST_KEY]) {
    char label[KF_LONGEST_KEY];
    snprintf(text, (size_t)2 * KF_LONGEST_KEY, "\n# %s in %s: ",
             kf_keys[index].deepest == KF_RESPONSE_LEVEL ? "CRC-32 of the numbers"
                                                         : "Size and CRC-32 of the file",
             kf_origins_label(origins, index, label));
    return text;
}

/* In full, so that the resolved deck works from anywhere; but a file that moved is the same. */
static void write_file_names(const writer *out, const kf_key *key, const kf_path_list *paths) {
    if (out->by_contents) {
        fprintf(out->file, "a file whose contents have checksum %08" PRIx64,
                checksum(out->deck, (int)(key - kf_keys)));
        return;
    }
    fputs(paths->next ? "[" : "", out->file);
    for (const kf_path_list *one = paths; one; one = one->next) {
        if (out->comparing) {
            kf_text_write_quoted(out->file, basename(one->path), true);
        } else {
            kf_path_write_full(out->file, one->path);
        }
        fputs(one->next ? ", " : paths->next ? "]" : "", out->file);
    }
}

/* On one line. A scalar becomes a list of this many `copies`, unless that is 0. */
static void write_tree(FILE *file, const kf_tree *node, int copies) {
    if (node->kind == KF_SCALAR && copies == 0) {
        kf_text_write_quoted(file, node->text, false);
        return;
    }
    bool map = node->kind == KF_MAP, scalar = node->kind == KF_SCALAR;
    const kf_tree *item = scalar ? node : node->first;
    fputc(map ? '{' : '[', file);
    for (int i = 0; scalar ? i < copies : item != NULL; i++, item = scalar ? item : item->next) {
        fprintf(file, "%s%s%s", i ? ", " : "", map ? item->key : "", map ? ": " : "");
        write_tree(file, item, 0);
    }
    fputc(map ? '}' : ']', file);
}

static bool keeps_given(const writer *out, const kf_key *key) {
    return out->stored && out->deck->origins->parametric[key - kf_keys];
}

/* `name` is NULL for an entry of a list. */
static void write_given(const writer *out, int indent, const char *name, const kf_tree *node,
                        int copies) {
    fprintf(out->file, "\n" KF_AS_GIVEN "%*s%s%c ", out->indent + indent, "", name ? name : "",
            name ? ':' : '-');
    write_tree(out->file, node, copies);
}

static void write_formulas(const writer *out, const char *opening, const kf_formula *formulas,
                           int count, kf_variables variables) {
    for (int k = 0; k < count; k++) {
        fputs(k ? ", " : opening, out->file);
        write_formula(out, &formulas[k], variables);
    }
}

static void write_numbers(const writer *out, const char *opening, const double *values, int count) {
    char number[KF_NUMBER_LENGTH];
    for (int k = 0; k < count; k++) {
        fprintf(out->file, "%s%s", k ? ", " : opening, kf_text_format_number(values[k], number));
    }
}

static void write_maxwellian(const writer *out, int index) {
    const kf_maxwellian *entry = &out->deck->initial.maxwellians[index];
    write_formulas(out, "{density: ", &entry->density, 1, KF_OF_POSITION);
    write_formulas(out, ", velocity: [", entry->velocity, out->deck->dim, KF_OF_POSITION);
    bool even = kf_maxwellian_is_isotropic(entry, out->deck->dim);
    write_formulas(out, even ? "], temperature: " : "], temperature: [", entry->temperature,
                   even ? 1 : out->deck->dim, KF_OF_POSITION);
    fputs(even ? "}" : "]}", out->file);
}

static void write_inflow(const writer *out, int index) {
    const kf_inflow_entry *entry = &out->deck->inflow[index];
    int side = entry->side, dim = out->deck->dim;
    fprintf(out->file, "{side: %c-%s", "xyz"[side / 2], side % 2 ? "upper" : "lower");
    write_formulas(out, ", density: ", &entry->density, 1, KF_OF_PLACE_AND_TIME);
    write_formulas(out, ", velocity: [", entry->velocity, dim, KF_OF_PLACE_AND_TIME);
    write_formulas(out, "], temperature: [", entry->temperature, dim, KF_OF_PLACE_AND_TIME);
    fputs("]}", out->file);
}

static void write_point(const writer *out, int index) {
    const kf_body *point = &out->deck->initial.points[index];
    write_numbers(out, "{position: [", point->position, out->deck->dim);
    write_numbers(out, "], velocity: [", point->velocity, out->deck->dim);
    write_numbers(out, "], mass: ", &point->mass, 1);
    fputs("}", out->file);
}

static void write_entries(const writer *out, const kf_key *key, int count,
                          void (*write_entry)(const writer *out, int index)) {
    const kf_tree *given = out->deck->origins->values[key - kf_keys];
    given = given->kind == KF_LIST ? given->first : given;
    fputs(count > 0 ? "" : " []", out->file);
    for (int i = 0; i < count; i++, given = given->next) {
        if (!out->comparing) {
            fprintf(out->file, "\n%*s    - ", out->indent, "");
        } else if (i > 0) {
            fputs(", ", out->file);
        }
        write_entry(out, i);
        if (keeps_given(out, key)) {
            write_given(out, 4, NULL, given, 0);
        }
    }
}

/* Only as a record: every number and formula is written with their values. */
static void write_parameters(const writer *out, const kf_key *key) {
    const kf_origins *root = out->deck->origins;
    const kf_parameter *one = root->reading->parameters.list;
    char number[KF_NUMBER_LENGTH];
    for (const kf_tree *entry = kf_origins_find(root, "parameters")->first; entry;
         entry = entry->next) {
        fprintf(out->file, "\n  %s: %s", entry->typed, kf_text_format_number(one++->value, number));
        if (keeps_given(out, key) && strcmp(entry->text, number) != 0) {
            write_given(out, 2, entry->typed, entry, 0);
        }
    }
}

static void write_words(const writer *out, const kf_words *words) {
    fputc('{', out->file);
    for (int i = 0; i < words->count; i++) {
        fputs(i ? ", " : "", out->file);
        kf_text_write_quoted(out->file, words->entries[i].name, out->comparing);
        fputs(": ", out->file);
        kf_text_write_quoted(out->file, words->entries[i].value, out->comparing);
    }
    fputc('}', out->file);
}

static bool is_own(const kf_origins *origins, int index) {
    return origins->values[index] && kf_origins_owner(origins, index) == origins;
}

static void write_keys(writer out);

/* What a species takes from the deck is left to be taken again, so that overrides still reach it.
 */
static void write_species(const writer *out) {
    for (int a = 0; a < out->deck->species_count; a++) {
        const kf_deck *species = &out->deck->species[a];
        if (out->comparing) {
            fprintf(out->file, "%s%s", a ? ", " : "", species->name);
            continue;
        }
        fprintf(out->file, "\n  - name: \"%s\"", species->name);
        write_keys((writer){species, .stored = out->stored, .indent = 4, .file = out->file});
        const char *heading = "\n    feels:";
        for (int b = 0; b < species->species_count; b++) {
            const kf_origins *response = &species->origins->children[b];
            bool given = false;
            for (int i = 0; i < kf_key_count; i++) {
                given |= is_own(response, i);
            }
            if (given) {
                fprintf(out->file, "%s\n      \"%s\":", heading, response->name->text);
                write_keys((writer){response->deck, .stored = out->stored, .indent = 8,
                                    .file = out->file});
                heading = "";
            }
        }
    }
}

static void write_item(const writer *out, const kf_key *key, const void *values, int index) {
    char number[KF_NUMBER_LENGTH];
    switch (key->type) {
    case KF_KEY_CHOICE:
        fputs(key->choices[((const int *)values)[index]], out->file);
        break;
    case KF_KEY_SIDES: {
        const kf_boundary *sides = out->deck->space.side[index];
        sides[0] == sides[1]
            ? fputs(key->choices[sides[0]], out->file)
            : fprintf(out->file, "[%s, %s]", key->choices[sides[0]], key->choices[sides[1]]);
        break;
    }
    case KF_KEY_INFLOW:
        write_entries(out, key, out->deck->inflow_count, write_inflow);
        break;
    case KF_KEY_FLAG:
        fputs(*(const bool *)values ? "true" : "false", out->file);
        break;
    case KF_KEY_INTEGER:
        fprintf(out->file, "%d", ((const int *)values)[index]);
        break;
    case KF_KEY_COUNTER:
        fprintf(out->file, "%" PRId64, *(const int64_t *)values);
        break;
    case KF_KEY_FORMULA: {
        const kf_formula *formula = (const kf_formula *)values + index;
        key->variables == KF_OF_COEFFICIENT && !formula->varies
            ? write_numbers(out, "", &formula->constant, 1)
            : write_formula(out, formula, kf_key_in(out->deck, key).variables);
        break;
    }
    case KF_KEY_FILE:
        write_file_names(out, key,
                         key->several ? out->deck->initial.particle_paths
                                      : &(kf_path_list){.path = *(char *const *)values});
        break;
    case KF_KEY_DIRECTORY:
        kf_path_write(out->file, *(char *const *)values);
        break;
    case KF_KEY_WORDS:
        write_words(out, values);
        break;
    case KF_KEY_MAXWELLIANS:
        write_entries(out, key, out->deck->initial.maxwellian_count, write_maxwellian);
        break;
    case KF_KEY_POINTS:
        write_entries(out, key, out->deck->initial.point_count, write_point);
        break;
    case KF_KEY_PARAMETERS:
        write_parameters(out, key);
        break;
    case KF_KEY_SPECIES:
        write_species(out);
        break;
    default:
        fputs(kf_text_format_number(((const double *)values)[index], number), out->file);
    }
}

static void write_value(const writer *out, const kf_key *key) {
    const kf_deck *deck = out->deck;
    bool times = key->type == KF_KEY_TIMES, list = times || key->per_axis;
    const void *values =
        times ? (const void *)deck->output.times : (const char *)deck + key->offset;
    if (key->type == KF_KEY_SIDES) {
        /* One word serves if each side has the choice of the one before it. */
        list =
            memcmp(values, (const int *)values + 1, (size_t)(2 * deck->dim - 1) * sizeof(int)) != 0;
    }
    int count = times ? deck->output.time_count : list ? deck->dim : 1;
    fputs(list ? "[" : "", out->file);
    for (int i = 0; i < count; i++) {
        fputs(i ? ", " : "", out->file);
        write_item(out, key, values, i);
    }
    fputs(list ? "]" : "", out->file);
}

/* Each line is begun with a line feed, and the last is left open. */
static void write_keys(writer out) {
    const kf_origins *origins = out.deck->origins;
    const char *previous = "";
    for (int i = 0; i < kf_key_count; i++) {
        const kf_key *key = &kf_keys[i];
        if (!is_own(origins, i)) {
            continue;
        }
        const char *name = kf_key_name(key, origins->level), *dot = strchr(name, '.');
        if (dot && strncmp(previous, name, (size_t)(dot - name) + 1) != 0) {
            fprintf(out.file, "\n%*s%.*s:", out.indent, "", (int)(dot - name), name);
        }
        previous = name;
        bool block = key->type == KF_KEY_MAXWELLIANS || key->type == KF_KEY_POINTS ||
                     key->type == KF_KEY_INFLOW || key->type == KF_KEY_PARAMETERS ||
                     key->type == KF_KEY_SPECIES;
        fprintf(out.file, "\n%*s%s:%s", out.indent + (dot ? 2 : 0), "", dot ? dot + 1 : name,
                block ? "" : " ");
        write_value(&out, key);
        if (keeps_given(&out, key) && !block) {
            write_given(&out, dot ? 2 : 0, dot ? dot + 1 : name, origins->values[i],
                        key->per_axis ? out.deck->dim : 0);
        }
        if (origins->checksums[i]) {
            char comment[2 * KF_LONGEST_KEY];
            fprintf(out.file, "%s%08" PRIx64, checksum_comment(origins, i, comment),
                    origins->checksums[i]);
        }
    }
}

static kf_status write_deck(writer out, char **text, kf_error *error) {
    KF_TRY(open_writer(&out, error));
    write_keys(out);
    fputc('\n', out.file);
    KF_TRY(close_writer(&out, text, error));
    memmove(*text, *text + 1, out.size); /* drops the first line feed */
    return KF_OK;
}

kf_status kf_deck_write(const kf_deck *deck, char **text, kf_error *error) {
    return write_deck((writer){.deck = deck}, text, error);
}

kf_status kf_deck_write_stored(const kf_deck *deck, char **text, kf_error *error) {
    return write_deck((writer){.deck = deck, .stored = true}, text, error);
}

static kf_status spell_value(const kf_deck *deck, int index, bool by_contents, char **text,
                             kf_error *error) {
    writer out = {.deck = deck, .comparing = true, .by_contents = by_contents};
    KF_TRY(open_writer(&out, error));
    const kf_key *key = &kf_keys[index];
    bool empty =
        key->type == KF_KEY_WORDS && !((const kf_words *)((const char *)deck + key->offset))->count;
    if (deck->origins->values[index] && !empty) {
        write_value(&out, key);
    } else {
        fputs("none", out.file);
    }
    return close_writer(&out, text, error);
}

typedef struct {
    bool by_name, changing;
    FILE *changes; /* NULL if they are not to be listed */
    double time;
} comparison;

/* The keys, by their beginnings, on which the layout and the meaning of a state do not depend. */
static bool is_physics(const kf_deck *deck, const kf_deck *earlier, const kf_key *key) {
    static const char *const PHYSICS[] = {"model", "influence", "strength",
                                          "noise", "diffusion", "forces",
                                          "sight", "time",      "space.moving"};
    for (size_t i = 0; i < sizeof PHYSICS / sizeof *PHYSICS; i++) {
        if (strncmp(key->name, PHYSICS[i], strlen(PHYSICS[i])) == 0) {
            return true;
        }
    }
    return key->type == KF_KEY_INFLOW && deck->inflow_count > 0 && earlier->inflow_count > 0;
}

static kf_status note_difference(const kf_deck *deck, const kf_deck *earlier, int index,
                                 const char *const values[2], const comparison *how,
                                 kf_error *error) {
    if (!how->changing || !is_physics(deck, earlier, &kf_keys[index])) {
        return kf_deck_fail(deck, kf_keys[index].name, error,
                            "cannot change %s: the run had %.600s, and this deck has %.600s",
                            how->changing ? "during a run, as only the physics can" : "on --resume",
                            values[0], values[1]);
    }
    if (how->changes && (is_own(deck->origins, index) || is_own(earlier->origins, index))) {
        char label[KF_LONGEST_KEY], time[KF_NUMBER_LENGTH];
        fprintf(how->changes, KF_CHANGED "at t = %s: %s from %s to %s\n",
                kf_text_format_number(how->time, time),
                kf_origins_label(deck->origins, index, label), values[0], values[1]);
    }
    return KF_OK;
}

static kf_status compare_key(const kf_deck *deck, const kf_deck *earlier, int index,
                             const comparison *how, kf_error *error) {
    char *now = NULL, *before = NULL;
    bool by_contents = checksum(deck, index) && checksum(earlier, index);
    if (!by_contents && !how->by_name && deck->origins->values[index] &&
        earlier->origins->values[index] && kf_keys[index].type == KF_KEY_FILE) {
        return KF_OK;
    }
    kf_status status = spell_value(deck, index, by_contents, &now, error);
    if (status == KF_OK) {
        status = spell_value(earlier, index, by_contents, &before, error);
    }
    if (status == KF_OK && strcmp(now, before) != 0) {
        status = note_difference(deck, earlier, index, (const char *[]){before, now}, how, error);
    }
    free(now);
    free(before);
    return status;
}

static void read_checksums(kf_origins *origins, const char *text) {
    for (int i = 0; i < kf_key_count; i++) {
        char comment[2 * KF_LONGEST_KEY];
        const char *found = kf_keys[i].type == KF_KEY_FILE
                                ? strstr(text, checksum_comment(origins, i, comment))
                                : NULL;
        origins->checksums[i] = found ? strtoull(found + strlen(comment), NULL, 16) : 0;
    }
    for (int i = 0; i < origins->child_count; i++) {
        read_checksums(&origins->children[i], text);
    }
}

static kf_status compare_keys(const kf_deck *deck, const kf_deck *earlier, const comparison *how,
                              kf_error *error) {
    const kf_origins *now = deck->origins, *before = earlier->origins;
    /* A deck stored without velocity.streams is from before it, and had one population. */
    int streams = kf_key_find("velocity.streams"),
        exempt = before->values[streams]->key ? -1 : streams;
    /* Keys that the user gave come first, since a change in one may have changed defaults. */
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < kf_key_count; i++) {
            bool given = now->values[i] && now->values[i]->key;
            if (!kf_keys[i].adjustable && kf_keys[i].deepest >= now->level && i != exempt &&
                given == (pass == 0)) {
                KF_TRY(compare_key(deck, earlier, i, how, error));
            }
        }
    }
    for (int i = 0; i < now->child_count; i++) {
        KF_TRY(compare_keys(now->children[i].deck, before->children[i].deck, how, error));
    }
    return KF_OK;
}

static kf_status compare_decks(const kf_deck *deck, const char *earlier, comparison how,
                               kf_error *error) {
    kf_deck_source source = {
        .path = "the checkpoint's deck", .bytes = earlier, .size = strlen(earlier)};
    kf_deck old;
    kf_status status = kf_deck_parse_text(&old, &source, true, error);
    if (status == KF_OK) {
        read_checksums(old.origins, earlier);
        status = compare_keys(deck, &old, &how, error);
    }
    kf_deck_destroy(&old);
    return status;
}

kf_status kf_deck_check_resume(const kf_deck *deck, const char *earlier, kf_error *error) {
    return compare_decks(deck, earlier, (comparison){.by_name = true, .changing = deck->changing},
                         error);
}

kf_status kf_deck_check_same_run(const kf_deck *deck, const char *earlier, kf_error *error) {
    return compare_decks(deck, earlier, (comparison){.changing = deck->changing}, error);
}

kf_status kf_deck_list_changes(const kf_deck *deck, const char *earlier, double time, char **lines,
                               kf_error *error) {
    writer out = {0};
    KF_TRY(open_writer(&out, error));
    kf_status status =
        compare_decks(deck, earlier, (comparison){true, true, out.file, time}, error);
    KF_TRY(close_writer(&out, lines, error));
    return status;
}

kf_status kf_deck_describe_keys(char **text, kf_error *error) {
    static const char *const SCOPES[] = {
        [KF_ALWAYS] = "",
        [KF_WITH_ALIGNMENT] = " or model is none",
        [KF_WITH_BOX] = " with initial.f, and with an array that lacks its velocities",
        [KF_WITH_PARTICLES] = "; only for initial.particles",
        [KF_WITH_INDIVIDUALS] = "; only for individuals",
        [KF_WITH_REY_TAN] = "; only scheme rey-tan uses it"};
    writer out = {0};
    KF_TRY(open_writer(&out, error));
    for (const kf_key *key = kf_keys; key < kf_keys + kf_key_count; key++) {
        char type[128];
        bool alternative = key->group == KF_INFLUENCE_GROUP || key->group == KF_INITIAL_GROUP;
        fprintf(out.file, "%s: %s%s\n", key->name, kf_key_describe_type(key, type, sizeof type),
                key->per_axis ? ", per axis" : "");
        for (const char *line = key->meaning; *line; line += *line == '\n') {
            int length = (int)strcspn(line, "\n");
            fprintf(out.file, "    %.*s\n", length, line);
            line += length;
        }
        fprintf(out.file, "    %s%s%s.%s\n",
                key->required   ? "Required"
                : key->fallback ? "Default: "
                : alternative   ? "Required, unless one of its alternatives is given"
                                : "Optional",
                key->fallback ? key->fallback : "", SCOPES[key->scope],
                key->adjustable ? " May change on --resume." : "");
    }
    return close_writer(&out, text, error);
}
