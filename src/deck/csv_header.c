#include "deck/csv_header.h"

#include "deck/text.h"

#include <stdio.h>
#include <string.h>

enum { LONGEST_TITLE = 100, LONGEST_HEADER = 1 << 20 };

/* A line, read as if it were the header. */
typedef struct {
    const kf_column *columns;
    int count;
    kf_csv_header header;
    int missing;                         /* required columns */
    const char *repeated;                /* a column that it names twice */
    bool misspelt[KF_MAX_TABLE_COLUMNS]; /* it names something one letter off this column */
} candidate;

static int is_padding(unsigned char letter) {
    return letter == ' ' || letter == '\t';
}

void kf_csv_start(struct csv_parser *parser, char separator) {
    csv_init(parser, CSV_REPALL_NL);
    csv_set_delim(parser, (unsigned char)separator);
    csv_set_space_func(parser, is_padding);
}

void kf_csv_copy_cell(char cell[KF_LONGEST_CELL], const void *text, size_t length) {
    size_t kept = length < KF_LONGEST_CELL ? length : KF_LONGEST_CELL - 1;
    if (kept > 0) {
        memcpy(cell, text, kept);
    }
    cell[kept] = '\0';
    if (kept < length) {
        cell[kept - 1] = '?'; /* so that the stump is no number */
    }
    kf_text_simplify(cell);
}

/* Reduces "# x (m)" to "x", and "v_x" to "vx". */
static void simplify_heading(char *heading) {
    char *to = heading;
    for (; *heading && !strchr("([", *heading); heading++) {
        *to = *heading;
        to += !strchr("#%_ ", *heading);
    }
    *to = '\0';
}

static void take_heading(void *text, size_t length, void *context) {
    candidate *line = context;
    kf_csv_header *header = &line->header;
    char heading[KF_LONGEST_CELL];
    kf_csv_copy_cell(heading, text, length);
    simplify_heading(heading);
    if (header->separator == ' ' && !heading[0]) {
        return;
    }
    for (int column = 0; column < line->count; column++) {
        const char *name = line->columns[column].name;
        if (strcmp(heading, name) == 0) {
            line->repeated = header->place[column] >= 0 ? name : line->repeated;
            header->place[column] = header->width;
        } else if (line->columns[column].optional && heading[0] == name[0]) {
            kf_guess guess = {.word = heading};
            kf_guess_offer(&guess, name, name);
            line->misspelt[column] |= guess.hint[0] && guess.distance == 1;
        }
    }
    header->width++;
}

static void try_line(candidate *line, const char *text, size_t length) {
    memset(line->header.place, -1, sizeof line->header.place);
    struct csv_parser parser;
    kf_csv_start(&parser, line->header.separator);
    csv_parse(&parser, text, length < LONGEST_HEADER ? length : 0, take_heading, NULL, line);
    csv_fini(&parser, take_heading, NULL, line);
    csv_free(&parser);
    for (int column = 0; column < line->count; column++) {
        line->missing += line->header.place[column] < 0 && !line->columns[column].optional;
    }
}

static void search(candidate *best, const char *text, const char *separators) {
    size_t start = 0;
    for (int number = 1; number <= LONGEST_TITLE && best->missing > 0; number++) {
        size_t length = strcspn(text + start, "\n"),
               end = start + length + (text[start + length] == '\n');
        for (const char *separator = separators; *separator; separator++) {
            candidate line = {best->columns, best->count,
                              .header = {*separator, number, .end = end}};
            try_line(&line, text + start, length);
            *best = line.missing < best->missing ? line : *best;
        }
        start = end;
    }
}

static kf_status refuse_missing(const candidate *best, const char *path, kf_error *error) {
    char names[128] = "";
    const char *absent = "";
    for (int column = 0; column < best->count; column++) {
        const char *name = best->columns[column].name;
        if (!best->columns[column].optional) {
            size_t length = strlen(names);
            snprintf(names + length, sizeof names - length, "%s%s", length ? ", " : "", name);
            absent = !absent[0] && best->header.place[column] < 0 ? name : absent;
        }
    }
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s:%d: no column '%s'; the table needs a header row that names %s", path,
                   best->header.line, absent, names);
}

kf_status kf_csv_find_header(kf_csv_header *header, const char *path, const char *text,
                             const kf_column *columns, int count, kf_error *error) {
    candidate best = {columns, count, .missing = count + 1};
    search(&best, text, ",;\t|");
    /* Blanks come last, or a title such as "r and phi" would pass for the header. */
    search(&best, text, " ");
    *header = best.header;
    if (best.missing > 0) {
        return refuse_missing(&best, path, error);
    }
    if (best.repeated) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s:%d: the header names column '%s' twice", path,
                       header->line, best.repeated);
    }
    for (int column = 0; column < count; column++) {
        if (best.misspelt[column] && header->place[column] < 0) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "%s:%d: a column would be ignored; did you mean '%s'? If not, rename it",
                           path, header->line, columns[column].name);
        }
    }
    return KF_OK;
}
