/* How long a run still needs. Nothing here is collective. */
#ifndef KF_RUN_FORECAST_H
#define KF_RUN_FORECAST_H

/* Starts zeroed. */
typedef struct {
    double steps;
    double seconds; /* that a step has lately taken */
    struct {
        double length, time; /* of a step, and of its middle */
    } recent, earlier;       /* means that favour the latest steps, more and less strongly */
} kf_forecast;

/* Counts a step from one model time to another. */
void kf_forecast_add(kf_forecast *forecast, double from, double to, double seconds);

/* The wall time from model time `now` to `end`. Needs a step. */
double kf_forecast_seconds(const kf_forecast *forecast, double now, double end);

#endif
