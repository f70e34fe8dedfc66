/* The grid does not resolve f where its sixth difference, over quarters of a cell, is large:
 *
 *   |f(-3) - 6 f(-2) + 15 f(-1) - 20 f(0) + 15 f(1) - 6 f(2) + f(3)| > UNRESOLVED times f's size.
 *
 * Such distances form the spans. Within them, bisection finds the cuts: the ends of the longest
 * pieces on which the same difference is below POLYNOMIAL, so that Gauss's rule is accurate.
 *
 * No threshold carries a unit. The size of W is that of its change over a cell, since it is the
 * force that must be resolved. */
#include "fields/weights/roughness.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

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

typedef struct {
    kf_radial_function *function;
    double *value;
    long first, last; /* a singular function has no value at 0 */
    double step;
} survey;

static double size_at(const survey *self, long i) {
    if (!self->function->source.potential) {
        return self->value[i];
    }
    /* The second term keeps the round-off in a constant from counting. */
    double other = self->value[i + STRIDE <= self->last ? i + STRIDE : i - STRIDE];
    return 4 * fabs(other - self->value[i]) + 1e-9 * fabs(other);
}

static double size_around(kf_radial_function *function, double r, double distance) {
    return fmax(fabs(kf_radial_function_at(function, r - distance)),
                fabs(kf_radial_function_at(function, r + distance)));
}

/* Closes in on a peak among the samples, to see whether it has a top. */
static kf_status check_peak(const survey *self, long i, kf_error *error) {
    kf_radial_function *function = self->function;
    double r = i * self->step, top = fabs(self->value[i]);
    if (i <= self->first || r > function->reach || top <= fabs(self->value[i - 1]) ||
        top < fabs(self->value[i + 1])) {
        return KF_OK;
    }
    for (int n = 1; n <= 30; n++) {
        double middle = r, step = ldexp(self->step, -n);
        for (int side = -1; side <= 1; side += 2) {
            double size = fabs(kf_radial_function_at(function, middle + side * step));
            r = size > top ? middle + side * step : r;
            top = fmax(top, size);
        }
    }
    if (size_around(function, r, 1e-8 * self->step) >
        1.2 * size_around(function, r, 1e-5 * self->step)) {
        return kf_radial_function_fail(
            function, error, "grows without bound near r = %g, but may be singular only at r = 0",
            r);
    }
    return KF_OK;
}

static kf_status find_spans(kf_roughness *roughness, const survey *self, kf_error *error) {
    const kf_radial_function *function = self->function;
    bool steep = function->singular || function->source.potential;
    double sum = 0, count = 0;
    if (function->singular) {
        add_span(roughness, (kf_span){0, 2 * ARM * self->step, size_at(self, SAMPLES)});
    }
    for (long i = function->singular ? self->first + ARM : 0; i + ARM <= self->last; i++) {
        /* In a fading tail, what counts is the mean size further in: by volume, if it is steep. */
        double volume = steep ? pow((double)i + 1, function->deck->dim - 1) : 1;
        sum += volume * size_at(self, i);
        count += volume;
        double size = sum / count, difference = sixth_difference(self->value, i, STRIDE);
        if (difference <= UNRESOLVED * size) {
            continue;
        }
        long first = i > ARM ? i - ARM : 0;
        double least = INFINITY, rise = 0;
        for (long j = first; j <= i + ARM; j++) {
            size = fmax(size, size_at(self, j));
            least = fmin(least, self->value[j]);
            rise = fmax(rise, self->value[j] - 4 * least);
        }
        if (difference > UNRESOLVED * size) {
            add_span(roughness, (kf_span){first * self->step, (i + ARM) * self->step, size});
            roughness->rises |= rise > POLYNOMIAL * size;
            KF_TRY(check_peak(self, i, error));
        }
    }
    return KF_OK;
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

/* Cuts a span into the longest pieces on which the function is a polynomial. False if they are too
 * many. No cut is needed where it is smooth on the scale of r itself. */
static bool cut_span(kf_roughness *roughness, kf_radial_function *function, const kf_span *span,
                     double width, double tolerance) {
    for (double from = fmax(span->from, function->singular ? width / 4096 : 0); from < span->to;) {
        double size = function->singular ? fabs(kf_radial_function_at(function, from)) : 0;
        double allowed = tolerance * fmax(span->peak, size);
        double good = from, bad = fmin(from + width, span->to);
        if (is_polynomial(function, from, bad, allowed)) {
            from = bad;
            continue;
        }
        for (int n = 0; n < HALVINGS; n++) {
            double middle = 0.5 * (good + bad);
            *(is_polynomial(function, from, middle, allowed) ? &good : &bad) = middle;
        }
        if (is_polynomial(function, 0.9 * bad, 1.1 * bad, allowed)) {
            from = 1.05 * bad;
        } else if (roughness->cuts < KF_MAX_CUTS) {
            from = roughness->cut[roughness->cuts++] = bad;
        } else {
            return false;
        }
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

kf_status kf_roughness_find(kf_roughness *roughness, kf_radial_function *function,
                            kf_error *error) {
    *roughness = (kf_roughness){0};
    double width = fmin(function->width, function->reach / 2);
    /* The shares of W's last cells extend three cells further along each axis. */
    double end = function->reach + (function->source.potential ? 6 * function->width : 0);
    survey self = {.function = function,
                   .first = function->singular ? STRIDE : 0,
                   .last = (long)ceil(end / (width / SAMPLES) - 1e-6)};
    self.step = end / self.last;
    KF_NEW(self.value, (size_t)self.last + 1);
    for (long i = function->singular; i <= self.last; i++) {
        self.value[i] = kf_radial_function_at(function, i * self.step);
    }
    kf_status status = kf_radial_function_verdict(function, error);
    status = status == KF_OK ? find_spans(roughness, &self, error) : status;
    free(self.value);
    KF_TRY(status);
    find_cuts(roughness, function, width);
    return kf_radial_function_verdict(function, error);
}
