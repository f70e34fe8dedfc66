/* Philox gives the bits, and Box and Muller's rule the normals. Its logarithm and sine are series
 * in floats, which are right to 1e-7, run in vectors, and are the same on every host. */
#include "population/individuals/random.h"

#include "base/philox.h"

enum { WORDS = 4, CALLS = KF_COHORT / WORDS, PAIRS = KF_COHORT / 2 };

KF_UNROLLED kf_philox_words draw_bits(kf_philox_key key, uint32_t low, uint32_t high,
                                      int64_t occasion) {
    kf_philox_words counter = {
        {low, high, (uint32_t)occasion, (uint32_t)((uint64_t)occasion >> 32)}};
    return kf_philox(counter, key);
}

static kf_philox_key key_of(const kf_deck *species) {
    return (kf_philox_key){
        {(uint32_t)species->individuals.seed, (uint32_t)(species - species->species)}};
}

kf_draw kf_draw_for(const kf_deck *species, uint64_t id, int64_t occasion) {
    kf_philox_words bits = draw_bits(key_of(species), (uint32_t)id, (uint32_t)(id >> 32), occasion);
    kf_draw draw;
    for (int n = 0; n < WORDS; n++) {
        draw.uniform[n] = (bits.v[n] + 0.5) * 0x1p-32;
    }
    return draw;
}

/* Of u = 2^e m, with m between the roots of 1/2 and of 2. */
KF_UNROLLED float logarithm(float u) {
    const int32_t root_of_half = 0x3f3504f3, one = 1 << 23;
    int32_t bits = 0;
    memcpy(&bits, &u, sizeof bits);
    int32_t exponent = (bits - root_of_half) >> 23;
    bits -= exponent * one;
    memcpy(&u, &bits, sizeof bits);
    float s = (u - 1) / (u + 1), z = s * s;
    return (float)exponent * (float)M_LN2 +
           s * (2 + z * (2.0F / 3 + z * (2.0F / 5 + z * (2.0F / 7))));
}

KF_VECTORISED static void draw_axis(kf_philox_key key, uint64_t first, int64_t occasion,
                                    double *restrict normals) {
    uint32_t words[KF_COHORT];
    for (int n = 0; n < CALLS; n++) {
        kf_philox_words bits =
            draw_bits(key, (uint32_t)first + (uint32_t)n, (uint32_t)(first >> 32), occasion);
        for (int w = 0; w < WORDS; w++) {
            words[w * CALLS + n] = bits.v[w];
        }
    }
    for (int i = 0; i < PAIRS; i++) {
        float radius = sqrtf(-2 * logarithm(((float)(int32_t)(words[i] >> 1) + 0.5F) * 0x1p-31F));
        float half = (float)(int32_t)words[PAIRS + i] * (float)(M_PI * 0x1p-32), z = half * half;
        float sine =
            half * (1 - z * (1.0F / 6) *
                            (1 - z * (1.0F / 20) *
                                     (1 - z * (1.0F / 42) *
                                              (1 - z * (1.0F / 72) * (1 - z * (1.0F / 110))))));
        float tail = 1 - z * (1.0F / 56) * (1 - z * (1.0F / 90) * (1 - z * (1.0F / 132)));
        float cosine = 1 - z * 0.5F * (1 - z * (1.0F / 12) * (1 - z * (1.0F / 30) * tail));
        normals[i] = radius * (cosine * cosine - sine * sine);
        normals[PAIRS + i] = radius * 2 * sine * cosine;
    }
}

void kf_draw_normals(const kf_deck *species, uint64_t cohort, int64_t occasion,
                     kf_lanes normals[KF_MAX_DIM]) {
    for (int k = 0; k < species->dim; k++) {
        draw_axis(key_of(species), (cohort * KF_MAX_DIM + (uint64_t)k) * CALLS, occasion,
                  normals[k]);
    }
}
