#include "model/influence_survey.h"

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

static void add_span(kf_survey *survey, kf_span span) {
    kf_span *last = &survey->span[survey->spans > 0 ? survey->spans - 1 : 0];
    if (survey->spans == KF_MAX_SPANS || (survey->spans > 0 && span.from <= last->to)) {
        last->to = span.to;
        last->peak = fmax(last->peak, span.peak);
    } else {
        survey->span[survey->spans++] = span;
    }
}

static void find_spans(kf_survey *survey, const double *phi, long last, double step) {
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
            add_span(survey, (kf_span){first * step, (i + ARM) * step, size});
            survey->rises |= rise > POLYNOMIAL * size;
        }
    }
}

static bool is_polynomial(kf_profile *profile, double from, double to, double allowed) {
    enum { GAP = 6, LAST = 12 * GAP };
    double phi[LAST + 1];
    for (int i = 0; i <= LAST; i++) {
        phi[i] = kf_profile_at(profile, i == LAST ? to : from + (to - from) * i / LAST);
    }
    for (long i = 3 * GAP; i <= LAST - 3 * GAP; i++) {
        if (sixth_difference(phi, i, GAP) > allowed) {
            return false;
        }
    }
    return true;
}

/* Cuts a span into the longest pieces on which phi is a polynomial. False if they are too many. */
static bool cut_span(kf_survey *survey, kf_profile *profile, const kf_span *span, double width,
                     double tolerance) {
    double allowed = tolerance * span->peak;
    for (double from = span->from; from < span->to;) {
        double good = from, bad = fmin(from + width, span->to);
        if (!is_polynomial(profile, from, bad, allowed)) {
            for (int n = 0; n < HALVINGS; n++) {
                double middle = 0.5 * (good + bad);
                *(is_polynomial(profile, from, middle, allowed) ? &good : &bad) = middle;
            }
            if (survey->cuts == KF_MAX_CUTS) {
                return false;
            }
            survey->cut[survey->cuts++] = bad;
        }
        from = bad;
    }
    return true;
}

static void find_cuts(kf_survey *survey, kf_profile *profile, double width) {
    /* A noisy table has a kink at every row. Then only the strongest ones get a cut. */
    double tolerance = POLYNOMIAL;
    for (int s = 0; s < survey->spans;) {
        if (!cut_span(survey, profile, &survey->span[s++], width, tolerance)) {
            tolerance *= 10;
            s = survey->cuts = 0;
        }
    }
}

kf_status kf_survey_make(kf_survey *survey, kf_profile *profile, double width, kf_error *error) {
    *survey = (kf_survey){0};
    width = fmin(width, profile->reach / 2);
    double step = width / SAMPLES, *phi = NULL;
    long last = (long)ceil(profile->reach / step - 1e-6);
    step = profile->reach / last;
    KF_NEW(phi, (size_t)last + 1);
    for (long i = 0; i <= last; i++) {
        phi[i] = kf_profile_at(profile, i * step);
    }
    find_spans(survey, phi, last, step);
    free(phi);
    find_cuts(survey, profile, width);
    return kf_profile_verdict(profile, error);
}
