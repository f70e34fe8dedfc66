/* Random numbers that depend on the seed, the species, the id and the occasion alone. The occasion
 * of noise is the number of its step, and those of sampling are negative. */
#ifndef KF_POPULATION_INDIVIDUALS_RANDOM_H
#define KF_POPULATION_INDIVIDUALS_RANDOM_H

#include "population/individuals/individuals.h"

/* Each is in (0, 1). */
typedef struct {
    double uniform[4];
} kf_draw;

kf_draw kf_draw_for(const kf_deck *species, uint64_t id, int64_t occasion);

/* Standard normals along each axis, for the cohort with this number. */
void kf_draw_normals(const kf_deck *species, uint64_t cohort, int64_t occasion,
                     kf_lanes normals[KF_MAX_DIM]);

#endif
