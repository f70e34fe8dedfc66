/* The pieces grow in proportion to r, so that a cusp or a singularity at r = 0 is as smooth on them
 * as anything else. Each has the cubic through four evenly spaced values, which is checked between
 * them. One that fails, as at a jump or a kink, is left to the function itself. */
#include "fields/pairs/tabulated.h"

#include "base/jump.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "fields/weights/roughness.h"

#include <stdlib.h>
#include <string.h>

enum { HALVINGS = 40 /* of r, from the box's diagonal to the first piece */ };

/* The most that a cubic may err, over the function's size. Where that is smooth, it errs by about
 * 1e-9. A user's table has a kink at each row. */
static const double TOLERANCE = 3e-7, TABLE_TOLERANCE = 1e-5;
/* A tail is cut where |f| r^d is below this share of its peak. */
static const double NEGLIGIBLE = 1e-15;
/* The share of W' that may be round-off, and the step of its differences over r. */
static const double NOISE = 1e-7, STEP = 1.0 / 64;
/* A jump of less than this share of W's rise and fall, as at a far cut-off, is passed over. */
static const double LEAST_JUMP = 1e-3;

static double value_at(kf_tabulated *kernel, double r) {
    return kf_radial_function_at(&kernel->function, kf_max(r, kernel->core));
}

static double round_off(kf_tabulated *kernel, double r) {
    return 4 * DBL_EPSILON * kf_max(kernel->size, fabs(value_at(kernel, r)));
}

/* W' by differences of sixth order. Their step shrinks until those of fourth order agree, and so
 * until it spans no kink. */
static double slope_at(kf_tabulated *kernel, double r) {
    double noise = round_off(kernel, r), slope = 0;
    for (int tries = 0; tries < 10; tries++) {
        double h = ldexp(STEP * r, -2 * tries), d[3];
        for (int n = 0; n < 3; n++) {
            d[n] = kf_radial_function_at(&kernel->function, r + (n + 1) * h) -
                   kf_radial_function_at(&kernel->function, r - (n + 1) * h);
        }
        slope = (45 * d[0] - 9 * d[1] + d[2]) / (60 * h);
        if (fabs(slope * h - (8 * d[0] - d[1]) / 12) <= NOISE * fabs(d[0]) + noise) {
            break;
        }
    }
    return slope;
}

double kf_tabulated_at(kf_tabulated *kernel, const kf_radial_table *table, double squared) {
    double r = sqrt(squared);
    if (table == &kernel->value) {
        return value_at(kernel, r);
    }
    return r < kernel->inner ? kernel->inner_push * pow(r / kernel->inner, kernel->inner_power)
                             : -slope_at(kernel, r) / r;
}

static uint64_t bits_of(double value) {
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static size_t piece_of(const kf_pieces *pieces, double squared) {
    return (bits_of(squared) - bits_of(pieces->least)) >> KF_PIECE_SHIFT;
}

static double start_of(const kf_pieces *pieces, size_t piece) {
    uint64_t bits = bits_of(pieces->least) + ((uint64_t)piece << KF_PIECE_SHIFT);
    double start = 0;
    memcpy(&start, &bits, sizeof start);
    return start;
}

/* Fits a cubic to seven values across a piece, and returns its error. */
static double fit(const double f[7], double c[4]) {
    const double h = 1.0 / (3 << KF_PIECE_BITS);
    double first = f[2] - f[0], second = f[4] - f[2] - first;
    double third = f[6] - f[0] - 3 * (f[4] - f[2]), worst = 0;
    c[0] = f[0];
    c[1] = (first - second / 2 + third / 3) / h;
    c[2] = (second - third) / (2 * h * h);
    c[3] = third / (6 * h * h * h);
    for (int n = 1; n < 7; n += 2) {
        double t = n * h / 2;
        worst = kf_max(worst, fabs(((c[3] * t + c[2]) * t + c[1]) * t + c[0] - f[n]));
    }
    return worst;
}

static kf_status fill(kf_tabulated *kernel, kf_radial_table *table, double diagonal,
                      kf_error *error) {
    kf_pieces *pieces = &table->pieces;
    pieces->most = ldexp(4, ilogb(diagonal * diagonal));
    pieces->least = ldexp(pieces->most, -2 * HALVINGS);
    size_t last = piece_of(pieces, pieces->most), used = 0;
    KF_NEW(pieces->cubic, last + 1);
    bool push = table == &kernel->push;
    double tolerance = kernel->function.table.rows ? TABLE_TOLERANCE : TOLERANCE;
    double peak = 0, f[7] = {[6] = kf_tabulated_at(kernel, table, pieces->least)};
    for (size_t piece = 0; piece < last; piece++) {
        double from = start_of(pieces, piece), to = start_of(pieces, piece + 1), size = 0;
        for (int n = 0; n < 7; n++) {
            f[n] = n ? kf_tabulated_at(kernel, table, from + (to - from) * n / 6) : f[6];
            size = kf_max(size, fabs(f[n]));
        }
        double volume = pow(from / pieces->most, 0.5 * (kernel->function.deck->dim + push));
        peak = kf_max(peak, size * volume);
        used = size * volume > NEGLIGIBLE * peak ? piece + 1 : used;
        double allowed = tolerance * kf_max(size, peak / volume);
        if (kernel->function.source.potential) {
            allowed += 4 * round_off(kernel, sqrt(from)) / (push ? STEP * from : 1);
        }
        if (fit(f, pieces->cubic[piece]) > allowed) {
            pieces->cubic[piece][0] = NAN;
        }
    }
    pieces->cubic[0][0] =
        kernel->unbounded ? NAN : kf_tabulated_at(kernel, table, push ? pieces->least : 0);
    pieces->most = start_of(pieces, used);
    memset(pieces->cubic[used], 0, sizeof *pieces->cubic);
    pieces->cubic[used][0] = used == last ? NAN : 0;
    table->range = used == last ? INFINITY : used ? sqrt(pieces->most) : 0;
    return KF_OK;
}

static void find_inner(kf_tabulated *kernel, double diagonal) {
    for (int n = 3; n <= 10; n++) {
        kernel->size = kf_max(kernel->size, fabs(value_at(kernel, ldexp(diagonal, -n))));
    }
    double r = 0, slope = 0, noise = 0;
    for (int n = HALVINGS + 2; n >= 12 && noise >= NOISE * fabs(slope); n--) {
        r = ldexp(diagonal, -n);
        slope = slope_at(kernel, r);
        noise = round_off(kernel, r) / (STEP * r);
    }
    double growth = kf_ratio(slope_at(kernel, 2 * r), slope);
    kernel->inner = r;
    if (fabs(slope) > 100 * noise && growth > 0) {
        kernel->inner_push = -slope / r;
        kernel->inner_power = log2(growth) - 1;
    }
}

static double change(void *kernel, double from, double to) {
    return fabs(value_at(kernel, to) - value_at(kernel, from));
}

static kf_status refuse_jumps(kf_tabulated *kernel, kf_error *error) {
    const kf_pieces *pieces = &kernel->value.pieces;
    double travel = 0, greatest = 0, place = 0;
    for (size_t piece = 1; piece < piece_of(pieces, pieces->most); piece++) {
        double from = sqrt(start_of(pieces, piece)), to = sqrt(start_of(pieces, piece + 1));
        if (from > kernel->function.reach) {
            break;
        }
        travel += kernel->unbounded && to < kernel->function.width ? 0 : change(kernel, from, to);
        if (isnan(pieces->cubic[piece][0]) && kf_find_jump(change, kernel, &from, &to) &&
            change(kernel, from, to) > greatest) {
            greatest = change(kernel, from, to);
            place = from;
        }
    }
    return greatest <= LEAST_JUMP * travel
               ? KF_OK
               : kf_radial_function_fail(&kernel->function, error,
                                         "jumps by %g at r = %g, where the force between two "
                                         "individuals would be infinite. Make it continuous",
                                         greatest, place);
}

kf_status kf_tabulate(kf_tabulated *kernel, kf_error *error) {
    kf_radial_function *function = &kernel->function;
    const kf_deck *deck = function->deck;
    kf_roughness roughness;
    KF_TRY(kf_roughness_find(&roughness, function, error));
    double diagonal = 0, near = ldexp(function->width, -10);
    for (int k = 0; k < deck->dim; k++) {
        diagonal = hypot(diagonal, deck->space.upper[k] - deck->space.lower[k]);
    }
    /* A quotient such as sin(r)/r has no value at 0, but it has a limit. */
    if (function->singular) {
        kernel->unbounded =
            fabs(value_at(kernel, ldexp(near, -10))) > 1.1 * fabs(value_at(kernel, near));
        kernel->core = kernel->unbounded ? 0 : near;
    }
    if (!function->source.potential) {
        function->reach = INFINITY; /* points lie further apart than the middles of cells */
        return fill(kernel, &kernel->value, diagonal, error);
    }
    find_inner(kernel, diagonal);
    KF_TRY(fill(kernel, &kernel->value, diagonal, error));
    KF_TRY(refuse_jumps(kernel, error));
    return fill(kernel, &kernel->push, diagonal, error);
}

void kf_tabulated_destroy(kf_tabulated *kernel) {
    kf_radial_function_destroy(&kernel->function);
    free(kernel->value.pieces.cubic);
    free(kernel->push.pieces.cubic);
}
