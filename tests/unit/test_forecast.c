/* The time left, against the steps that are then really taken. */
#include "run/forecast.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>

static const double SECONDS = 0.5;

/* Steps grow as exp(rate t), and are cut short at multiples of `every`. */
static double step_from(double time, double rate, double every) {
    return fmin(time + 0.002 * exp(rate * time), every * (floor(time / every) + 1));
}

/* The worst ratio, either way, of forecast to truth from a tenth to nine tenths of a run. */
static double worst_ratio(double rate, double every, double end) {
    int steps = 0;
    double time = 0, worst = 1;
    for (; time < end; steps++) {
        time = step_from(time, rate, every);
    }
    kf_forecast forecast = {0};
    time = 0;
    for (int step = 1; step < 0.9 * steps; step++) {
        double next = step_from(time, rate, every);
        kf_forecast_add(&forecast, time, next, SECONDS);
        time = next;
        double ratio = kf_forecast_seconds(&forecast, time, end) / (SECONDS * (steps - step));
        assert_true(ratio > 0 && isfinite(ratio));
        worst = step > 0.1 * steps ? fmax(worst, fmax(ratio, 1 / ratio)) : worst;
    }
    return worst;
}

static void even_steps_are_counted(void **unused) {
    (void)unused;
    assert_true(worst_ratio(0, 8, 8) < 1.01);
    assert_true(worst_ratio(0, 0.25, 8) < 1.25);
}

static void lengthening_steps_are_foreseen(void **unused) {
    (void)unused;
    assert_true(worst_ratio(0.1, 16, 16) < 1.05);
    assert_true(worst_ratio(0.5, 16, 16) < 1.25); /* the present step would give 8 */
    assert_true(worst_ratio(0.5, 2, 16) < 1.5);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(even_steps_are_counted),
                                       cmocka_unit_test(lengthening_steps_are_foreseen)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
