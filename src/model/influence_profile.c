#include "model/influence_profile.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

static double greatest_distance(const kf_deck *deck) {
    double reach = 0;
    for (int k = 0; k < deck->dim; k++) {
        double share = deck->space.boundary == KF_PERIODIC ? 0.5 : 1 - 1.0 / deck->space.cells[k];
        reach = hypot(reach, share * (deck->space.upper[k] - deck->space.lower[k]));
    }
    /* Round-off must not carry r past a zero of phi at the very end, as in 1 - 2 r. */
    return reach * (1 - 16 * DBL_EPSILON);
}

kf_status kf_profile_create(kf_profile *profile, const kf_deck *deck, const kf_callbacks *callbacks,
                            kf_error *error) {
    *profile = (kf_profile){.deck = deck, .reach = greatest_distance(deck)};
    if (callbacks && callbacks->influence) {
        profile->callbacks = *callbacks;
        return KF_OK;
    }
    return kf_expression_create(&deck->influence, KF_OF_DISTANCE, deck->dim, &profile->expression,
                                error);
}

double kf_profile_at(kf_profile *profile, double r) {
    r = fmin(r, profile->reach);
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
    free(profile->r);
    free(profile->phi);
}
