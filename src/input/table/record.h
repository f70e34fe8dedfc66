/* One row of a table as cells, and what a cell holds. */
#ifndef KF_TABLE_RECORD_H
#define KF_TABLE_RECORD_H

#include "base/error.h"

#include <stddef.h>

#define KF_LONGEST_CELL 400

/* It starts as {0}, with a separator. */
typedef struct {
    char separator; /* a space stands for any run of blanks */
    int count;      /* of cells */
    int filled;     /* how many, up to the last that is not empty */
    bool open;      /* a quoted cell goes on in the next line */
    char *text;
    size_t *starts, size, room, slots;
} kf_record;

/* Begins a row, or goes on with one that is open. The line ends at a line feed or a null. */
kf_status kf_record_split(kf_record *row, const char *line, kf_error *error);

/* Ends a row that is open. */
void kf_record_reset(kf_record *row);

void kf_record_destroy(kf_record *row);

/* Empty if the row has no such cell. */
static inline const char *kf_record_cell(const kf_record *row, int place) {
    return place >= 0 && place < row->count ? row->text + row->starts[place] : "";
}

/* Makes a simplified copy. Returns `copy`. */
char *kf_cell_simplify(const char *cell, char copy[KF_LONGEST_CELL]);

/* Whether the cell is a finite number, with a decimal point or comma. */
bool kf_cell_number(const char *cell, double *value);

/* Whether the cell is empty, or says that there is no value: nan, inf, NA and the like. */
bool kf_cell_is_missing(const char *cell);

/* How many cells of the row are numbers. */
int kf_record_count_numbers(const kf_record *row);

/* A spreadsheet's #N/A is no comment. */
static inline bool kf_line_is_comment(const char *line) {
    return line[0] == '#' && (!line[1] || line[1] == '#' || line[1] == ' ' || line[1] == '\n');
}

#endif
