/* Decks and files from strings, and seeded random numbers. */
#ifndef KF_TESTS_DECK_FIXTURE_H
#define KF_TESTS_DECK_FIXTURE_H

#include "base/memory.h"
#include "input/deck/deck.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define SPACE_1D "space: {lower: [-0.5], upper: [0.5], cells: [16]}\n"
#define INITIAL "initial: {maxwellians: [{density: 1, temperature: 0.04}]}\n"
#define MODEL "model: cucker-smale\ninfluence: 1/(1 + r^2)\n"
#define DECK_1D MODEL SPACE_1D INITIAL "time: {end: 2}\n"

enum { MOST_OVERRIDES = 8 };

/* Ends with NULL. */
typedef const char *override_list[MOST_OVERRIDES];

static inline kf_status parse_deck(kf_deck *deck, const char *text, const char *const *overrides,
                                   kf_error *error) {
    kf_deck_source source = {"decks/flock.yaml", text, strlen(text), .overrides = overrides};
    while (overrides && overrides[source.override_count]) {
        source.override_count++;
    }
    return kf_deck_parse(deck, &source, error);
}

static inline void assert_ok(kf_status status, const kf_error *error) {
    if (status != KF_OK) {
        fail_msg("refused: %s", error->message);
    }
}

static inline void assert_refused(kf_status status, const kf_error *error, const char *words) {
    if (status != KF_BAD_INPUT || !strstr(error->message, words)) {
        fail_msg("expected \"%s\", but got: %s", words,
                 status == KF_OK ? "success" : error->message);
    }
}

static inline void assert_near(double value, double expected, double tolerance) {
    if (!(fabs(value - expected) <= tolerance)) {
        fail_msg("%.17g is not within %g of %.17g", value, tolerance, expected);
    }
}

/* The caller unlinks the file. */
typedef struct {
    char path[512];
} scratch_file;

static inline scratch_file write_scratch(const char *bytes, size_t size) {
    scratch_file file;
    snprintf(file.path, sizeof file.path, "%s/kinflock-XXXXXX",
             getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    int descriptor = mkstemp(file.path);
    assert_int_equal(write(descriptor, bytes, size), size);
    close(descriptor);
    return file;
}

static inline double uniform(uint64_t *seed, double lower, double upper) {
    *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return lower + (upper - lower) * ldexp((double)(*seed >> 11), -53);
}

#endif
