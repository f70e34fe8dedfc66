#include "input/table/record.h"

#include "base/memory.h"
#include "input/text/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int is_padding(unsigned char letter) {
    return letter == ' ' || letter == '\t';
}

static void take_cell(void *text, size_t length, void *context) {
    kf_record *row = context;
    if (length == 0 && row->separator == ' ') {
        return;
    }
    char *letters = kf_grow(row->text, &row->room, row->size + length + 1, 1);
    row->text = letters ? letters : row->text;
    size_t *starts = kf_grow(row->starts, &row->slots, (size_t)row->count + 1, sizeof *starts);
    row->starts = starts ? starts : row->starts;
    row->failed |= !letters || !starts;
    if (letters && starts) {
        starts[row->count++] = row->size;
        *(char *)mempcpy(letters + row->size, length ? text : "", length) = '\0';
        row->size += length + 1;
        row->filled = length > 0 ? row->count : row->filled;
    }
}

static void end_row(int terminator, void *context) {
    (void)terminator;
    ((kf_record *)context)->open = false;
}

static void feed(kf_record *row, const char *text, size_t length) {
    row->failed |= csv_parse(&row->parser, text, length, take_cell, end_row, row) != length;
}

kf_status kf_record_split(kf_record *row, const char *line, size_t length, kf_error *error) {
    if (!row->started) {
        csv_init(&row->parser, CSV_REPALL_NL);
        csv_set_space_func(&row->parser, is_padding);
        csv_set_blk_size(&row->parser, 1 << 16);
        row->started = true;
    }
    csv_set_delim(&row->parser, (unsigned char)row->separator);
    if (!row->open) {
        row->count = row->filled = 0;
        row->size = 0;
    }
    row->open = true;
    for (const char *tab; row->separator == ' ' && (tab = memchr(line, '\t', length));
         line = tab + 1) {
        feed(row, line, (size_t)(tab - line));
        feed(row, " ", 1);
        length -= (size_t)(tab - line) + 1;
    }
    feed(row, line, length);
    feed(row, "\n", 1);
    return row->failed ? KF_FAIL(error, KF_FAILED, "out of memory") : KF_OK;
}

void kf_record_reset(kf_record *row) {
    if (row->open) {
        csv_fini(&row->parser, take_cell, NULL, row);
    }
    row->open = false;
}

void kf_record_destroy(kf_record *row) {
    if (row->started) {
        csv_free(&row->parser);
    }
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
