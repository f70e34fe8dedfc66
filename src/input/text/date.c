#include "input/text/date.h"

#include "input/text/text.h"

#include <string.h>
#include <time.h>

/* The fraction is apart, since seconds from 1970 would leave it few digits. */
typedef struct {
    double seconds, fraction;
    bool has_day;
} date;

static bool read_date(const char *at, date *read) {
    struct tm fields = {.tm_year = 70, .tm_mday = 1};
    *read = (date){.has_day = strspn(at, "0123456789") == 4};
    if (read->has_day) {
        at = strptime(at, at[4] == '/' ? "%Y/%m/%d" : "%Y-%m-%d", &fields);
    }
    if (at && *at) {
        at = strptime(at + (*at == 'T'), "%H:%M", &fields);
        at = at && (*at == ':' || !read->has_day) ? strptime(at, ":%S", &fields) : at;
    }
    at = at && *at == '.' ? at + kf_text_scan_number(at, &read->fraction) : at;
    at = at && *at ? strptime(at, strstr(at, "UTC") ? " UTC" : " %z", &fields) : at;
    long zone = fields.tm_gmtoff;
    read->seconds = (double)(timegm(&fields) - zone);
    return at && !*at && read->fraction < 1;
}

bool kf_date_difference(const char *text, const char *origin, double *seconds) {
    date to, from;
    if (!read_date(text, &to) || !read_date(origin, &from) || to.has_day != from.has_day) {
        return false;
    }
    *seconds = (to.seconds - from.seconds) + (to.fraction - from.fraction);
    return true;
}
