/* A CSV file, however a spreadsheet or a tracker saved it: row by row, or as whole columns. No MPI
 * here. */
#ifndef KF_TABLE_TABLE_H
#define KF_TABLE_TABLE_H

#include "input/table/dump.h"
#include "input/table/header.h"
#include "input/table/record.h"
#include "input/text/reader.h"

typedef struct {
    kf_reader lines;
    const kf_column *columns;
    const char *advice, *last_resort; /* end the refusals of columns, and of the shape of a row */
    kf_header header;
    kf_record row;
    int line;           /* where the row starts */
    size_t rows, empty; /* so far; an empty row has separators alone, and is passed over */
    int preamble;       /* rows of names and units below the header */
    int longest;        /* row, in cells */
    char mark;          /* the decimal mark seen so far, or 0 */
    bool mark_proved;   /* by a number that cannot be read as grouped thousands */
    int doubted_line;   /* of a number such as 1,234, or 0 */
    kf_dump dump;
} kf_rows;

/* Finds the columns; see kf_header_find. They and the advice must outlive the rows. Close the rows
 * afterwards, whether or not this succeeds. */
kf_status kf_rows_open(kf_rows *rows, const char *path, const kf_column *columns, int count,
                       const char *advice, kf_error *error);

/* At the end, makes the checks that need the whole table and clears *more. */
kf_status kf_rows_next(kf_rows *rows, bool *more, kf_error *error);

/* A cell of the row; `group` is 0 unless the table is wide. */
const char *kf_rows_cell(const kf_rows *rows, int group, int column);

/* The same as a finite number, or NaN if the cell says that the value is missing. */
kf_status kf_rows_number(kf_rows *rows, int group, int column, double *value, kf_error *error);

void kf_rows_close(kf_rows *rows);

/* Fails with the file and the row's line. The calling function must have a `kf_error *error`. */
#define KF_REFUSE_ROW(rows, format, ...) \
    KF_FAIL(error, KF_BAD_INPUT, "%s:%d: " format, (rows)->lines.path, (rows)->line, __VA_ARGS__)

typedef struct {
    size_t rows;                          /* at least 1 */
    double *values[KF_MAX_TABLE_COLUMNS]; /* [column][row], finite; NULL for an absent optional
                                             column */
    int *lines;                           /* [row]: its line in the file, for messages */
} kf_table;

/* Reads the named columns, in the order asked for. Destroy the table afterwards, whether or not
 * this succeeds. */
kf_status kf_table_read(kf_table *table, const char *path, const kf_column *columns, int count,
                        kf_error *error);

void kf_table_destroy(kf_table *table);

#endif
