#include "fields/roughness.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

/* Roughness is a sixth difference over the size of phi, so no threshold here carries a unit. */
enum {
    SAMPLES = 64,         /* per cell */
    STRIDE = SAMPLES / 4, /* between the points of a difference */
    ARM = 3 * STRIDE,     /* from its middle to its end */
    HALVINGS = 44         /* that locate a cut */
};

/* A jump of 0.1% reaches this, and so does a Gaussian whose deviation is 0.85 cells. */
static const double UNRESOLVED = 1e-2;
/* What is left between two cuts. */
static const double POLYNOMIAL = 1e-6;

/* Centred on phi[i]; phi is even about phi[0]. */
static double sixth_difference(const double *phi, long i, long stride) {
    static const double binomial[] = {1, -6, 15, -20, 15, -6, 1};
    double sum = 0;
    for (long j = 0; j < 7; j++) {
        sum += binomial[j] * phi[labs(i + (j - 3) * stride)];
    }
    return fabs(sum);
}

static void add_span(kf_roughness *roughness, kf_span span) {
    kf_span *last = &roughness->span[roughness->spans > 0 ? roughness->spans - 1 : 0];
    if (roughness->spans == KF_MAX_SPANS || (roughness->spans > 0 && span.from <= last->to)) {
        last->to = span.to;
        last->peak = fmax(last->peak, span.peak);
    } else {
        roughness->span[roughness->spans++] = span;
    }
}

static void find_spans(kf_roughness *roughness, const double *phi, long last, double step) {
    double sum = 0;
    for (long i = 0; i + ARM <= last; i++) {
        /* In a fading tail, what counts is the mean of phi further in. */
        sum += phi[i];
        double size = sum / (i + 1), difference = sixth_difference(phi, i, STRIDE);
        if (difference <= UNRESOLVED * size) {
            continue;
        }
        long first = i > ARM ? i - ARM : 0;
        double least = INFINITY, rise = 0;
        for (long j = first; j <= i + ARM; j++) {
            size = fmax(size, phi[j]);
            least = fmin(least, phi[j]);
            rise = fmax(rise, phi[j] - 4 * least);
        }
        if (difference > UNRESOLVED * size) {
            add_span(roughness, (kf_span){first * step, (i + ARM) * step, size});
            roughness->rises |= rise > POLYNOMIAL * size;
        }
    }
}

static bool is_polynomial(kf_radial_function *function, double from, double to, double allowed) {
    enum { GAP = 6, LAST = 12 * GAP };
    double phi[LAST + 1];
    for (int i = 0; i <= LAST; i++) {
        phi[i] = kf_radial_function_at(function, i == LAST ? to : from + (to - from) * i / LAST);
    }
    for (long i = 3 * GAP; i <= LAST - 3 * GAP; i++) {
        if (sixth_difference(phi, i, GAP) > allowed) {
            return false;
        }
    }
    return true;
}

/* Cuts a span into the longest pieces on which phi is a polynomial. False if they are too many. */
static bool cut_span(kf_roughness *roughness, kf_radial_function *function, const kf_span *span,
                     double width, double tolerance) {
    double allowed = tolerance * span->peak;
    for (double from = span->from; from < span->to;) {
        double good = from, bad = fmin(from + width, span->to);
        if (!is_polynomial(function, from, bad, allowed)) {
            for (int n = 0; n < HALVINGS; n++) {
                double middle = 0.5 * (good + bad);
                *(is_polynomial(function, from, middle, allowed) ? &good : &bad) = middle;
            }
            if (roughness->cuts == KF_MAX_CUTS) {
                return false;
            }
            roughness->cut[roughness->cuts++] = bad;
        }
        from = bad;
    }
    return true;
}

static void find_cuts(kf_roughness *roughness, kf_radial_function *function, double width) {
    /* A noisy table has a kink at every row. Then only the strongest ones get a cut. */
    double tolerance = POLYNOMIAL;
    for (int s = 0; s < roughness->spans;) {
        if (!cut_span(roughness, function, &roughness->span[s++], width, tolerance)) {
            tolerance *= 10;
            s = roughness->cuts = 0;
        }
    }
}

kf_status kf_roughness_find(kf_roughness *roughness, kf_radial_function *function, double width,
                            kf_error *error) {
    *roughness = (kf_roughness){0};
    width = fmin(width, function->reach / 2);
    double step = width / SAMPLES, *phi = NULL;
    long last = (long)ceil(function->reach / step - 1e-6);
    step = function->reach / last;
    KF_NEW(phi, (size_t)last + 1);
    for (long i = 0; i <= last; i++) {
        phi[i] = kf_radial_function_at(function, i * step);
    }
    find_spans(roughness, phi, last, step);
    free(phi);
    find_cuts(roughness, function, width);
    return kf_radial_function_verdict(function, error);
}
