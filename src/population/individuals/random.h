/* Random numbers that depend on the seed, the species, the id and the occasion alone. */
#ifndef KF_POPULATION_INDIVIDUALS_RANDOM_H
#define KF_POPULATION_INDIVIDUALS_RANDOM_H

#include "population/individuals/individuals.h"

#include <Random123/philox.h>

/* Each is in (0, 1). */
typedef struct {
    double uniform[4];
} kf_draw;

/* The occasion of noise is the number of its step, and those of sampling are negative. */
static inline kf_draw kf_draw_for(const kf_deck *species, uint64_t id, int64_t occasion) {
    philox4x32_key_t key = {
        {(uint32_t)species->individuals.seed, (uint32_t)(species - species->species)}};
    philox4x32_ctr_t counter = {{(uint32_t)id, (uint32_t)(id >> 32), (uint32_t)occasion,
                                 (uint32_t)((uint64_t)occasion >> 32)}};
    philox4x32_ctr_t bits = philox4x32(counter, key);
    kf_draw draw;
    for (int n = 0; n < 4; n++) {
        draw.uniform[n] = (bits.v[n] + 0.5) * 0x1p-32;
    }
    return draw;
}

/* Box and Muller's, with at least `dim` of the four set. A draw has hardly more digits than a
 * float. */
static inline void kf_draw_normals(const kf_draw *draw, int dim, double normal[4]) {
    for (int n = 0; n < dim && n < 4; n += 2) {
        float radius = sqrtf(-2 * logf((float)draw->uniform[n]));
        float angle = (float)(2 * M_PI * (draw->uniform[n + 1] - 0.5));
        normal[n] = radius * cosf(angle);
        normal[n + 1] = radius * sinf(angle);
    }
}

/* Standard normals along each axis, for the cohort whose ids begin at `first`. */
void kf_draw_cohort(const kf_deck *species, uint64_t first, int64_t occasion, int dim,
                    kf_lanes normals[KF_MAX_DIM]);

#endif
