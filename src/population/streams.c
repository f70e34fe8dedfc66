/* `auto` must foresee whether one frame will resolve each Maxwellian a, of mass M_a and temperature
 * T_a. With r_ab the root mean square distance from its individuals to those of b, it cools beside
 * their relative speed, until they have passed, by the e-foldings
 *
 *   n = M_a (phi(r_aa) - phi(r_ab)) r_ab / (relative speed).
 *
 * Motsch-Tadmor divides that by M_a phi(r_aa) + M_b phi(r_ab). With the largest n over b, its
 * standard deviation falls to sqrt(T_a) e^-n, but noise stops the fall at sqrt(D / (A + gamma)).
 *
 * The species is split if that is under the wanted number of nodes, in a box that holds all
 * streams. It is also split if that is under the rise in velocity over the wanted number of cells,
 * once another stream has sheared it. These are estimates of size, from samples of the deck. */
#include "population/streams.h"

#include "base/numbers.h"
#include "grid/resolution.h"
#include "input/expression/expression.h"

#include <string.h>

/* What `auto` may spend: bytes of g in all, and streams in one species. */
static const double MOST_BYTES = 2.0 * (1 << 30);
enum { MOST_STREAMS = 32 };

/* Cells sampled along an axis, by the dimension. */
static const int SAMPLES[] = {[1] = 2048, 96, 24};

/* phi is averaged at so many distances, out to so many standard deviations. */
enum { DISTANCES = 256 };
static const double FARTHEST = 4;

/* A Maxwellian in the large. But for the mass, these are means over it. */
typedef struct {
    double mass, temperature[KF_MAX_DIM];
    double place[KF_MAX_DIM], velocity[KF_MAX_DIM];
    double size, shear[KF_MAX_DIM]; /* the variance of place, and of velocity along each axis */
} outline;

/* As in kf_maxwellian_formula. */
enum { DENSITY, VELOCITY, TEMPERATURE, PARTS = 1 + 2 * KF_MAX_DIM };

static void add_sample(outline *sum, int dim, const double *x, const double *value, double mass) {
    sum->mass += mass;
    double share = mass / sum->mass;
    sum->size *= 1 - share;
    for (int k = 0; k < dim; k++) {
        double apart = x[k] - sum->place[k], faster = value[VELOCITY + 2 * k] - sum->velocity[k];
        sum->temperature[k] += share * (value[TEMPERATURE + 2 * k] - sum->temperature[k]);
        sum->place[k] += share * apart;
        sum->velocity[k] += share * faster;
        sum->size += share * (1 - share) * apart * apart;
        sum->shear[k] = (1 - share) * (sum->shear[k] + share * faster * faster);
    }
}

/* Bad values are passed over: the initial data will refuse them. */
static void sample(const kf_deck *deck, kf_expression *const parts[PARTS], outline *sum) {
    int counts[KF_MAX_DIM] = {1, 1, 1};
    double spacing[KF_MAX_DIM] = {0}, volume = 1;
    for (int k = 0; k < deck->dim; k++) {
        counts[k] = (int)kf_min(deck->space.cells[k], SAMPLES[deck->dim]);
        spacing[k] = (deck->space.upper[k] - deck->space.lower[k]) / counts[k];
        volume *= spacing[k];
    }
    for (int n = 0; n < counts[0] * counts[1] * counts[2]; n++) {
        double x[KF_MAX_DIM] = {0}, value[PARTS] = {0}, check = 0;
        for (int k = 0, rest = n; k < deck->dim; rest /= counts[k++]) {
            x[k] = deck->space.lower[k] + (rest % counts[k] + 0.5) * spacing[k];
        }
        for (int i = 0; i <= 2 * deck->dim && (i == DENSITY || value[DENSITY] > 0); i++) {
            value[i] = kf_expression_evaluate(parts[i], x);
            check += value[i];
        }
        if (value[DENSITY] * volume > 0 && isfinite(check)) {
            add_sample(sum, deck->dim, x, value, value[DENSITY] * volume);
        }
    }
}

static kf_status find_outline(const kf_deck *deck, const kf_maxwellian *maxwellian, outline *sum,
                              kf_error *error) {
    kf_expression *parts[PARTS] = {0};
    kf_status status = KF_OK;
    for (int i = 0; i <= 2 * deck->dim && status == KF_OK; i++) {
        status = kf_expression_create(kf_maxwellian_formula(maxwellian, i), KF_OF_POSITION,
                                      deck->dim, &parts[i], error);
    }
    *sum = (outline){0};
    if (status == KF_OK) {
        sample(deck, parts, sum);
    }
    for (int i = 0; i < PARTS; i++) {
        kf_expression_destroy(parts[i]);
    }
    return status;
}

/* The root mean square of the distance between two streams' individuals. */
static double distance(const kf_deck *deck, const outline *a, const outline *b) {
    double squares = a->size + b->size;
    for (int k = 0; k < deck->dim; k++) {
        squares += kf_square(a->place[k] - b->place[k]);
    }
    return sqrt(squares);
}

static double relative_speed(const kf_deck *deck, const outline *a, const outline *b) {
    double squares = 0;
    for (int k = 0; k < deck->dim; k++) {
        squares += kf_square(a->velocity[k] - b->velocity[k]) + a->shear[k] + b->shear[k];
    }
    return deck->transport && deck->model != KF_NO_ALIGNMENT ? sqrt(squares) : 0;
}

/* How many e-foldings stream a cools, beside its speed relative to b, until they have passed. Its
 * own mass cools it at the rate phi(within a), and slows the pair only at phi(from a to b). */
static double cooling(const kf_deck *deck, kf_expression *phi, const outline *a, const outline *b) {
    double speed = relative_speed(deck, a, b);
    double apart = distance(deck, a, b), within = distance(deck, a, a);
    if (speed == 0) {
        return 0;
    }
    if (!phi) {
        return INFINITY; /* a table or a callback may be of any range */
    }
    double own = a->mass * kf_expression_evaluate(phi, &within);
    double mutual = kf_expression_evaluate(phi, &apart);
    double rate = own - a->mass * mutual;
    rate = deck->model == KF_MOTSCH_TADMOR ? kf_ratio(rate, own + b->mass * mutual) : rate;
    return kf_max(rate, 0) * apart / speed;
}

/* The slope that stream a's velocity takes on while b lies over it, as if both were Gaussian. That
 * is b's pull, so far as phi is uneven: b then slows some of a before the rest. phi is averaged,
 * since it may reach less far than the typical distance. */
static double shearing(const kf_deck *deck, kf_expression *phi, const outline *a,
                       const outline *b) {
    double width = sqrt((a->size + b->size) / deck->dim), sum = 0, squares = 0, total = 0;
    for (int n = 0; n < DISTANCES && phi; n++) {
        double z = FARTHEST * (n + 0.5) / DISTANCES, r = z * width;
        double weight = pow(z, deck->dim - 1) * exp(-z * z / 2);
        double value = kf_expression_evaluate(phi, &r);
        value = isfinite(value) ? kf_max(value, 0) : 0;
        sum += weight * value;
        squares += weight * value * value;
        total += weight;
    }
    double unevenness = sqrt(kf_max(0, 1 - kf_ratio(sum * sum, squares * total)));
    double pull = b->mass * kf_ratio(sum, total);
    pull = deck->model == KF_MOTSCH_TADMOR && pull > 0 ? b->mass / (a->mass + b->mass) : pull;
    return unevenness * kf_min(pull, kf_ratio(relative_speed(deck, a, b), width));
}

/* A coefficient where a stream starts, as far as the deck plainly tells. */
static kf_status guess(const kf_deck *deck, const kf_formula *formula, const outline *stream,
                       double rate, double *value, kf_error *error) {
    kf_expression *expression = NULL;
    *value = 0;
    if (formula->text) {
        KF_TRY(kf_expression_create(formula, KF_OF_NOISE, deck->dim, &expression, error));
        double values[KF_MAX_DIM + 3] = {0};
        memcpy(values, stream->place, (size_t)deck->dim * sizeof *values);
        values[deck->dim + 2] = rate;
        *value = kf_max(0, kf_expression_evaluate(expression, values));
    }
    kf_expression_destroy(expression);
    return KF_OK;
}

/* The least standard deviation that noise leaves it. */
static kf_status find_noise_floor(const kf_deck *deck, double rate, const outline *stream,
                                  double *floor, kf_error *error) {
    double strength = 0, drag = 0, noise = 0;
    KF_TRY(guess(deck, &deck->strength, stream, 0, &strength, error));
    KF_TRY(guess(deck, &deck->forces.drag, stream, 0, &drag, error));
    KF_TRY(guess(deck, &deck->noise, stream, strength * rate, &noise, error));
    *floor = noise > 0 ? sqrt(noise / (strength * rate + drag)) : 0;
    return KF_OK;
}

/* The least standard deviation that one frame resolves. */
static double finest_resolved(const kf_deck *deck, const outline *streams, int count) {
    double finest = 0;
    for (int k = 0; k < deck->dim; k++) {
        int nodes = deck->velocity.cells[k];
        double low = INFINITY, high = -INFINITY, depth = sqrt(2 * kf_tail_depth(deck, k));
        for (const outline *each = streams; each < streams + count; each++) {
            double reach = depth * sqrt(each->temperature[k]) + 2 * sqrt(each->shear[k]);
            low = each->mass > 0 ? kf_min(low, each->velocity[k] - reach) : low;
            high = each->mass > 0 ? kf_max(high, each->velocity[k] + reach) : high;
        }
        /* Each population costs as much again, so a coarse axis puts up with less. */
        double wanted = kf_min(KF_RESOLVED_NODES, kf_snug_width(deck, k) / 2);
        finest = kf_max(finest, wanted * (high - low) / (2 * kf_snug_reach(nodes)));
    }
    return finest;
}

static kf_status judge(const kf_deck *deck, kf_expression *phi, const outline *streams, int count,
                       bool *needed, kf_error *error) {
    double finest = finest_resolved(deck, streams, count), spacing = 0;
    for (int k = 0; k < deck->dim; k++) {
        double length = deck->space.upper[k] - deck->space.lower[k];
        spacing = kf_max(spacing, deck->space.cells[k] > 1 ? length / deck->space.cells[k] : 0);
    }
    for (const outline *a = streams; a < streams + count; a++) {
        double foldings = 0, shear = 0, rate = deck->model == KF_MOTSCH_TADMOR, floor = 0;
        for (const outline *b = streams; b < streams + count && a->mass > 0; b++) {
            double apart = distance(deck, a, b);
            if (b != a && b->mass > 0) {
                foldings = kf_max(foldings, cooling(deck, phi, a, b));
                shear = kf_max(shear, shearing(deck, phi, a, b));
            }
            rate += deck->model == KF_CUCKER_SMALE && phi
                        ? b->mass * kf_expression_evaluate(phi, &apart)
                        : 0;
        }
        KF_TRY(find_noise_floor(deck, rate, a, &floor, error));
        double now = INFINITY;
        for (int k = 0; k < deck->dim; k++) {
            now = kf_min(now, sqrt(a->temperature[k]));
        }
        double least = kf_max(now * exp(-foldings), kf_min(now, floor));
        double wanted = kf_max(finest, KF_RESOLVED_CELLS * spacing * shear);
        *needed = *needed || (a->mass > 0 && least < wanted);
    }
    return KF_OK;
}

/* Whether one frame would fail to resolve the streams, now or once they are cooled and sheared. */
static kf_status check_need(const kf_deck *deck, bool *needed, kf_error *error) {
    int count = deck->initial.maxwellian_count;
    outline streams[MOST_STREAMS] = {0};
    for (int i = 0; i < count; i++) {
        KF_TRY(find_outline(deck, &deck->initial.maxwellians[i], &streams[i], error));
    }
    kf_expression *phi = NULL;
    const kf_formula *influence = &deck->feels[deck - deck->species].influence;
    KF_TRY(influence->text && !influence->is_table
               ? kf_expression_create(influence, KF_OF_DISTANCE, deck->dim, &phi, error)
               : KF_OK);
    kf_status status = judge(deck, phi, streams, count, needed, error);
    kf_expression_destroy(phi);
    return status;
}

kf_status kf_streams_count(const kf_deck *species, const kf_division *division, int *count,
                           kf_error *error) {
    int maxwellians = species->method == KF_ON_GRID && species->inflow_count == 0
                          ? species->initial.maxwellian_count
                          : 0;
    int streams = maxwellians + (maxwellians > 0 && species->initial.background > 0);
    bool split = species->velocity.streams == KF_STREAMS_EACH && streams > 1;
    /* Whoever fixes the nodes means one set of them. */
    bool pinned = species->frame == KF_FRAME_FIXED || species->velocity.half_width[0] > 0 ||
                  species->scheme == KF_SCHEME_REY_TAN;
    if (species->velocity.streams == KF_STREAMS_AUTO && !pinned && !division->withheld &&
        maxwellians > 1 && maxwellians <= MOST_STREAMS) {
        KF_TRY(check_need(species, &split, error));
    }
    *count = split ? streams : 0;
    return KF_OK;
}

kf_status kf_streams_divide(const kf_deck *deck, kf_division *division, kf_error *error) {
    *division = (kf_division){0};
    for (int s = 0; s < deck->species_count; s++) {
        int streams = 0;
        KF_TRY(kf_streams_count(&deck->species[s], division, &streams, error));
        division->populations += streams > 0 ? streams : 1;
    }
    double bytes = division->populations * (double)sizeof(double);
    for (int k = 0; k < deck->dim; k++) {
        bytes *= (double)deck->space.cells[k] * deck->velocity.cells[k];
    }
    if (deck->velocity.streams == KF_STREAMS_AUTO && bytes > MOST_BYTES &&
        division->populations > deck->species_count) {
        *division = (kf_division){deck->species_count, .withheld = division->populations};
    }
    return KF_OK;
}
