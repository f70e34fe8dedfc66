/* The loop of pairs.h, for the vectors that the including file has asked simd.h for. */
#ifndef KF_KERNEL_PAIR_LOOP_H
#define KF_KERNEL_PAIR_LOOP_H

#include "kernel/pairs.h"
#include "kernel/simd.h"

/* Sources are placed in the table a batch at a time, and then summed. In one loop, the processor
 * would mostly wait for each address. */
enum { BATCH = 32 };

typedef struct {
    vec apart[KF_AXES], squared, t;
    word piece[LANES]; /* in doubles, from the first */
} placed;

INLINE vec look_up(const double *cubics, const placed *pair) {
    vec term[4], t = pair->t;
#pragma GCC unroll 2
    for (int first = 0; first < 4; first += LANES) {
#pragma GCC unroll 4
        for (int lane = 0; lane < LANES; lane++) {
            term[first + lane] = load(cubics + pair->piece[lane] + first, LANES);
        }
        transpose(term + first);
    }
    return madd(madd(madd(term[3], t, term[2]), t, term[1]), t, term[0]);
}

static TARGET __attribute__((noinline, cold)) vec
fill_gaps(kf_pair_group *group, int first, const kf_source *source, vec squared, vec value) {
    for (int lane = 0; lane < LANES; lane++) {
        if (__builtin_isnan(value[lane])) {
            value[lane] = group->exact(group, first + lane, source, squared[lane]);
        }
    }
    return value;
}

/* From each source to the targets, or to their nearest images. */
INLINE void place(const kf_pair_group *group, int first, const kf_source *sources, int count,
                  int dim, placed *restrict pairs) {
    vec least = splat(group->pieces->least), most = splat(group->pieces->most);
    for (int n = 0; n < count; n++) {
        vec squared = {0};
#pragma GCC unroll 3
        for (int k = 0; k < dim; k++) {
            vec apart = load(group->position[k] + first, LANES) - sources[n].position[k];
            if (group->periodic) {
                vec turns = madd(apart, splat(group->per_period[k]), splat(1.5 * WHOLE));
                apart = msub(turns - 1.5 * WHOLE, splat(group->period[k]), apart);
            }
            pairs[n].apart[k] = apart;
            squared = k ? madd(apart, apart, squared) : apart * apart;
        }
        bits within = (bits)clamp(squared, least, most);
        bits piece = (within - (bits)least) >> KF_PIECE_SHIFT << 2;
        pairs[n].squared = squared;
        pairs[n].t = (vec)((within & (((word)1 << KF_PIECE_SHIFT) - 1)) | (bits)splat(1)) - 1;
        memcpy(pairs[n].piece, &piece, sizeof piece);
    }
}

INLINE bits is_seen(const kf_pair_group *group, int first, const placed *pair, int dim) {
    vec ahead = {0};
#pragma GCC unroll 3
    for (int k = 0; k < dim; k++) {
        ahead = msub(pair->apart[k], load(group->heading[k] + first, LANES), ahead);
    }
    return (bits)(ahead * magnitude(ahead) >= load(group->cone + first, LANES) * pair->squared);
}

INLINE void sum_lanes(kf_pair_group *group, int first, const kf_source_run *runs, size_t count,
                      int dim, kf_summand summand) {
    const double *cubics = *group->pieces->cubic;
    bool periodic = group->periodic, sighted = group->sighted;
    int components = summand == KF_SUM_VALUE ? 0 : dim;
    vec scalar = {0}, vector[KF_AXES] = {{0}};
    placed pairs[BATCH];
    for (const kf_source_run *run = runs; run < runs + count; run++) {
        for (const kf_source *source = run->from; source < run->to;) {
            int batch = run->to - source < BATCH ? (int)(run->to - source) : BATCH;
            place(group, first, source, batch, dim, pairs);
            for (const placed *pair = pairs; pair < pairs + batch; pair++, source++) {
                vec value = look_up(cubics, pair);
                if (__builtin_expect(lanes_where((bits)(value != value)) != 0, 0)) { // NOLINT: NaN
                    value = fill_gaps(group, first, source, pair->squared, value);
                }
                value *= source->mass;
                value = sighted ? (vec)((bits)value & is_seen(group, first, pair, dim)) : value;
                scalar += value;
#pragma GCC unroll 3
                for (int k = 0; k < components; k++) {
                    vec by = summand == KF_SUM_PULL ? splat(source->velocity[k]) : pair->apart[k];
                    if (summand == KF_SUM_FORCE && periodic) {
                        by = (vec)((bits)by &
                                   (bits)(magnitude(by) * group->per_period[k] < KF_HALF_WAY));
                    }
                    vector[k] = madd(value, by, vector[k]);
                }
            }
        }
    }
    store(group->scalar + first, LANES, summand == KF_SUM_FORCE ? splat(0) : scalar);
#pragma GCC unroll 3
    for (int k = 0; k < dim; k++) {
        store(group->vector[k] + first, LANES, vector[k]);
    }
}

INLINE void sum_in(kf_pair_group *group, int first, const kf_source_run *runs, size_t count,
                   int dim) {
    if (group->summand == KF_SUM_FORCE) {
        sum_lanes(group, first, runs, count, dim, KF_SUM_FORCE);
    } else if (group->summand == KF_SUM_PULL) {
        sum_lanes(group, first, runs, count, dim, KF_SUM_PULL);
    } else {
        sum_lanes(group, first, runs, count, dim, KF_SUM_VALUE);
    }
}

INLINE void sum_group(kf_pair_group *group, const kf_source_run *runs, size_t count) {
    for (int first = 0; first < KF_GROUP; first += LANES) {
        if (group->dim == 1) {
            sum_in(group, first, runs, count, 1);
        } else if (group->dim == 2) {
            sum_in(group, first, runs, count, 2);
        } else {
            sum_in(group, first, runs, count, 3);
        }
    }
}

#endif
