/* The deck as text: resolved, compared with an earlier one, and as a list of keys. */
#include "deck/keys.h"
#include "deck/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char CHECKSUM[] = "\n# CRC-32 of the numbers in influence_table: ";

typedef struct {
    const kf_deck *deck;
    bool comparing; /* write only what makes two runs differ, not how or where it was given */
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

/* In full, so that the resolved deck works from anywhere; but a file that moved is the same file.
 */
static void write_file_name(const writer *out, const kf_key *key, const char *path) {
    if (out->comparing && key->group == KF_INFLUENCE_GROUP) {
        fprintf(out->file, "a table with checksum %08lx", out->deck->origins->table_checksum);
    } else if (out->comparing) {
        kf_text_write_quoted(out->file, strrchr(path, '/') ? strrchr(path, '/') + 1 : path,
                             out->comparing);
    } else {
        char *full = realpath(path, NULL);
        kf_text_write_quoted(out->file, full ? full : path, out->comparing);
        free(full);
    }
}

static void write_maxwellians(const writer *out) {
    const kf_deck *deck = out->deck;
    for (int i = 0; i < deck->initial.maxwellian_count; i++) {
        const kf_maxwellian *maxwellian = &deck->initial.maxwellians[i];
        fputs(!out->comparing ? "\n    - {density: "
              : i             ? ", {density: "
                              : "{density: ",
              out->file);
        write_formula(out, &maxwellian->density, KF_OF_POSITION);
        for (int k = 0; k < deck->dim; k++) {
            fputs(k ? ", " : ", velocity: [", out->file);
            write_formula(out, &maxwellian->velocity[k], KF_OF_POSITION);
        }
        fputs("], temperature: ", out->file);
        write_formula(out, &maxwellian->temperature, KF_OF_POSITION);
        fputs("}", out->file);
    }
}

static void write_item(const writer *out, const kf_key *key, const void *values, int index) {
    char number[KF_NUMBER_LENGTH];
    switch (key->type) {
    case KF_KEY_CHOICE:
        fputs(key->choices[*(const int *)values], out->file);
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
    case KF_KEY_FORMULA:
        write_formula(out, values, key->variables);
        break;
    case KF_KEY_FILE:
        write_file_name(out, key, *(char *const *)values);
        break;
    case KF_KEY_DIRECTORY:
        kf_text_write_quoted(out->file, *(char *const *)values, out->comparing);
        break;
    case KF_KEY_MAXWELLIANS:
        write_maxwellians(out);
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
    int count = times ? deck->output.time_count : list ? deck->dim : 1;
    fputs(list ? "[" : "", out->file);
    for (int i = 0; i < count; i++) {
        fputs(i ? ", " : "", out->file);
        write_item(out, key, values, i);
    }
    fputs(list ? "]" : "", out->file);
}

kf_status kf_deck_write(const kf_deck *deck, char **text, kf_error *error) {
    writer out = {.deck = deck};
    KF_TRY(open_writer(&out, error));
    const char *previous = "";
    for (int i = 0; i < kf_key_count; i++) {
        const kf_key *key = &kf_keys[i];
        if (!deck->origins->values[i]) {
            continue;
        }
        const char *dot = strchr(key->name, '.');
        if (dot && strncmp(previous, key->name, (size_t)(dot - key->name) + 1) != 0) {
            fprintf(out.file, "%.*s:\n", (int)(dot - key->name), key->name);
        }
        previous = key->name;
        fprintf(out.file, "%s%s:%s", dot ? "  " : "", dot ? dot + 1 : key->name,
                key->type == KF_KEY_MAXWELLIANS ? "" : " ");
        write_value(&out, key);
        if (key->type == KF_KEY_FILE && key->group == KF_INFLUENCE_GROUP) {
            fprintf(out.file, "%s%08lx", CHECKSUM, deck->origins->table_checksum);
        }
        fputc('\n', out.file);
    }
    return close_writer(&out, text, error);
}

static kf_status spell_value(const kf_deck *deck, int index, char **text, kf_error *error) {
    writer out = {.deck = deck, .comparing = true};
    KF_TRY(open_writer(&out, error));
    if (deck->origins->values[index]) {
        write_value(&out, &kf_keys[index]);
    } else {
        fputs("none", out.file);
    }
    return close_writer(&out, text, error);
}

static kf_status compare_key(const kf_deck *deck, const kf_deck *earlier, int index,
                             kf_error *error) {
    char *now = NULL, *before = NULL;
    kf_status status = spell_value(deck, index, &now, error);
    if (status == KF_OK) {
        status = spell_value(earlier, index, &before, error);
    }
    if (status == KF_OK && strcmp(now, before) != 0) {
        status = kf_deck_fail(
            deck, kf_keys[index].name, error,
            "cannot change on --resume: the run had %.600s, and this deck has %.600s", before, now);
    }
    free(now);
    free(before);
    return status;
}

kf_status kf_deck_check_resume(const kf_deck *deck, const char *earlier, kf_error *error) {
    kf_deck_source source = {
        .path = "the checkpoint's deck", .bytes = earlier, .size = strlen(earlier)};
    kf_deck old;
    kf_status status = kf_deck_parse_text(&old, &source, true, error);
    const char *checksum = strstr(earlier, CHECKSUM);
    if (status == KF_OK && checksum) {
        old.origins->table_checksum = strtoul(checksum + strlen(CHECKSUM), NULL, 16);
    }
    /* Keys that the user gave come first, since a change in one may have changed defaults. */
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < kf_key_count && status == KF_OK; i++) {
            bool given = deck->origins->values[i] && deck->origins->values[i]->key;
            if (!kf_keys[i].adjustable && given == (pass == 0)) {
                status = compare_key(deck, &old, i, error);
            }
        }
    }
    kf_deck_destroy(&old);
    return status;
}

kf_status kf_deck_describe_keys(char **text, kf_error *error) {
    static const char *const SCOPES[] = {[KF_ALWAYS] = "",
                                         [KF_WITH_BOX] = " with initial.f or initial.array",
                                         [KF_WITH_PARTICLES] = "; only for initial.particles",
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
