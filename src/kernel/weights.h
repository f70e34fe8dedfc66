/* The flux through a face in space, for a node with the Courant number c_i in cell i:
 *
 *   F_{i+1/2} = (flux of Lagrange's deposit on seven cells) - (e_i + e_{i+1}) / 2  d^5 g,
 *   e = |c| (1 - c^2) (4 - c^2) (3 - |c|) / 720.
 *
 * Each cell is deposited at its own c, and d^5 is the fifth difference across the face. For a
 * uniform c the sum is the upwind deposit on six cells. To keep g >= 0, the flux is clipped to
 *
 *   -(1 - a_{i+1}) g_{i+1} <= F_{i+1/2} <= a_i g_i,   a = 1/2 + c, held within [0, 1].
 *
 * At first order it is the deposit on two cells, with no e. The weights depend on one velocity axis
 * alone, and so serve whole rows or planes of a block. */
#ifndef KF_KERNEL_WEIGHTS_H
#define KF_KERNEL_WEIGHTS_H

#include "kernel/deposit.h"

/* What one cell offers: its share of the flux through the faces -5/2 to 5/2, how much may leave
 * upwards, and the dissipation that its speed calls for. */
enum { ALLOWANCE = KF_TAPS, DISSIPATION };

/* Of a face: after the taps, the bounds on the flux as multiples of the cells above and below. */
enum { LEAST = KF_TAPS, MOST };

static inline bool has_bearings(const kf_sweep *line) {
    return REAL_BYTES == 8 && line->bearings;
}

/* Lagrange weights on the nodes -3 to 3. With the dissipation added, and a uniform speed, they
 * become the upwind weights on six nodes. */
INLINE void offer(vec c, bool first_order, vec *out) {
    c = clamp(c, splat(-1), splat(1));
    out[0] = out[1] = out[2] = out[3] = out[5] = out[DISSIPATION] = splat(0);
    /* The rest may leave downwards. That keeps g >= 0, and never restrains MCU(0). */
    out[ALLOWANCE] = clamp(0.5 + c, splat(0), splat(1));
    if (first_order) {
        deposit_two(splat(1), c * 0.5, out + 1);
        return;
    }
    deposit_five(splat(1), c * 0.5, out + 1);
    vec fifth = c * (c * c - 1) * (c * c - 4) * rounded(1.0 / 720);
    vec above = fifth * (3 + c), below = fifth * (3 - c);
    out[0] = below;
    out[1] += above - 4 * below;
    out[2] += 6 * below - 4 * above;
    out[3] += 6 * above - 4 * below;
    out[4] += below - 4 * above;
    out[5] = above;
    out[DISSIPATION] = 3 * magnitude(fifth) - fifth * c;
}

/* The same weights, as their means over a Gaussian of variance v about c. They are linear in the
 * factorial powers c, c^2, c (c^2 - 1), ..., whose means p_n follow from its moments m_n. */
INLINE void offer_diffused(vec c, vec v, vec *out) {
    c = clamp(c, splat(-1), splat(1));
    vec m2 = madd(c, c, v), m3 = c * madd(v, splat(2), m2), m4 = madd(c, m3, 3 * v * m2);
    vec m5 = madd(c, m4, 4 * v * m3), m6 = madd(c, m5, 5 * v * m4);
    vec p3 = m3 - c, p4 = m4 - m2;
    vec p5 = msub(p3, splat(4), m5 - m3) * rounded(1.0 / 240);
    vec p6 = msub(p4, splat(4), m6 - m4) * rounded(1.0 / 720);
    vec odd = msub(p5, splat(3), p3 * rounded(1.0 / 12));
    vec even = msub(p6, splat(5), p4 * rounded(1.0 / 24));
    out[0] = p5 - p6, out[5] = p5 + p6;
    out[1] = odd - even, out[4] = odd + even;
    odd = c * 0.5 - (odd + p5);
    even = msub(p6, splat(5), msub(even, splat(3), m2 * 0.5));
    out[2] = odd - even, out[3] = odd + even;
    out[ALLOWANCE] = clamp(0.5 + c, splat(0), splat(1));
    vec size = magnitude(c), squared = c * c;
    out[DISSIPATION] = size * madd(squared, squared - 5, splat(4)) *
                       msub(size, rounded(1.0 / 720), rounded(1.0 / 240));
}

/* Where the speed has a slope, a heading takes it at the middle of its way. */
INLINE void offer_headings(const kf_sweep *line, int cell, int nodes, vec *offers) {
    const kf_bearings *bearings = line->bearings;
    vec spread = rounded(line->spread[cell]), variance = rounded(bearings->variance);
    vec slope = rounded(bearings->slope ? bearings->slope[cell] : 0);
    for (int j = 0; j < nodes; j += LANES, offers += KF_WEIGHTS) {
        vec along = load((const real *)bearings->along + j, LANES), stretch = slope * along;
        offer_diffused(spread * along * madd(stretch, splat(0.5), splat(1)),
                       madd(variance, stretch, variance), offers);
    }
}

/* Fills the offers of one cell of a line, a vector of nodes at a time. */
INLINE void offer_cell(const kf_sweep *line, int cell, int nodes, vec *offers) {
    if (has_bearings(line)) {
        offer_headings(line, cell, nodes, offers);
        return;
    }
    for (int column = 0; column < vectors(nodes); column++, offers += KF_WEIGHTS) {
        vec c = (real)line->courant[cell] + (real)line->spread[cell] * nodes_of(column, nodes);
        offer(c, line->first_order, offers);
    }
}

/* Along y and z, the weights of one node are wanted side by side. */
INLINE void gather_by_node(vec weights[KF_WEIGHTS]) {
#pragma GCC unroll 3
    for (int round = 1; round < KF_WEIGHTS; round *= 2) {
        vec zipped[KF_WEIGHTS];
#pragma GCC unroll 4
        for (size_t i = 0; i < KF_WEIGHTS / 2; i++) {
            zipped[2 * i] = SHUFFLE(weights[i], weights[i + KF_WEIGHTS / 2], ALTERNATE, 0);
            zipped[2 * i + 1] =
                SHUFFLE(weights[i], weights[i + KF_WEIGHTS / 2], ALTERNATE, LANES / 2);
        }
        memcpy(weights, zipped, sizeof zipped);
    }
}

/* Whether a solid changes the weights of a face. */
static inline bool is_cut(const kf_sweep *line, int face) {
    bool cut = false;
    for (int cell = face - KF_REACH; line->capacity && cell < face + KF_REACH; cell++) {
        cut |= line->capacity[cell] != 1 || (cell > face - KF_REACH && line->aperture[cell] != 1);
    }
    return cut;
}

/* Turns weights for f into those for a cut line. The stencil ends before a cell or a face that is
 * over half solid, and f is taken to go on as it is. */
INLINE void cut_weights(const kf_sweep *line, int face, vec weights[KF_TAPS]) {
    const double *capacity = line->capacity + face - KF_REACH,
                 *aperture = line->aperture + face - KF_REACH;
    for (int tap = 0; tap < KF_REACH - 1; tap++) {
        int upper = KF_TAPS - 1 - tap;
        bool ends[] = {false, false};
        for (int i = 0; tap + i < KF_REACH - 1; i++) {
            ends[0] |= capacity[tap + i] < 0.5 || aperture[tap + i + 1] < 0.5;
            ends[1] |= capacity[upper - i] < 0.5 || aperture[upper - i] < 0.5;
        }
        if (ends[0]) {
            weights[tap + 1] += weights[tap], weights[tap] = splat(0);
        }
        if (ends[1]) {
            weights[upper - 1] += weights[upper], weights[upper] = splat(0);
        }
    }
    for (int tap = 0; tap < KF_TAPS; tap++) {
        weights[tap] *= rounded(capacity[tap] > 0 ? aperture[KF_REACH] / capacity[tap] : 0);
    }
}

/* What an earlier sweep has run into a solid is not to pass on, or a uniform f would drift. */
INLINE void discount_excess(const kf_bearings *bearings, int face, int column,
                            vec weights[KF_TAPS]) {
    vec across = load((const real *)bearings->across + (ptrdiff_t)column * LANES, LANES);
    for (int tap = 0; tap < KF_TAPS; tap++) {
        weights[tap] /= madd(rounded(bearings->excess[face - KF_REACH + tap]), across, splat(1));
    }
}

/* The skew of a cut face. The stencil reads f from every cell, each with its own skew. */
INLINE double cut_skew(const kf_sweep *line, int face, int earlier) {
    static const double CENTRED[KF_TAPS] = {1, -8, 37, 37, -8, 1};
    vec weights[KF_TAPS];
    for (int tap = 0; tap < KF_TAPS; tap++) {
        weights[tap] = rounded(CENTRED[tap] / 60);
    }
    cut_weights(line, face, weights);
    double sum = 0, both = line->capacity[face - 1] + line->capacity[face];
    for (int cell = face - KF_REACH; cell < face + KF_REACH; cell++) {
        sum += weights[cell - face + KF_REACH][0] * line->capacity[cell] *
               line->skew[cell].mixed[earlier];
    }
    return both > 0 ? sum / both : 0;
}

/* Gathers a face's weights from the offers of the six cells around it. The dissipation belongs to
 * the face: taken cell by cell, the kink of |c| would leave a spike wherever the flow stagnates. */
INLINE void weigh_face(const kf_sweep *line, int face, int nodes, vec *const offers[KF_TAPS],
                       vec *weights) {
    static const real fifth_difference[KF_TAPS] = {0.5, -2.5, 5, -5, 2.5, -0.5};
    real from_below = line->open[0] && face == 0 ? 0 : ALMOST_ALL;
    real from_above = line->open[1] && face == line->count ? 0 : ALMOST_ALL;
    bool cut = is_cut(line, face);
    for (int at = 0; at < vectors(nodes) * KF_WEIGHTS; at += KF_WEIGHTS) {
        vec dissipation = offers[2][at + DISSIPATION] + offers[3][at + DISSIPATION];
#pragma GCC unroll 6
        for (int tap = 0; tap < KF_TAPS; tap++) {
            weights[at + tap] = madd(dissipation, splat(fifth_difference[tap]),
                                     offers[tap][at + KF_TAPS - 1 - tap]);
        }
        if (cut) {
            cut_weights(line, face, weights + at);
        }
        if (cut && has_bearings(line) && line->bearings->excess) {
            discount_excess(line->bearings, face, at / KF_WEIGHTS, weights + at);
        }
        weights[at + LEAST] = (offers[3][at + ALLOWANCE] - 1) * from_above;
        weights[at + MOST] = offers[2][at + ALLOWANCE] * from_below;
        if (line->axis > 0) {
            gather_by_node(weights + at);
        }
    }
}

#endif
