/* Which of a row's headings are the columns that are wanted. */
#ifndef KF_TABLE_HEADINGS_H
#define KF_TABLE_HEADINGS_H

#include "base/error.h"

#include <stddef.h>

#define KF_MAX_TABLE_COLUMNS 20
#define KF_LONGEST_HEADING 80

typedef struct {
    const char *name; /* in lower case; NULL if the column is not wanted after all */
    bool optional;
    const char *aliases; /* its usual headings, the best first, between spaces; NULL: the name */
    const char *given;   /* the user's choice: a heading, or a number from 1 */
    bool bare;           /* its heading may have a unit only in brackets: weight_kg is not it */
    bool shared;         /* it may be one of the other columns too */
    bool numbered;       /* in a wide table each individual has its own: x1, y1, x2, y2 */
} kf_column;

/* "X#centroid (cm)" has the word "xcentroid", the stem "x" and the unit "cm". */
typedef struct {
    char typed[KF_LONGEST_HEADING], word[KF_LONGEST_HEADING], stem[KF_LONGEST_HEADING], unit[24];
    char part[40]; /* of the body, which DeepLabCut writes above it */
} kf_heading;

void kf_heading_parse(kf_heading *heading, const char *cell);

/* Sets the unit from text such as "(m/s)". */
void kf_heading_set_unit(kf_heading *heading, const char *text);

/* One spelling of the length that a unit starts with: "um" for "micron/s". NULL if unknown. */
const char *kf_unit_length(const char *unit);

/* The number that the user gave for a column, or 0. */
int kf_column_number(const kf_column *column);

/* The index of a column's heading, or -1. *twin is another that fits as well, or -1. `places` are
 * those of the columns found so far, which it leaves to them. */
int kf_heading_find(const kf_heading *headings, int width, const kf_column *column,
                    const int places[KF_MAX_TABLE_COLUMNS], int *twin);

/* Whether the heading is the column `name` of one individual in a wide table: x2, or fish2_x. */
bool kf_heading_is_numbered(const kf_heading *heading, const char *name);

/* The index of the same individual's column `other`, or -1. The search starts at `from`. */
int kf_heading_find_partner(const kf_heading *headings, int width, const kf_heading *heading,
                            const char *name, const char *other, int from);

#endif
