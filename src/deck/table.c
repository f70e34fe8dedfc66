#include "deck/table.h"

#include "base/memory.h"
#include "deck/text.h"

#include <csv.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LARGEST_TABLE = 2000 << 20, LONGEST_TITLE = 100, LONGEST_CELL = 400 };

typedef struct {
    const char *path;
    const kf_column *columns;
    int count;
    kf_table *table;
    kf_status status;
    kf_error *error;
    char separator;                  /* a space stands for any run of blanks */
    int line;                        /* where the current row starts */
    bool inside_row;                 /* a quoted cell may span lines */
    int field;                       /* how many it has had so far */
    int filled;                      /* how many, up to the last that was not empty */
    int width;                       /* of the header */
    int place[KF_MAX_TABLE_COLUMNS]; /* the field of each column, or -1 */
    const char *repeated;            /* a column that the header names twice */
    char cells[KF_MAX_TABLE_COLUMNS][LONGEST_CELL];
    char mark;        /* the decimal mark seen so far, or 0 */
    bool mark_proved; /* by a number that cannot be read as grouped thousands */
    int doubted_line; /* of a number such as 1,234, or 0 */
} reader;

#define REFUSE(in, format, ...)                                                                  \
    ((in)->status = KF_FAIL((in)->error, KF_BAD_INPUT, "%s:%d: " format, (in)->path, (in)->line, \
                            __VA_ARGS__))

static void copy_cell(char cell[LONGEST_CELL], const void *text, size_t length) {
    length = length < LONGEST_CELL ? length : LONGEST_CELL - 1;
    if (length > 0) {
        memcpy(cell, text, length);
    }
    cell[length] = '\0';
    kf_text_simplify(cell);
}

/* Reduces "# X (m)" to "x", and "v_x" to "vx". */
static void simplify_heading(char *heading) {
    char *to = heading;
    for (; *heading && !strchr("([", *heading); heading++) {
        *to = *heading;
        to += !strchr("#%_ ", *heading);
    }
    *to = '\0';
}

static void take_heading(void *text, size_t length, void *context) {
    reader *in = context;
    char heading[LONGEST_CELL];
    copy_cell(heading, text, length);
    if (in->separator == ' ' &&
        (!heading[0] || strchr("([", heading[0]) || strcmp(heading, "#") == 0)) {
        return;
    }
    simplify_heading(heading);
    for (int column = 0; column < in->count; column++) {
        if (strcmp(heading, in->columns[column].name) == 0) {
            in->repeated = in->place[column] >= 0 ? in->columns[column].name : in->repeated;
            in->place[column] = in->field;
        }
    }
    in->width = ++in->field;
}

static void take_cell(void *text, size_t length, void *context) {
    reader *in = context;
    if (length == 0 && in->separator == ' ') {
        return;
    }
    for (int column = 0; column < in->count; column++) {
        if (in->place[column] == in->field) {
            copy_cell(in->cells[column], text, length);
        }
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

static kf_status read_cell(reader *in, int column, double *value) {
    char *cell = in->cells[column], *mark = strpbrk(cell, ".,"), typed = 0;
    const char *name = in->columns[column].name;
    if (in->place[column] >= in->field || !cell[0]) {
        return REFUSE(in, "the cell in column %s is empty", name);
    }
    if (mark) {
        typed = *mark;
        *mark = '.';
    }
    bool number = kf_text_scan_number(cell, value) == strlen(cell) && isfinite(*value);
    if (!mark) {
        return number ? KF_OK
                      : REFUSE(in, "'%.40s' in column %s is not a finite number", cell, name);
    }
    *mark = typed;
    if (!number) {
        return REFUSE(in, "'%.40s' in column %s is not a finite number", cell, name);
    }
    if (in->mark && in->mark != typed) {
        return REFUSE(in,
                      "'%.40s' in column %s is ambiguous: the numbers before it have a decimal %s",
                      cell, name, in->mark == '.' ? "point" : "comma");
    }
    in->mark = typed;
    if (typed == ',' && !in->mark_proved) {
        in->mark_proved = in->separator == ';' || !might_group_thousands(cell, mark);
        in->doubted_line = in->doubted_line ? in->doubted_line : in->line;
    }
    return KF_OK;
}

static void end_row(int terminator, void *context) {
    (void)terminator;
    reader *in = context;
    kf_table *table = in->table;
    if (in->filled > in->width && in->status == KF_OK) {
        REFUSE(in, "the row has %d cells, but the header has %d%s", in->filled, in->width,
               in->separator == ',' ? "; decimal commas need semicolons between the cells" : "");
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

static int is_padding(unsigned char letter) {
    return letter == ' ' || letter == '\t';
}

static void start_parser(struct csv_parser *parser, char separator) {
    csv_init(parser, 0);
    csv_set_delim(parser, (unsigned char)separator);
    csv_set_space_func(parser, is_padding);
}

/* Takes a line as the header. Returns how many of the required columns it lacks. */
static int try_header(reader *in, const char *line, char separator) {
    in->separator = separator;
    in->field = 0;
    in->repeated = NULL;
    memset(in->place, -1, sizeof in->place);
    struct csv_parser parser;
    start_parser(&parser, separator);
    csv_parse(&parser, line, strcspn(line, "\n"), take_heading, NULL, in);
    csv_fini(&parser, take_heading, NULL, in);
    csv_free(&parser);
    in->field = 0;
    int missing = 0;
    for (int column = 0; column < in->count; column++) {
        missing += in->place[column] < 0 && !in->columns[column].optional;
    }
    return missing;
}

static const char *next_line(const char *line) {
    line = strchrnul(line, '\n');
    return line + (*line == '\n');
}

static kf_status refuse_header(reader *in) {
    char names[128] = "";
    const char *absent = NULL;
    for (int column = 0; column < in->count; column++) {
        if (!in->columns[column].optional) {
            size_t length = strlen(names);
            snprintf(names + length, sizeof names - length, "%s%s", length ? ", " : "",
                     in->columns[column].name);
            absent = !absent && in->place[column] < 0 ? in->columns[column].name : absent;
        }
    }
    return REFUSE(in, "no column '%s'; the table needs a header row that names %s", absent, names);
}

/* The header is the first line that names every required column. Returns the line after it. */
static const char *find_header(reader *in, const char *text) {
    const char *best = text;
    int fewest = in->count + 1, best_line = 1;
    char best_separator = ',';
    /* Blanks come last, or a title such as "r and phi" would pass for the header. */
    for (int pass = 0; pass < 2 && fewest > 0; pass++) {
        const char *line = text;
        for (int number = 1; number <= LONGEST_TITLE && fewest > 0;
             number++, line = next_line(line)) {
            for (const char *separator = pass ? " " : ",;\t|"; *separator; separator++) {
                int missing = try_header(in, line, *separator);
                if (missing < fewest) {
                    fewest = missing;
                    best = line;
                    best_line = number;
                    best_separator = *separator;
                }
            }
        }
    }
    try_header(in, best, best_separator);
    in->line = best_line;
    if (fewest > 0) {
        refuse_header(in);
    } else if (in->repeated) {
        REFUSE(in, "the header names column '%s' twice", in->repeated);
    }
    return next_line(best);
}

static kf_status allocate_rows(reader *in, const char *body, kf_error *error) {
    size_t most = 1;
    for (; *body; body = next_line(body)) {
        most++;
    }
    KF_NEW(in->table->lines, most);
    for (int column = 0; column < in->count; column++) {
        if (in->place[column] >= 0) {
            KF_NEW(in->table->values[column], most);
        }
    }
    return KF_OK;
}

/* Feeds libcsv line by line, as it keeps no count of them. */
static void read_rows(reader *in, const char *line) {
    struct csv_parser parser;
    start_parser(&parser, in->separator);
    csv_set_opts(&parser, CSV_REPALL_NL);
    for (int number = in->line + 1; *line && in->status == KF_OK; number++) {
        const char *next = next_line(line);
        size_t length = (size_t)(next - line) - (next[-1] == '\n');
        if (!in->inside_row) {
            in->line = number;
        }
        if (in->inside_row || *line != '#') {
            in->inside_row = true;
            if (csv_parse(&parser, line, length, take_cell, end_row, in) != length ||
                csv_parse(&parser, "\n", 1, take_cell, end_row, in) != 1) {
                REFUSE(in, "%s", csv_strerror(csv_error(&parser)));
            }
        }
        line = next;
    }
    if (in->inside_row && in->status == KF_OK) {
        REFUSE(in, "%s", "a quote is never closed");
    }
    csv_free(&parser);
}

static kf_status read_text(reader *in, const char *text) {
    const char *body = find_header(in, text);
    KF_TRY(in->status);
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
