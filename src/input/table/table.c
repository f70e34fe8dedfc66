#include "input/table/table.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_PREAMBLE = 4, LONGEST_QUOTE = 10000 /* lines */ };

kf_status kf_rows_open(kf_rows *rows, const char *path, const kf_column *columns, int count,
                       const char *advice, kf_error *error) {
    *rows = (kf_rows){.columns = columns, .advice = advice, .last_resort = ""};
    KF_TRY(kf_reader_open(&rows->lines, path, error));
    KF_TRY(kf_header_find(&rows->header, path, rows->lines.text, columns, count, advice, error));
    rows->row.separator = rows->header.separator;
    return KF_OK;
}

/* Reads lines until a row with something in it is whole. */
static kf_status read_row(kf_rows *rows, bool *more, kf_error *error) {
    kf_record *row = &rows->row;
    for (;;) {
        char *line = NULL;
        KF_TRY(kf_reader_next(&rows->lines, &line, error));
        *more = line != NULL;
        if (row->open && (!line || rows->lines.number - rows->line > LONGEST_QUOTE)) {
            return KF_REFUSE_ROW(rows, "%s", "a quote is never closed");
        }
        if (!line) {
            return KF_OK;
        }
        rows->line = row->open ? rows->line : rows->lines.number;
        bool is_row = row->open || (rows->line > rows->header.line && !kf_line_is_comment(line));
        if (rows->header.dump && !kf_dump_follow(&rows->dump, line, &is_row)) {
            return KF_REFUSE_ROW(rows, "%s", "the columns are not those of the first frame");
        }
        KF_TRY(is_row ? kf_record_split(row, line, error) : KF_OK);
        if (is_row && !row->open && row->filled > 0) {
            return KF_OK;
        }
        rows->empty += is_row && !row->open && row->count > 1;
    }
}

/* Some trackers follow the header with more rows of names, and lastly of units. */
static bool take_preamble(kf_rows *rows) {
    if (rows->rows > 0 || rows->preamble == LONGEST_PREAMBLE ||
        kf_record_count_numbers(&rows->row) > 0 || kf_cell_is_missing(kf_rows_cell(rows, 0, 0))) {
        return false;
    }
    for (int place = 0; place < rows->header.width; place++) {
        if (rows->preamble > 0 || !rows->header.headings[place].unit[0]) {
            kf_heading_set_unit(&rows->header.headings[place], kf_record_cell(&rows->row, place));
        }
    }
    rows->preamble++;
    return true;
}

/* Whether a label marks a spreadsheet's row of totals, which would pass for one more row. */
static bool labels_summary(const char *cell) {
    static const char *const LABELS[] = {"total", "totals",  "sum",
                                         "mean",  "average", "grand total"};
    char label[KF_LONGEST_CELL];
    if (*cell < 'A' || strnlen(cell, 13) > 12) {
        return false;
    }
    kf_cell_simplify(cell, label);
    label[strcspn(label, ":")] = '\0';
    for (size_t i = 0; i < KF_COUNT(LABELS); i++) {
        if (strcmp(label, LABELS[i]) == 0) {
            return true;
        }
    }
    return false;
}

static kf_status refuse_width(const kf_rows *rows, int cells, kf_error *error) {
    const kf_header *header = &rows->header;
    int width = header->width - header->added;
    return KF_REFUSE_ROW(rows, "the row has %d cells, but the %s has %d%s%s", cells,
                         header->named ? "header" : "first row", width,
                         cells < width ? ", so its columns cannot be told apart; a heading may be "
                                         "two words, or a cell left out"
                         : header->separator == ','
                             ? "; decimal commas need semicolons between the cells"
                             : "; each column needs a heading",
                         rows->last_resort);
}

/* TRex writes its column of frames twice, which is harmless while the two agree. */
static kf_status check_twins(const kf_rows *rows, kf_error *error) {
    const kf_header *header = &rows->header;
    for (int column = 0; column < KF_MAX_TABLE_COLUMNS; column++) {
        int twin = header->twins[column];
        if (twin >= 0 && strcmp(kf_record_cell(&rows->row, header->places[0][column]),
                                kf_record_cell(&rows->row, twin)) != 0) {
            char cause[200];
            snprintf(cause, sizeof cause,
                     "the header names column '%.80s' twice, and the two differ on line %d",
                     rows->columns[column].name, rows->line);
            return kf_header_refuse(header, rows->lines.path, cause, rows->advice, error);
        }
    }
    return KF_OK;
}

static kf_status check_row(kf_rows *rows, kf_error *error) {
    const kf_record *row = &rows->row;
    for (int place = 0; place < row->count; place++) {
        if (labels_summary(kf_record_cell(row, place))) {
            return KF_REFUSE_ROW(rows,
                                 "'%s' looks like a summary of the other rows; remove this row",
                                 kf_record_cell(row, place));
        }
    }
    /* Between blanks, nothing shows which cell is the one left out. */
    int width = rows->header.width - rows->header.added;
    if (row->filled > width || (row->separator == ' ' && row->filled < width)) {
        return refuse_width(rows, row->filled, error);
    }
    rows->longest = row->count > rows->longest ? row->count : rows->longest;
    rows->rows++;
    return check_twins(rows, error);
}

static kf_status check_table(kf_rows *rows, kf_error *error) {
    rows->line = rows->header.line + (rows->rows > 0);
    if (rows->rows == 0) {
        return KF_REFUSE_ROW(rows, "%s", "the table has no rows of numbers below its header");
    }
    if (rows->longest + rows->header.added < rows->header.named) {
        return refuse_width(rows, rows->longest, error);
    }
    rows->line = rows->doubted_line;
    return rows->doubted_line && !rows->mark_proved
               ? KF_REFUSE_ROW(
                     rows, "%s",
                     "a comma before three digits is ambiguous; write decimal points, and "
                     "no separators of thousands")
               : KF_OK;
}

kf_status kf_rows_next(kf_rows *rows, bool *more, kf_error *error) {
    do {
        KF_TRY(read_row(rows, more, error));
    } while (*more && take_preamble(rows));
    return *more ? check_row(rows, error) : check_table(rows, error);
}

const char *kf_rows_cell(const kf_rows *rows, int group, int column) {
    const kf_header *header = &rows->header;
    int place = header->places[group][column];
    if (header->added && place == header->width - 1) {
        return header->dump ? rows->dump.step : header->headings[header->places[group][0]].part;
    }
    return kf_record_cell(&rows->row, place);
}

/* Whether a number reads as 1,234 does. */
static bool might_group_thousands(const char *cell, const char *mark) {
    cell += strcspn(cell, "0123456789,");
    return *cell != '0' && mark > cell && mark - cell <= 3 && strspn(mark + 1, "0123456789") == 3 &&
           !mark[4 + strspn(mark + 4, " ")];
}

kf_status kf_rows_number(kf_rows *rows, int group, int column, double *value, kf_error *error) {
    const char *cell = kf_rows_cell(rows, group, column), *name = rows->columns[column].name;
    if (!cell[0] || !kf_cell_number(cell, value)) {
        *value = NAN;
        return !cell[0] || kf_cell_is_missing(cell)
                   ? KF_OK
                   : KF_REFUSE_ROW(rows, "'%.40s' in column %s is not a finite number", cell, name);
    }
    if (rows->header.dump &&
        !kf_dump_unscale(&rows->dump,
                         rows->header.headings[rows->header.places[group][column]].word, value)) {
        return KF_REFUSE_ROW(rows, "%s",
                             "scaled positions and image flags need the bounds of an orthogonal "
                             "box; dump xu, yu and zu instead");
    }
    /* A table must keep to one decimal mark, or the other might separate thousands. */
    const char *mark = strpbrk(cell, ".,");
    if (mark && rows->mark && rows->mark != *mark) {
        return KF_REFUSE_ROW(
            rows, "'%.40s' in column %s is ambiguous: the numbers before it have a decimal %s",
            cell, name, rows->mark == '.' ? "point" : "comma");
    }
    rows->mark = (char)(mark ? *mark : rows->mark);
    if (mark && *mark == ',' && !rows->mark_proved) {
        rows->mark_proved = rows->header.separator == ';' || !might_group_thousands(cell, mark);
        rows->doubted_line = rows->doubted_line ? rows->doubted_line : rows->line;
    }
    return KF_OK;
}

void kf_rows_close(kf_rows *rows) {
    kf_reader_close(&rows->lines);
    kf_header_destroy(&rows->header);
    kf_record_destroy(&rows->row);
}

static kf_status append_row(kf_table *table, kf_rows *rows, int count, size_t *room,
                            kf_error *error) {
    size_t before = *room;
    KF_GROW(table->lines, room, table->rows + 1);
    for (int column = 0; column < count; column++) {
        if (rows->header.places[0][column] < 0) {
            continue;
        }
        KF_GROW(table->values[column], &(size_t){before}, table->rows + 1);
        double *value = &table->values[column][table->rows];
        KF_TRY(kf_rows_number(rows, 0, column, value, error));
        const char *cell = kf_rows_cell(rows, 0, column), *name = rows->columns[column].name;
        if (isnan(*value)) {
            return cell[0]
                       ? KF_REFUSE_ROW(rows, "'%s' in column %s is not a finite number", cell, name)
                       : KF_REFUSE_ROW(rows, "the cell in column %s is empty", name);
        }
    }
    table->lines[table->rows++] = rows->line;
    return KF_OK;
}

kf_status kf_table_read(kf_table *table, const char *path, const kf_column *columns, int count,
                        kf_error *error) {
    *table = (kf_table){0};
    kf_rows rows;
    size_t room = 0;
    bool more = true;
    kf_status status = kf_rows_open(&rows, path, columns, count, "", error);
    while (status == KF_OK && (status = kf_rows_next(&rows, &more, error)) == KF_OK && more) {
        status = append_row(table, &rows, count, &room, error);
    }
    kf_rows_close(&rows);
    return status;
}

void kf_table_destroy(kf_table *table) {
    for (int column = 0; column < KF_MAX_TABLE_COLUMNS; column++) {
        free(table->values[column]);
    }
    free(table->lines);
    *table = (kf_table){0};
}
