/* One row of diagnostics.csv. Nothing here is collective. */
#ifndef KF_MONITOR_ROW_H
#define KF_MONITOR_ROW_H

#include "base/error.h"

typedef struct {
    const char *species; /* NULL for the whole flock */
    const char *name;    /* static */
    double value;
} kf_column_value;

/* It starts as {0}. Its columns depend on the deck alone. */
typedef struct {
    kf_column_value *columns;
    int count, room;
    bool exhausted; /* memory, so that a column is missing */
} kf_row;

void kf_row_add(kf_row *row, const char *species, const char *name, double value);

void kf_row_destroy(kf_row *row);

#endif
