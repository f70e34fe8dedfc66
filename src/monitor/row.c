#include "monitor/row.h"

#include <stdlib.h>

void kf_row_add(kf_row *row, const char *species, const char *name, double value) {
    if (row->count == row->room) {
        int room = 2 * row->room + 64;
        kf_column_value *grown = realloc(row->columns, (size_t)room * sizeof *grown);
        if (!grown) {
            row->exhausted = true;
            return;
        }
        row->columns = grown;
        row->room = room;
    }
    row->columns[row->count++] = (kf_column_value){species, name, value + 0.0};
}

void kf_row_destroy(kf_row *row) {
    free(row->columns);
    *row = (kf_row){0};
}
