/* phi(r) itself: an expression, a table or the caller's own function. Nothing is collective. */
#ifndef KF_MODEL_INFLUENCE_PROFILE_H
#define KF_MODEL_INFLUENCE_PROFILE_H

#include "deck/expression.h"
#include "deck/table.h"

#include <kinflock/callbacks.h>

typedef struct {
    const kf_deck *deck;
    double reach; /* the greatest distance between two cells */
    kf_callbacks callbacks;
    kf_expression *expression;
    kf_table table; /* r and phi */
    bool faulty;    /* whether a value has been negative or not finite, and the first such value */
    double faulty_r, faulty_phi;
} kf_profile;

/* Destroy the profile afterwards, whether or not this succeeds. */
kf_status kf_profile_create(kf_profile *profile, const kf_deck *deck, const kf_callbacks *callbacks,
                            kf_error *error);

/* phi at r, or at the reach if r is past it. A bad value is noted, and reads as 0. */
double kf_profile_at(kf_profile *profile, double r);

/* Fails if any value so far was bad. */
kf_status kf_profile_verdict(const kf_profile *profile, kf_error *error);

void kf_profile_destroy(kf_profile *profile);

#endif
