/* Random numbers that depend on the seed, the species, the id or place, and the occasion alone. The
 * occasion of noise is the number of its step, and those of sampling are negative. */
#ifndef KF_POPULATION_INDIVIDUALS_RANDOM_H
#define KF_POPULATION_INDIVIDUALS_RANDOM_H

#include "population/individuals/individuals.h"

/* Other occasions, to which a step's number may be added. */
static const int64_t KF_FOR_DIFFUSION = INT64_C(1) << 56, KF_FOR_WELCOME = INT64_C(2) << 56,
                     KF_FOR_GAPS = INT64_C(3) << 56, KF_FOR_ENTRY = INT64_C(4) << 56,
                     KF_FOR_HEADING = INT64_C(5) << 56;

/* Each is in (0, 1). */
typedef struct {
    double uniform[4];
} kf_draw;

kf_draw kf_draw_for(const kf_deck *species, uint64_t id, int64_t occasion);

/* Standard normals along each axis, for the cohort with this number. */
void kf_draw_normals(const kf_deck *species, uint64_t cohort, int64_t occasion,
                     kf_lanes normals[KF_MAX_DIM]);

#endif
