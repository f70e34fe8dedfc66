#include "deck/table.h"

#include "base/memory.h"
#include "deck/csv_header.h"
#include "deck/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LARGEST_TABLE = 2000 << 20 };

typedef struct {
    const char *path;
    const kf_column *columns;
    int count;
    kf_table *table;
    kf_status status;
    kf_error *error;
    kf_csv_header header;
    int line;        /* where the current row starts */
    bool inside_row; /* a quoted cell may span lines */
    int field;       /* how many it has had so far */
    int filled;      /* how many, up to the last that was not empty */
    char cells[KF_MAX_TABLE_COLUMNS][KF_LONGEST_CELL];
    char mark;        /* the decimal mark seen so far, or 0 */
    bool mark_proved; /* by a number that cannot be read as grouped thousands */
    int doubted_line; /* of a number such as 1,234, or 0 */
} reader;

#define REFUSE(in, format, ...)                                                                  \
    ((in)->status = KF_FAIL((in)->error, KF_BAD_INPUT, "%s:%d: " format, (in)->path, (in)->line, \
                            __VA_ARGS__))

/* Whether a label marks a spreadsheet's row of totals, which would pass for one more row. */
static bool labels_summary(const void *text, size_t length) {
    static const char *const LABELS[] = {"total", "totals",  "sum",
                                         "mean",  "average", "grand total"};
    char label[KF_LONGEST_CELL];
    if (length < 3 || length > 12 || *(const char *)text < 'A') {
        return false;
    }
    kf_csv_copy_cell(label, text, length);
    label[strcspn(label, ":")] = '\0';
    for (size_t i = 0; i < KF_COUNT(LABELS); i++) {
        if (strcmp(label, LABELS[i]) == 0) {
            return true;
        }
    }
    return false;
}

static void take_cell(void *text, size_t length, void *context) {
    reader *in = context;
    if (length == 0 && in->header.separator == ' ') {
        return;
    }
    for (int column = 0; column < in->count; column++) {
        if (in->header.place[column] == in->field) {
            kf_csv_copy_cell(in->cells[column], text, length);
        }
    }
    if (in->status == KF_OK && labels_summary(text, length)) {
        REFUSE(in, "'%.*s' looks like a summary of the other rows; remove this row", (int)length,
               (const char *)text);
    }
    in->field++;
    in->filled = length > 0 ? in->field : in->filled;
}

/* Whether a number reads as 1,234 does. */
static bool might_group_thousands(const char *cell, const char *mark) {
    cell += *cell == '-' || *cell == '+';
    return *cell != '0' && mark > cell && mark - cell <= 3 && strlen(mark + 1) == 3 &&
           strspn(mark + 1, "0123456789") == 3;
}

/* A table must keep to one decimal mark, or the other might separate thousands. */
static kf_status check_mark(reader *in, const char *cell, const char *mark, const char *name) {
    if (in->mark && in->mark != *mark) {
        return REFUSE(in,
                      "'%.40s' in column %s is ambiguous: the numbers before it have a decimal %s",
                      cell, name, in->mark == '.' ? "point" : "comma");
    }
    in->mark = *mark;
    if (*mark == ',' && !in->mark_proved) {
        in->mark_proved = in->header.separator == ';' || !might_group_thousands(cell, mark);
        in->doubted_line = in->doubted_line ? in->doubted_line : in->line;
    }
    return KF_OK;
}

static kf_status read_cell(reader *in, int column, double *value) {
    char *cell = in->cells[column], *mark = strpbrk(cell, ".,"), typed = 0;
    const char *name = in->columns[column].name;
    if (in->header.place[column] >= in->field || !cell[0]) {
        return REFUSE(in, "the cell in column %s is empty", name);
    }
    if (mark) {
        typed = *mark;
        *mark = '.';
    }
    bool number = kf_text_scan_number(cell, value) == strlen(cell) && isfinite(*value);
    if (mark) {
        *mark = typed;
    }
    if (!number) {
        return REFUSE(in, "'%.40s' in column %s is not a finite number", cell, name);
    }
    return mark ? check_mark(in, cell, mark, name) : KF_OK;
}

static void end_row(int terminator, void *context) {
    (void)terminator;
    reader *in = context;
    kf_table *table = in->table;
    if (in->filled > in->header.width && in->status == KF_OK) {
        REFUSE(in, "the row has %d cells, but the header has %d%s", in->filled, in->header.width,
               in->header.separator == ',' ? "; decimal commas need semicolons between the cells"
                                           : "");
    }
    if (in->filled > 0 && in->status == KF_OK) {
        for (int column = 0; column < in->count && in->status == KF_OK; column++) {
            if (table->values[column]) {
                read_cell(in, column, &table->values[column][table->rows]);
            }
        }
        table->lines[table->rows++] = in->line;
    }
    in->field = in->filled = 0;
    in->inside_row = false;
}

static kf_status allocate_rows(reader *in, const char *body, kf_error *error) {
    size_t most = 1;
    for (; (body = strchr(body, '\n')); body++) {
        most++;
    }
    KF_NEW(in->table->lines, most);
    for (int column = 0; column < in->count; column++) {
        if (in->header.place[column] >= 0) {
            KF_NEW(in->table->values[column], most);
        }
    }
    return KF_OK;
}

/* Feeds libcsv line by line, as it keeps no count of them. */
static void read_rows(reader *in, char *line) {
    struct csv_parser parser;
    kf_csv_start(&parser, in->header.separator);
    for (int number = in->line + 1; *line && in->status == KF_OK; number++) {
        size_t length = strcspn(line, "\n");
        for (size_t i = 0; i < length && in->header.separator == ' '; i++) {
            line[i] = (char)(line[i] == '\t' ? ' ' : line[i]);
        }
        if (!in->inside_row) {
            in->line = number;
        }
        /* A spreadsheet's #N/A is no comment. */
        if (in->inside_row || line[0] != '#' || !strchr("# \n", line[1])) {
            in->inside_row = true;
            if (csv_parse(&parser, line, length, take_cell, end_row, in) != length ||
                csv_parse(&parser, "\n", 1, take_cell, end_row, in) != 1) {
                REFUSE(in, "%s", csv_strerror(csv_error(&parser)));
            }
        }
        line += length + (line[length] == '\n');
    }
    if (in->inside_row && in->status == KF_OK) {
        REFUSE(in, "%s", "a quote is never closed");
    }
    csv_free(&parser);
}

static kf_status read_text(reader *in, char *text) {
    KF_TRY(kf_csv_find_header(&in->header, in->path, text, in->columns, in->count, in->error));
    char *body = text + in->header.end;
    in->line = in->header.line;
    KF_TRY(allocate_rows(in, body, in->error));
    read_rows(in, body);
    KF_TRY(in->status);
    if (in->doubted_line && !in->mark_proved) {
        in->line = in->doubted_line;
        return REFUSE(in, "%s",
                      "a comma before three digits is ambiguous; write decimal points, and "
                      "no separators of thousands");
    }
    return in->table->rows > 0 ? KF_OK : REFUSE(in, "%s", "the table has no rows below its header");
}

kf_status kf_table_read(kf_table *table, const char *path, const kf_column *columns, int count,
                        kf_error *error) {
    *table = (kf_table){0};
    char *bytes = NULL, *text = NULL;
    size_t size = 0;
    KF_TRY(kf_text_read_file(path, LARGEST_TABLE, &bytes, &size, error));
    kf_status status = kf_text_decode(path, bytes, size, &text, error);
    free(bytes);
    if (status == KF_OK) {
        reader in = {path, columns, count, table, .error = error};
        status = read_text(&in, text);
    }
    free(text);
    return status;
}

void kf_table_destroy(kf_table *table) {
    for (int column = 0; column < KF_MAX_TABLE_COLUMNS; column++) {
        free(table->values[column]);
    }
    free(table->lines);
    *table = (kf_table){0};
}
