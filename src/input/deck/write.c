/* The deck as text: resolved, and as a list of keys. */
#include "input/deck/write.h"

#include "input/deck/paths.h"
#include "input/text/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

kf_status kf_writer_open(kf_writer *out, kf_error *error) {
    out->file = open_memstream(&out->text, &out->size);
    return out->file ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

kf_status kf_writer_close(kf_writer *out, char **text, kf_error *error) {
    bool failed = ferror(out->file);
    if (fclose(out->file) != 0 || failed) {
        free(out->text);
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    *text = out->text;
    return KF_OK;
}

static void write_formula(const kf_writer *out, const kf_formula *formula, kf_variables variables) {
    kf_expression *expression = NULL;
    kf_error unused;
    if (out->comparing) {
        kf_expression_create(formula, variables, out->deck->dim, &expression, &unused);
    }
    kf_text_write_quoted(out->file, expression ? kf_expression_spelling(expression) : formula->text,
                         out->comparing);
    kf_expression_destroy(expression);
}

const char *kf_checksum_comment(const kf_origins *origins, int index,
                                char text[2 * KF_LONGEST_KEY]) {
    char label[KF_LONGEST_KEY];
    snprintf(text, (size_t)2 * KF_LONGEST_KEY, "\n# %s in %s: ",
             kf_keys[index].deepest == KF_RESPONSE_LEVEL ? "CRC-32 of the numbers"
                                                         : "Size and CRC-32 of the file",
             kf_origins_label(origins, index, label));
    return text;
}

/* In full, so that the resolved deck works from anywhere; but a file that moved is the same. */
static void write_file_names(const kf_writer *out, const kf_key *key, const kf_path_list *paths) {
    if (out->by_contents) {
        fprintf(out->file, "a file whose contents have checksum %08" PRIx64,
                kf_deck_checksum(out->deck, (int)(key - kf_keys)));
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

static bool keeps_given(const kf_writer *out, const kf_key *key) {
    return out->stored && out->deck->origins->parametric[key - kf_keys];
}

/* `name` is NULL for an entry of a list. */
static void write_given(const kf_writer *out, int indent, const char *name, const kf_tree *node,
                        int copies) {
    fprintf(out->file, "\n" KF_AS_GIVEN "%*s%s%c ", out->indent + indent, "", name ? name : "",
            name ? ':' : '-');
    write_tree(out->file, node, copies);
}

static void write_formulas(const kf_writer *out, const char *opening, const kf_formula *formulas,
                           int count, kf_variables variables) {
    for (int k = 0; k < count; k++) {
        fputs(k ? ", " : opening, out->file);
        write_formula(out, &formulas[k], variables);
    }
}

static void write_numbers(const kf_writer *out, const char *opening, const double *values,
                          int count) {
    char number[KF_NUMBER_LENGTH];
    for (int k = 0; k < count; k++) {
        fprintf(out->file, "%s%s", k ? ", " : opening, kf_text_format_number(values[k], number));
    }
}

static void write_maxwellian(const kf_writer *out, int index) {
    const kf_maxwellian *entry = &out->deck->initial.maxwellians[index];
    write_formulas(out, "{density: ", &entry->density, 1, KF_OF_POSITION);
    write_formulas(out, ", velocity: [", entry->velocity, out->deck->dim, KF_OF_POSITION);
    bool even = kf_maxwellian_is_isotropic(entry, out->deck->dim);
    write_formulas(out, even ? "], temperature: " : "], temperature: [", entry->temperature,
                   even ? 1 : out->deck->dim, KF_OF_POSITION);
    fputs(even ? "}" : "]}", out->file);
}

static void write_inflow(const kf_writer *out, int index) {
    const kf_inflow_entry *entry = &out->deck->inflow[index];
    int side = entry->side, dim = out->deck->dim;
    fprintf(out->file, "{side: %c-%s", "xyz"[side / 2], side % 2 ? "upper" : "lower");
    write_formulas(out, ", density: ", &entry->density, 1, KF_OF_PLACE_AND_TIME);
    write_formulas(out, ", velocity: [", entry->velocity, dim, KF_OF_PLACE_AND_TIME);
    write_formulas(out, "], temperature: [", entry->temperature, dim, KF_OF_PLACE_AND_TIME);
    fputs("]}", out->file);
}

static void write_point(const kf_writer *out, int index) {
    const kf_body *point = &out->deck->initial.points[index];
    write_numbers(out, "{position: [", point->position, out->deck->dim);
    write_numbers(out, "], velocity: [", point->velocity, out->deck->dim);
    write_numbers(out, "], mass: ", &point->mass, 1);
    fputs("}", out->file);
}

static void write_entries(const kf_writer *out, const kf_key *key, int count,
                          void (*write_entry)(const kf_writer *out, int index)) {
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
static void write_parameters(const kf_writer *out, const kf_key *key) {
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

static void write_words(const kf_writer *out, const kf_words *words) {
    fputc('{', out->file);
    for (int i = 0; i < words->count; i++) {
        fputs(i ? ", " : "", out->file);
        kf_text_write_quoted(out->file, words->entries[i].name, out->comparing);
        fputs(": ", out->file);
        kf_text_write_quoted(out->file, words->entries[i].value, out->comparing);
    }
    fputc('}', out->file);
}

static void write_keys(kf_writer out);

/* What a species takes from the deck is left to be taken again, so that overrides still reach it.
 */
static void write_species(const kf_writer *out) {
    for (int a = 0; a < out->deck->species_count; a++) {
        const kf_deck *species = &out->deck->species[a];
        if (out->comparing) {
            fprintf(out->file, "%s%s", a ? ", " : "", species->name);
            continue;
        }
        fprintf(out->file, "\n  - name: \"%s\"", species->name);
        write_keys((kf_writer){species, .stored = out->stored, .indent = 4, .file = out->file});
        const char *heading = "\n    feels:";
        for (int b = 0; b < species->species_count; b++) {
            const kf_origins *response = &species->origins->children[b];
            bool given = false;
            for (int i = 0; i < kf_key_count; i++) {
                given |= kf_origins_is_own(response, i);
            }
            if (given) {
                fprintf(out->file, "%s\n      \"%s\":", heading, response->name->text);
                write_keys((kf_writer){response->deck, .stored = out->stored, .indent = 8,
                                       .file = out->file});
                heading = "";
            }
        }
    }
}

static void write_item(const kf_writer *out, const kf_key *key, const void *values, int index) {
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

static void write_value(const kf_writer *out, const kf_key *key) {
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
static void write_keys(kf_writer out) {
    const kf_origins *origins = out.deck->origins;
    const char *previous = "";
    for (int i = 0; i < kf_key_count; i++) {
        const kf_key *key = &kf_keys[i];
        if (!kf_origins_is_own(origins, i)) {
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
            fprintf(out.file, "%s%08" PRIx64, kf_checksum_comment(origins, i, comment),
                    origins->checksums[i]);
        }
    }
}

static kf_status write_deck(kf_writer out, char **text, kf_error *error) {
    KF_TRY(kf_writer_open(&out, error));
    write_keys(out);
    fputc('\n', out.file);
    KF_TRY(kf_writer_close(&out, text, error));
    memmove(*text, *text + 1, out.size); /* drops the first line feed */
    return KF_OK;
}

kf_status kf_deck_write(const kf_deck *deck, char **text, kf_error *error) {
    return write_deck((kf_writer){.deck = deck}, text, error);
}

kf_status kf_deck_write_stored(const kf_deck *deck, char **text, kf_error *error) {
    return write_deck((kf_writer){.deck = deck, .stored = true}, text, error);
}

kf_status kf_deck_spell_value(const kf_deck *deck, int index, bool by_contents, char **text,
                              kf_error *error) {
    kf_writer out = {.deck = deck, .comparing = true, .by_contents = by_contents};
    KF_TRY(kf_writer_open(&out, error));
    const kf_key *key = &kf_keys[index];
    bool empty =
        key->type == KF_KEY_WORDS && !((const kf_words *)((const char *)deck + key->offset))->count;
    if (deck->origins->values[index] && !empty) {
        write_value(&out, key);
    } else {
        fputs("none", out.file);
    }
    return kf_writer_close(&out, text, error);
}

kf_status kf_deck_describe_keys(char **text, kf_error *error) {
    static const char *const SCOPES[] = {
        [KF_ALWAYS] = "",
        [KF_WITH_ALIGNMENT] = " or model is none",
        [KF_WITH_BOX] = " with initial.f, and with an array that lacks its velocities",
        [KF_WITH_PARTICLES] = "; only for initial.particles",
        [KF_WITH_INDIVIDUALS] = "; only for individuals",
        [KF_WITH_REY_TAN] = "; only scheme rey-tan uses it"};
    kf_writer out = {0};
    KF_TRY(kf_writer_open(&out, error));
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
    return kf_writer_close(&out, text, error);
}
