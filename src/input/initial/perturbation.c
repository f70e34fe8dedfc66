/* The factor is 1 + initial.perturbation eta(x), where eta is a cubic B-spline on a lattice that
 * tiles the box. Each knot has a number between -1 and 1 that depends on the seed, the species and
 * the knot alone. So eta is smooth and periodic, and the same on any grid and any ranks. */
#include "input/initial/perturbation.h"

#include "base/numbers.h"

/* Along the longest side, unless the deck gives a length. */
static const double USUAL_KNOTS = 16;

/* The output function of SplitMix64. */
static uint64_t mix(uint64_t bits) {
    bits += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

static double spline(double distance) {
    return (pow(kf_max(2 - distance, 0), 3) - 4 * pow(kf_max(1 - distance, 0), 3)) / 6;
}

/* The spline along the axes from this one on, for the knots that `key` has fixed on the others. */
static double blend(const kf_deck *species, const double *x, double length, int axis,
                    uint64_t key) {
    if (axis >= KF_MAX_DIM || axis == species->dim) {
        return (double)(key >> 11) * 0x1p-52 - 1;
    }
    double side = species->space.upper[axis] - species->space.lower[axis], sum = 0;
    double knots = species->space.cells[axis] > 1 ? kf_clamp(round(side / length), 1, 1e9) : 1;
    double place = (x[axis] - species->space.lower[axis]) / side * knots;
    for (int i = -1; i <= 2; i++) {
        double knot = floor(place) + i;
        uint64_t own = mix(key + (uint64_t)fmod(knot + 2 * knots, knots));
        sum += spline(fabs(place - knot)) * blend(species, x, length, axis + 1, own);
    }
    return sum;
}

double kf_perturbation_at(const kf_deck *species, const double *x) {
    if (species->initial.perturbation == 0) {
        return 1;
    }
    double length = species->initial.perturbation_length;
    for (int k = 0; species->initial.perturbation_length == 0 && k < species->dim; k++) {
        length = kf_max(length, (species->space.upper[k] - species->space.lower[k]) / USUAL_KNOTS);
    }
    uint64_t key = mix((uint64_t)species->initial.seed);
    for (const char *letter = species->name; letter && *letter; letter++) {
        key = mix(key + (unsigned char)*letter);
    }
    return 1 + species->initial.perturbation * blend(species, x, length, 0, key);
}
