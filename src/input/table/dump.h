/* The ITEM: lines of a LAMMPS dump, which stand between its tables of atoms. */
#ifndef KF_TABLE_DUMP_H
#define KF_TABLE_DUMP_H

#include "input/text/text.h"

/* It starts as {0}. */
typedef struct {
    enum { KF_DUMP_OTHER, KF_DUMP_STEP, KF_DUMP_BOX, KF_DUMP_ATOMS } item;
    char step[KF_NUMBER_LENGTH];
    double bounds[3][2];
    int axes; /* of the bounds that are known; none in a tilted box */
    bool periodic[3];
    unsigned long header; /* a checksum of the first frame's */
} kf_dump;

/* How much of a line stands before the headings of a frame; 0 for any other line. */
size_t kf_dump_prefix(const char *line);

/* Takes the next line, and says whether it is an atom's. Fails if the headings have changed. */
bool kf_dump_follow(kf_dump *dump, const char *line, bool *is_atom);

/* The length of the box along a periodic axis, or else 0. */
double kf_dump_period(const kf_dump *dump, int axis);

/* Under a heading such as xs, turns a share of the box into a position, and under ix, a count of
 * boxes into a length. Fails without the box. */
bool kf_dump_unscale(const kf_dump *dump, const char *heading, double *value);

#endif
