/* Philox-4x32-10, the counter-based generator of Salmon, Moraes, Dror and Shaw (SC11). */
#ifndef KF_BASE_PHILOX_H
#define KF_BASE_PHILOX_H

#include <stdint.h>

typedef struct {
    uint32_t v[4];
} kf_philox_words;

typedef struct {
    uint32_t v[2];
} kf_philox_key;

/* The random words for a counter. It is unrolled so that a loop over counters runs in vectors. */
static inline __attribute__((always_inline)) kf_philox_words kf_philox(kf_philox_words x,
                                                                       kf_philox_key key) {
#pragma GCC unroll 10
    for (uint32_t round = 0; round < 10; round++) {
        uint64_t a = (uint64_t)0xD2511F53 * x.v[0], b = (uint64_t)0xCD9E8D57 * x.v[2];
        x = (kf_philox_words){
            {(uint32_t)(b >> 32) ^ x.v[1] ^ (key.v[0] + round * 0x9E3779B9), (uint32_t)b,
             (uint32_t)(a >> 32) ^ x.v[3] ^ (key.v[1] + round * 0xBB67AE85), (uint32_t)a}};
    }
    return x;
}

#endif
