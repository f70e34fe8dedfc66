#include "model/influence_profile.h"

#include <float.h>
#include <math.h>

enum { R, PHI };

/* A table may end short of the reach by this fraction, as when its last r was rounded. */
static const double SHORTFALL = 1e-3;

static double greatest_distance(const kf_deck *deck) {
    double reach = 0;
    for (int k = 0; k < deck->dim; k++) {
        double share = deck->space.boundary == KF_PERIODIC ? 0.5 : 1 - 1.0 / deck->space.cells[k];
        reach = hypot(reach, share * (deck->space.upper[k] - deck->space.lower[k]));
    }
    /* Round-off must not carry r past a zero of phi at the very end, as in 1 - 2 r. */
    return reach * (1 - 16 * DBL_EPSILON);
}

/* phi is never guessed: the table must start at 0, and end at the reach or with phi = 0. */
static kf_status check_row(const kf_profile *profile, size_t row, kf_error *error) {
    const double *r = profile->table.values[R], *phi = profile->table.values[PHI];
    if (row == 0 && r[row] != 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "the table must start at r = 0, not at %g", r[row]);
    }
    if (row > 0 && r[row] <= r[row - 1]) {
        return KF_FAIL(error, KF_BAD_INPUT, "r must increase, but %g follows %g", r[row],
                       r[row - 1]);
    }
    if (phi[row] < 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "phi is negative (%g) at r = %g", phi[row], r[row]);
    }
    if (row + 1 == profile->table.rows && phi[row] > 0 &&
        r[row] < (1 - SHORTFALL) * profile->reach) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "the table ends at r = %g, but cells lie up to %g apart. Extend it, or end "
                       "it with a row where phi is 0",
                       r[row], profile->reach);
    }
    return KF_OK;
}

static kf_status read_table(kf_profile *profile, kf_error *error) {
    static const kf_column columns[] = {[R] = {.name = "r"}, [PHI] = {.name = "phi"}};
    const char *path = profile->deck->influence_table;
    KF_TRY(kf_table_read(&profile->table, path, columns, 2, error));
    for (size_t row = 0; row < profile->table.rows; row++) {
        if (check_row(profile, row, error) != KF_OK) {
            return kf_deck_fail(profile->deck, "influence_table", error, "%s:%d: %s", path,
                                profile->table.lines[row], error->message);
        }
    }
    return KF_OK;
}

/* Linear between the rows, and the last value beyond them. */
static double interpolate(const kf_table *table, double at) {
    const double *r = table->values[R], *phi = table->values[PHI];
    size_t below = 0, above = table->rows - 1;
    if (at >= r[above]) {
        return phi[above];
    }
    while (above - below > 1) {
        size_t middle = (below + above) / 2;
        *(r[middle] <= at ? &below : &above) = middle;
    }
    double share = (at - r[below]) / (r[above] - r[below]);
    return (1 - share) * phi[below] + share * phi[above];
}

kf_status kf_profile_create(kf_profile *profile, const kf_deck *deck, const kf_callbacks *callbacks,
                            kf_error *error) {
    *profile = (kf_profile){.deck = deck, .reach = greatest_distance(deck)};
    if (callbacks && callbacks->influence) {
        profile->callbacks = *callbacks;
        return KF_OK;
    }
    if (deck->influence_table) {
        return read_table(profile, error);
    }
    return kf_expression_create(&deck->influence, KF_OF_DISTANCE, deck->dim, &profile->expression,
                                error);
}

double kf_profile_at(kf_profile *profile, double r) {
    r = fmin(r, profile->reach);
    if (profile->table.rows > 0) {
        return interpolate(&profile->table, r);
    }
    double phi = profile->expression ? kf_expression_evaluate(profile->expression, &r)
                                     : profile->callbacks.influence(r, profile->callbacks.context);
    if (phi >= 0 && isfinite(phi)) {
        return phi;
    }
    if (!profile->faulty) {
        profile->faulty = true;
        profile->faulty_r = r;
        profile->faulty_phi = phi;
    }
    return 0;
}

kf_status kf_profile_verdict(const kf_profile *profile, kf_error *error) {
    if (!profile->faulty) {
        return KF_OK;
    }
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s: phi is %s (%g) at r = %g, but must be finite and at least 0 for r from 0 "
                   "to %g",
                   profile->expression ? profile->deck->influence.where : "the influence callback",
                   isfinite(profile->faulty_phi) ? "negative" : "not finite",
                   isnan(profile->faulty_phi) ? NAN : profile->faulty_phi, profile->faulty_r,
                   profile->reach);
}

void kf_profile_destroy(kf_profile *profile) {
    kf_expression_destroy(profile->expression);
    kf_table_destroy(&profile->table);
}
