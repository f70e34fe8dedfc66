/* Finds a CSV file's header row, and with it the separator. */
#ifndef KF_DECK_CSV_HEADER_H
#define KF_DECK_CSV_HEADER_H

#include "deck/table.h"

#include <csv.h>

#define KF_LONGEST_CELL 400

typedef struct {
    char separator; /* a space stands for any run of blanks */
    int line;
    size_t end;                      /* where the next line starts in the text */
    int width;                       /* in cells */
    int place[KF_MAX_TABLE_COLUMNS]; /* of each column, or -1 */
} kf_csv_header;

/* The header is the first line that names every required column. */
kf_status kf_csv_find_header(kf_csv_header *header, const char *path, const char *text,
                             const kf_column *columns, int count, kf_error *error);

/* Release the parser with csv_free. */
void kf_csv_start(struct csv_parser *parser, char separator);

/* Makes a simplified string of a cell from libcsv. */
void kf_csv_copy_cell(char cell[KF_LONGEST_CELL], const void *text, size_t length);

#endif
