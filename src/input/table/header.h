/* Finds a table's header row, and with it the separator and the columns. */
#ifndef KF_TABLE_HEADER_H
#define KF_TABLE_HEADER_H

#include "input/table/headings.h"

typedef struct {
    char separator;
    int line;   /* after which the rows start */
    int width;  /* in cells */
    int named;  /* how many, up to the last that has a heading */
    bool dump;  /* of LAMMPS */
    bool added; /* the last column is in no row: a time step of LAMMPS, or a body part of DeepLabCut
                 */
    kf_heading *headings;                /* `width` of them; all empty if the table has no header */
    int groups;                          /* individuals in a row; 0 unless the table is wide */
    int (*places)[KF_MAX_TABLE_COLUMNS]; /* [group][column]: its cell, or -1; at least one group */
    int twins[KF_MAX_TABLE_COLUMNS];     /* another cell with the column's heading, or -1 */
} kf_header;

/* `text` is the start of the file. Destroy the header afterwards, whether or not this succeeds.
 * `advice` ends the message if a column is not found. */
kf_status kf_header_find(kf_header *header, const char *path, const char *text,
                         const kf_column *columns, int count, const char *advice, kf_error *error);

/* Fails with the cause, the list of columns and the advice. */
kf_status kf_header_refuse(const kf_header *header, const char *path, const char *cause,
                           const char *advice, kf_error *error);

void kf_header_destroy(kf_header *header);

#endif
