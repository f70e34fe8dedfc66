/* Columns of numbers from a CSV file, however a spreadsheet saved it. No MPI here. */
#ifndef KF_DECK_TABLE_H
#define KF_DECK_TABLE_H

#include "base/error.h"

#include <stddef.h>

#define KF_MAX_TABLE_COLUMNS 12

typedef struct {
    const char *name; /* in lower case */
    bool optional;
} kf_column;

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
