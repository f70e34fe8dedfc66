#include "population/individuals/random.h"

void kf_draw_cohort(const kf_deck *species, uint64_t first, int64_t occasion, int dim, kf_lanes normals[KF_MAX_DIM]) {
    for (int i = 0; i < KF_COHORT; i++) {
        kf_draw draw = kf_draw_for(species, first + i, occasion);
        double normal[4] = {0};
        kf_draw_normals(&draw, dim, normal);
        for (int k = 0; k < KF_MAX_DIM; k++) {
            normals[k][i] = normal[k];
        }
    }
}
