#include "run/schedule.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Two times are the same if they differ by this much of the interval between outputs. */
static const double SLACK = 1e-6;

/* count times every, as the user would write it: 3 times 0.1 is 0.3, not 0.30000000000000004. */
static double multiple(double count, double every) {
    char digits[32];
    double product = count * every;
    snprintf(digits, sizeof digits, "%.13g", product);
    double rounded = strtod(digits, NULL);
    return fabs(rounded - product) <= 2 * DBL_EPSILON * product ? rounded : product;
}

static double next_multiple(double every, double after) {
    double count = floor(after / every), next = multiple(count + 1, every);
    return next > after ? next : multiple(count + 2, every);
}

/* How near to `time` another snapshot would be a duplicate. */
static double slack(const kf_deck *deck, double time) {
    return fmax(SLACK * fmin(deck->output.every, time), 8 * DBL_EPSILON * time);
}

double kf_schedule_snapshot(const kf_deck *deck, double last, double now) {
    double every = deck->output.every, end = deck->time.end;
    double after = fmax(now, last + slack(deck, last));
    double next = every > 0 ? next_multiple(every, after) : end;
    int passed = 0;
    for (int bound = deck->output.time_count; passed < bound;) {
        int middle = passed + (bound - passed) / 2;
        if (deck->output.times[middle] > after) {
            bound = middle;
        } else {
            passed = middle + 1;
        }
    }
    next = passed < deck->output.time_count ? fmin(next, deck->output.times[passed]) : next;
    return next > after && next < end - slack(deck, end) ? next : end;
}

bool kf_schedule_checkpoint(const kf_deck *deck, double before, double after) {
    double every = deck->checkpoint.every;
    return every > 0 && floor(after / every + SLACK) > floor(before / every + SLACK);
}
