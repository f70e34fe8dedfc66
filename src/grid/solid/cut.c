/* The free share of a line through a cell is found by bisection, and those of a face and of the
 * volume are means over such lines. That takes the surface to cross each edge at most once. An edge
 * that it crosses twice is pierced: by the tip of something larger, which is passed over, or by
 * something thin, which is refused. A cell whose free corners are not joined by free edges is
 * closed, so that nothing leaks through it. Places are in cells, from the cell's lower corner. */
#include "grid/solid/cut.h"

#include "base/numbers.h"

enum { LINES = 16, SAMPLES = 8, HALVINGS = 30, CORNERS = 1 << KF_MAX_DIM };

/* A cell with less room is closed. A share this near to 0 or 1 is round-off. */
static const double LEAST_VOLUME = 1e-4, SLIVER = 1e-6;

typedef struct {
    double at[KF_MAX_DIM];
} place;

typedef struct {
    const kf_deck *deck;
    kf_expression *solid;
    const int *index;
    bool faulty;
    int crossings[KF_MAX_DIM]; /* of the edges along each axis */
} cell;

static double width(const cell *own, int k) {
    return (own->deck->space.upper[k] - own->deck->space.lower[k]) / own->deck->space.cells[k];
}

static place position(const cell *own, place where) {
    for (int k = 0; k < own->deck->dim; k++) {
        where.at[k] = own->deck->space.lower[k] + (own->index[k] + where.at[k]) * width(own, k);
    }
    return where;
}

static place moved(place from, int axis, double distance) {
    from.at[axis] += distance;
    return from;
}

static double depth(cell *own, place where) {
    double value = kf_expression_evaluate(own->solid, position(own, where).at);
    own->faulty |= isnan(value);
    return value;
}

static bool is_solid(cell *own, place where) {
    return depth(own, where) > 0;
}

/* How far from a place the surface lies, given that it lies within this distance. */
static double to_surface(cell *own, place from, int axis, double distance) {
    bool solid = is_solid(own, from);
    double near = 0;
    for (int i = 0; i < HALVINGS; i++) {
        double middle = (near + distance) / 2;
        *(is_solid(own, moved(from, axis, middle)) == solid ? &near : &distance) = middle;
    }
    return fabs(near);
}

static double free_length(cell *own, place from, int axis) {
    bool lower = is_solid(own, from), upper = is_solid(own, moved(from, axis, 1));
    double length = lower == upper ? 1 : to_surface(own, from, axis, 1);
    length = lower ? 1 - length : length;
    return length < SLIVER ? 0 : length > 1 - SLIVER ? 1 : length;
}

/* Of the box that a place spans along the axes in a set. Its lines lie across the surface. */
static double free_share(cell *own, place from, unsigned axes) {
    int across = -1;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        across = axes >> k & 1 && (across < 0 || own->crossings[k] < own->crossings[across])
                     ? k
                     : across;
    }
    if (across < 0) {
        return !is_solid(own, from);
    }
    if (axes == 1U << across) {
        return free_length(own, from, across);
    }
    double sum = 0;
    for (int line = 0; line < LINES; line++) {
        sum += free_share(own, moved(from, across, (line + 0.5) / LINES), axes & ~(1U << across));
    }
    return sum / LINES;
}

/* Whether an edge whose ends are alike is otherwise somewhere, and if so where. A ridge of the
 * expression is followed to its top, however narrow that is. */
static bool is_pierced(cell *own, place from, int axis, place *found) {
    bool solid = is_solid(own, from);
    double sign = solid ? -1 : 1, best = -INFINITY, around[2] = {0},
           along[SAMPLES + 3] = {0, SLIVER};
    for (int i = 1; i <= SAMPLES; i++) {
        along[1 + i] = kf_min(1.0 * i / SAMPLES, 1 - SLIVER);
    }
    along[SAMPLES + 2] = 1;
    for (int i = 0; i < SAMPLES + 3; i++) {
        double height = sign * depth(own, moved(from, axis, along[i]));
        if (height > best) {
            bool inner = i > 0 && i < SAMPLES + 2;
            best = height, *found = moved(from, axis, along[i]);
            around[0] = along[i - inner], around[1] = along[i + inner];
        }
    }
    while (is_solid(own, *found) == solid && around[1] - around[0] > SLIVER * SLIVER) {
        double third = (around[1] - around[0]) / 3;
        place low = moved(from, axis, around[0] + third),
              high = moved(from, axis, around[1] - third);
        bool rising = sign * depth(own, low) < sign * depth(own, high);
        around[!rising] += rising ? third : -third;
        *found = rising ? high : low;
    }
    return sign * depth(own, *found) > 0 || (solid && best == 0 && depth(own, *found) < 0);
}

/* Whether a straight line leads from a place to a corner of some cell nearby, and crosses no
 * surface. */
static bool is_tip(cell *own, place from) {
    enum { SIDE = 6 };
    bool solid = is_solid(own, from), reached = false;
    for (int n = 0; !reached && n < (int)pow(SIDE, own->deck->dim); n++) {
        reached = true;
        for (int step = 2 * SAMPLES; reached && step > 0; step--) {
            place on = from;
            for (int k = 0, rest = n; k < own->deck->dim; k++, rest /= SIDE) {
                int corner = rest % SIDE - 2;
                on.at[k] += (corner - from.at[k]) * step / (2 * SAMPLES);
            }
            reached = is_solid(own, on) == solid;
        }
    }
    return reached;
}

static kf_status refuse(const cell *own, place where, const char *fault, const char *remedy,
                        kf_error *error) {
    char text[128] = "";
    for (int k = 0, used = 0; k < own->deck->dim && k < KF_MAX_DIM; k++) {
        used += snprintf(text + used, sizeof text - (size_t)used, "%s%c = %.6g", k ? ", " : "",
                         "xyz"[k], position(own, where).at[k]);
    }
    return kf_deck_fail(own->deck, "space.solid", error, "%s at %s%s", fault, text, remedy);
}

/* Individuals find a thin solid by the slope of its expression, if that has one. */
static kf_status refuse_thin(cell *own, place from, place where, int axis, kf_error *error) {
    if (!kf_deck_uses(own->deck, KF_ON_GRID) &&
        depth(own, from) != depth(own, moved(from, axis, SLIVER))) {
        return KF_OK;
    }
    double within = where.at[axis] - from.at[axis];
    double share = to_surface(own, where, axis, -within) + to_surface(own, where, axis, 1 - within);
    char fault[64], remedy[160];
    snprintf(fault, sizeof fault, "%s only %.2g wide", is_solid(own, where) ? "is" : "leaves a gap",
             share * width(own, axis));
    snprintf(remedy, sizeof remedy,
             ", which the grid cannot resolve. Widen it, or use at least %.0f cells along %c",
             ceil(1.5 * own->deck->space.cells[axis] / kf_max(share, 1e-9)), "xyz"[axis]);
    return refuse(own, where, fault, remedy, error);
}

static place corner_of(int number) {
    return (place){{number & 1, number >> 1 & 1, number >> 2 & 1}};
}

/* Counts the free corners, and the groups that free edges join them into. */
static kf_status follow_edges(cell *own, int *corners, int *groups, kf_error *error) {
    int count = 1 << own->deck->dim, group[CORNERS] = {0};
    for (int n = 0; n < count; n++) {
        group[n] = is_solid(own, corner_of(n)) ? -1 : n;
        *corners += group[n] >= 0;
    }
    *groups = *corners;
    for (int edge = 0; edge < count * own->deck->dim; edge++) {
        int axis = edge / count, n = edge % count, lower = group[n], upper = group[n | 1 << axis];
        place found = {{0}};
        if (n >> axis & 1) {
            continue;
        }
        if ((lower < 0) != (upper < 0)) {
            own->crossings[axis]++;
        } else if (is_pierced(own, corner_of(n), axis, &found)) {
            KF_TRY(is_tip(own, found) ? KF_OK : refuse_thin(own, corner_of(n), found, axis, error));
        } else if (lower != upper) {
            --*groups;
            for (int m = 0; m < count; m++) {
                group[m] = group[m] == upper ? lower : group[m];
            }
        }
    }
    return KF_OK;
}

/* A speck may lie within a cell, and touch no edge. */
static kf_status check_middle(cell *own, kf_error *error) {
    place middle = {{0.5, 0.5, 0.5}};
    return !is_solid(own, middle) || is_tip(own, middle)
               ? KF_OK
               : refuse_thin(own, moved(middle, 0, -0.5), middle, 0, error);
}

kf_status kf_cut_find(const kf_deck *deck, kf_expression *solid, const int index[KF_MAX_DIM],
                      kf_cut *cut, kf_error *error) {
    cell own = {.deck = deck, .solid = solid, .index = index};
    int corners = 0, groups = 0;
    unsigned axes = (1U << deck->dim) - 1;
    kf_status status = follow_edges(&own, &corners, &groups, error);
    if (own.faulty) {
        return refuse(&own, corner_of(0), "is not a number in the cell", "", error);
    }
    KF_TRY(status);
    bool whole = corners == 1 << deck->dim;
    KF_TRY(whole ? check_middle(&own, error) : KF_OK);
    *cut = (kf_cut){.volume = groups != 1 ? 0
                              : whole     ? 1
                                          : (float)free_share(&own, corner_of(0), axes)};
    cut->volume = cut->volume < LEAST_VOLUME ? 0 : cut->volume;
    for (int face = 0; cut->volume > 0 && face < 2 * deck->dim; face++) {
        int axis = face / 2, side = face % 2;
        cut->face[axis][side] =
            whole ? 1 : (float)free_share(&own, corner_of(side << axis), axes & ~(1U << axis));
    }
    return KF_OK;
}
