/* Dates and times of day, as ISO 8601 and loggers write them. */
#ifndef KF_TEXT_DATE_H
#define KF_TEXT_DATE_H

#include <stdbool.h>

/* The seconds from `origin` to `text`. Both must be like 2020-05-01 12:00:00.5+02:00, or both like
 * 12:00:00. Forms that could be read in two ways, such as 01/05/2020 or 7:01, are not taken. */
bool kf_date_difference(const char *text, const char *origin, double *seconds);

#endif
