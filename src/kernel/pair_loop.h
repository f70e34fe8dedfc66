/* The loop of pairs.h, for the vectors that the including file has asked simd.h for. */
#ifndef KF_KERNEL_PAIR_LOOP_H
#define KF_KERNEL_PAIR_LOOP_H

#include "kernel/pairs.h"
#include "kernel/simd.h"

INLINE vec look_up(const kf_pieces *pieces, vec squared) {
    bits least = (bits)splat(pieces->least);
    bits within = (bits)clamp(squared, (vec)least, splat(pieces->most));
    bits piece = (within - least) >> KF_PIECE_SHIFT;
    vec t = (vec)((within & (((word)1 << KF_PIECE_SHIFT) - 1)) | (bits)splat(1)) - 1, term[4];
#pragma GCC unroll 2
    for (int first = 0; first < 4; first += LANES) {
#pragma GCC unroll 4
        for (int lane = 0; lane < LANES; lane++) {
            term[first + lane] = load(pieces->cubic[piece[lane]] + first, LANES);
        }
        transpose(term + first);
    }
    return madd(madd(term[3], t, term[2]), t * t, madd(term[1], t, term[0]));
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

/* From a source to the targets, or to their nearest images. */
INLINE vec offset(const kf_pair_group *group, int first, int k, const kf_source *source,
                  bool periodic) {
    vec apart = load(group->position[k] + first, LANES) - source->position[k];
    if (periodic) {
        vec turns = madd(apart, splat(group->per_period[k]), splat(1.5 * WHOLE)) - 1.5 * WHOLE;
        apart = msub(turns, splat(group->period[k]), apart);
    }
    return apart;
}

INLINE void sum_lanes(kf_pair_group *group, int first, const kf_source_run *runs, size_t count,
                      int dim, kf_summand summand) {
    const kf_pieces pieces = *group->pieces;
    bool periodic = group->periodic, sighted = group->sighted;
    int components = summand == KF_SUM_VALUE ? 0 : dim;
    vec scalar = {0}, vector[KF_AXES] = {{0}};
    for (const kf_source_run *run = runs; run < runs + count; run++) {
        for (const kf_source *source = run->from, *end = run->to; source < end; source++) {
            vec apart[KF_AXES], squared = {0}, ahead = {0};
#pragma GCC unroll 3
            for (int k = 0; k < dim; k++) {
                apart[k] = offset(group, first, k, source, periodic);
                squared = k ? madd(apart[k], apart[k], squared) : apart[k] * apart[k];
            }
            vec value = look_up(&pieces, squared);
            if (__builtin_expect(lanes_where((bits)(value != value)) != 0, 0)) { // NOLINT: NaN
                value = fill_gaps(group, first, source, squared, value);
            }
            value *= source->mass;
            if (sighted) {
#pragma GCC unroll 3
                for (int k = 0; k < dim; k++) {
                    ahead = msub(apart[k], load(group->heading[k] + first, LANES), ahead);
                }
                vec edge = load(group->cone + first, LANES) * squared;
                value = (vec)((bits)value & (bits)(ahead * magnitude(ahead) >= edge));
            }
            scalar += value;
#pragma GCC unroll 3
            for (int k = 0; k < components; k++) {
                vec factor = summand == KF_SUM_PULL ? splat(source->velocity[k]) : apart[k];
                if (summand == KF_SUM_FORCE && periodic) {
                    vec share = magnitude(factor) * group->per_period[k];
                    factor = (vec)((bits)factor & (bits)(share < KF_HALF_WAY));
                }
                vector[k] = madd(value, factor, vector[k]);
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
