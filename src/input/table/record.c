#include "input/table/record.h"

#include "base/memory.h"
#include "input/text/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool is_blank(char letter) {
    return letter == ' ' || letter == '\t';
}

static bool ends_cell(const kf_record *row, char letter) {
    return !letter || letter == '\n' ||
           (row->separator == ' ' ? is_blank(letter) : letter == row->separator);
}

static const char *skip_padding(const kf_record *row, const char *at) {
    while (is_blank(*at) && !ends_cell(row, *at)) {
        at++;
    }
    return at;
}

/* These two copy the rest of a cell, and return the separator or the line's end that follows it. */
static const char *copy_plain(kf_record *row, const char *at) {
    char *first = row->text + row->size, *to = first;
    while (!ends_cell(row, *at)) {
        *to++ = *at++;
    }
    while (to > first && is_blank(to[-1])) {
        to--;
    }
    row->size += (size_t)(to - first);
    return at;
}

/* Two quotes stand for one. A lone quote closes the cell if nothing else follows it there. */
static const char *copy_quoted(kf_record *row, const char *at) {
    for (; *at && *at != '\n'; at++) {
        if (*at == '"' && ends_cell(row, *skip_padding(row, at + 1))) {
            row->open = false;
            return skip_padding(row, at + 1);
        }
        at += at[0] == '"' && at[1] == '"';
        row->text[row->size++] = (char)(row->separator == ' ' && *at == '\t' ? ' ' : *at);
    }
    row->text[row->size++] = '\n';
    return at;
}

static void close_cell(kf_record *row) {
    bool filled = row->size > row->starts[row->count];
    row->text[row->size++] = '\0';
    row->count += filled || row->separator != ' ';
    row->filled = filled ? row->count : row->filled;
}

kf_status kf_record_split(kf_record *row, const char *line, kf_error *error) {
    if (!row->open) {
        row->count = row->filled = 0;
        row->size = 0;
    }
    size_t length = strcspn(line, "\n");
    KF_GROW(row->text, &row->room, row->size + length + sizeof "\n");
    for (const char *at = line; at <= line + length; at++) {
        if (!row->open) {
            KF_GROW(row->starts, &row->slots, (size_t)row->count + 1);
            row->starts[row->count] = row->size;
            at = skip_padding(row, at);
            row->open = *at == '"';
            at += row->open;
        }
        at = row->open ? copy_quoted(row, at) : copy_plain(row, at);
        if (!row->open) {
            close_cell(row);
        }
    }
    return KF_OK;
}

void kf_record_reset(kf_record *row) {
    if (row->open) {
        close_cell(row);
    }
    row->open = false;
}

void kf_record_destroy(kf_record *row) {
    free(row->text);
    free(row->starts);
}

char *kf_cell_simplify(const char *cell, char copy[KF_LONGEST_CELL]) {
    size_t kept = strnlen(cell, KF_LONGEST_CELL - 1);
    *(char *)mempcpy(copy, cell, kept) = '\0';
    if (cell[kept]) {
        copy[kept - 1] = '?'; /* so that the stump is no number */
    }
    kf_text_simplify(copy);
    return copy;
}

bool kf_cell_number(const char *cell, double *value) {
    char copy[KF_LONGEST_CELL], *comma = strchr(kf_cell_simplify(cell, copy), ',');
    if (comma) {
        *comma = '.';
    }
    return copy[0] && kf_text_scan_number(copy, value) == strlen(copy) && isfinite(*value);
}

bool kf_cell_is_missing(const char *cell) {
    static const char *const WORDS[] = {"",    "nan",  "inf",  "infinity", "na",
                                        "n/a", "#n/a", "<na>", "none",     "null"};
    char copy[KF_LONGEST_CELL];
    kf_cell_simplify(cell, copy);
    for (size_t i = 0; i < KF_COUNT(WORDS); i++) {
        if (strcmp(copy + (copy[0] == '-' || copy[0] == '+'), WORDS[i]) == 0) {
            return true;
        }
    }
    return false;
}

int kf_record_count_numbers(const kf_record *row) {
    int count = 0;
    for (int place = 0; place < row->count; place++) {
        count += kf_cell_number(kf_record_cell(row, place), &(double){0});
    }
    return count;
}
