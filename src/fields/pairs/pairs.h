/* Exact sums over pairs of points. For a target i of species a, over the sources j that it heeds:
 *
 *   strength = sum of m_j phi_ab(r),     pull = sum of m_j phi_ab(r) v_j,
 *   force = -sum of m_j grad W_ab(r),    potential = sum of m_j W_ab(r).
 *
 * A target that is a source counts itself, unless the kernel is singular, and puts no force on
 * itself. Distances on a periodic axis are to the nearest image, and a wall has no
 * images. Kernels are right to 3e-7 at worst. A target's sums depend on it and on the sources, and
 * not on the other targets. Nothing here is collective. */
#ifndef KF_FIELDS_PAIRS_PAIRS_H
#define KF_FIELDS_PAIRS_PAIRS_H

#include "input/deck/deck.h"

#include <kinflock/callbacks.h>

typedef struct kf_pairs kf_pairs;

/* Points of one species, in the order of id. They may stray outside the box. The velocities may be
 * about any drift and in any unit, and may be NULL if no pull is asked for. */
typedef struct {
    size_t count;
    const double *position[KF_MAX_DIM], *velocity[KF_MAX_DIM], *mass;
} kf_points;

#define KF_NOT_SOURCES SIZE_MAX

typedef struct {
    int species;
    size_t count;
    size_t first; /* they are its sources from this one on; or KF_NOT_SOURCES */
    const double *position[KF_MAX_DIM];
    /* Each heeds only those within `angle` of its heading, and of those only the `nearest` others,
     * of all species. Ties go by species and then by id. Either is 0 for no limit. */
    double angle;
    int nearest;
    const double *heading[KF_MAX_DIM]; /* the velocity in the frame at rest; only for an angle */
} kf_targets;

/* Each array has a value for each target, and is overwritten. What is NULL is not computed, but
 * the pull needs the strength. */
typedef struct {
    double *strength, *pull[KF_MAX_DIM], *force[KF_MAX_DIM], *potential;
} kf_target_sums;

/* Tabulates the deck's kernels. Fails with KF_BAD_INPUT if one is unfit, or if W jumps. `callbacks`
 * is as for kf_fields_create. The deck must outlive the pairs. Destroy them afterwards, whether or
 * not this succeeds. */
kf_status kf_pairs_create(const kf_deck *deck, const kf_callbacks *callbacks, kf_pairs **pairs,
                          kf_error *error);

/* Copies the sources: one kf_points for each species of the deck, which may be empty. */
kf_status kf_pairs_set_sources(kf_pairs *pairs, const kf_points *sources, kf_error *error);

/* Fails with KF_BAD_INPUT, naming the place, if two points are together under a singular kernel. */
kf_status kf_pairs_sum(kf_pairs *pairs, const kf_targets *targets, const kf_target_sums *sums,
                       kf_error *error);

/* The distance beyond which species a feels nothing of b: 0 if it never does, and infinite
 * if it does right across the box. */
double kf_pairs_range(const kf_pairs *pairs, int a, int b);

/* Accepts NULL. */
void kf_pairs_destroy(kf_pairs *pairs);

#endif
