#include "run/forecast.h"

#include <math.h>

/* Step n counts in a mean about as n^(memory - 1). */
static const double RECENT = 8, EARLIER = 3;

static void blend(double *mean, double value, double memory, double count) {
    *mean += memory / (memory + count) * (value - *mean);
}

void kf_forecast_add(kf_forecast *forecast, double from, double to, double seconds) {
    double count = forecast->steps++;
    blend(&forecast->seconds, seconds, EARLIER, count);
    blend(&forecast->recent.length, to - from, RECENT, count);
    blend(&forecast->recent.time, (from + to) / 2, RECENT, count);
    blend(&forecast->earlier.length, to - from, EARLIER, count);
    blend(&forecast->earlier.time, (from + to) / 2, EARLIER, count);
}

/* As a flock settles its speeds decay exponentially, and so its steps grow as exp(rate t). The
 * steps left are the integral of their inverse. */
double kf_forecast_seconds(const kf_forecast *forecast, double now, double end) {
    double rate = log(forecast->recent.length / forecast->earlier.length) /
                  (forecast->recent.time - forecast->earlier.time);
    double span = end - now;
    if (rate > 0 && isfinite(rate)) {
        span = exp(-rate * (now - forecast->recent.time)) * -expm1(-rate * span) / rate;
    }
    return forecast->seconds * span / forecast->recent.length;
}
