/* A path is followed from cell to cell. Within each it has met a solid if the expression is
 * positive at its end, or on a ridge between its ends, however narrow. The parts that `max` joins
 * are looked at one by one, so that none hides another's ridge. */
#include "population/individuals/solids.h"

#include "population/individuals/deposit.h"

#include "input/expression/expression.h"

/* In cells: the stride of differences, and how closely a surface is found. */
static const double STRIDE = 1e-5, CLOSE = 1e-11;

/* A comparison has no ridges, and so is sampled so many times in a cell. */
enum { SAMPLES = 32, BITS = 32, SECANTS = 12, HALVINGS = 30 };

struct kf_solids {
    const kf_grid *grid;
    kf_expression **parts;
    int count;
    uint32_t *near; /* each cell of the box: a bit for each part, by its number modulo BITS */
};

/* One part, along a path from t = 0 to 1. */
typedef struct {
    const kf_grid *grid;
    kf_expression *part;
    const double *from, *to;
    double cell; /* the t that it takes to cross one */
} path;

/* Two values of t, on either side of a surface. */
typedef struct {
    double free, solid;
} bracket;

static void destroy_expression(void *expression) {
    kf_expression_destroy(expression);
}

/* The first comma or closing bracket that is not within brackets. */
static char *end_of_argument(char *text) {
    for (int depth = 0; depth > 0 || !strchr(",)", *text); text++) {
        depth += (*text == '(') - (*text == ')');
    }
    return text;
}

static kf_status add_parts(kf_solids *solids, kf_formula formula, kf_pool *pool, kf_error *error) {
    bool joined = strncmp(formula.text, "max(", strlen("max(")) == 0;
    char *end = joined ? formula.text + strlen("max") : NULL;
    while (joined && *end != ')') {
        end = end_of_argument(end + 1);
    }
    if (!joined || end[1]) {
        kf_expression **part = &solids->parts[solids->count++];
        KF_TRY(kf_expression_create(&formula, KF_OF_POSITION, solids->grid->dim, part, error));
        return kf_pool_defer(pool, destroy_expression, *part, error);
    }
    for (char *next = formula.text + strlen("max"); next < end;) {
        formula.text = next + 1;
        next = end_of_argument(formula.text);
        *next = '\0';
        KF_TRY(add_parts(solids, formula, pool, error));
    }
    return KF_OK;
}

static size_t cell_number(const kf_grid *grid, const int index[KF_MAX_DIM]) {
    size_t cell = 0;
    for (int k = KF_MAX_DIM - 1; k >= 0; k--) {
        cell =
            cell * (size_t)grid->box[k] + (size_t)PetscClipInterval(index[k], 0, grid->box[k] - 1);
    }
    return cell;
}

/* Whether a part would be positive, if it went on rising as it does across a cell. */
static bool comes_close(const kf_grid *grid, kf_expression *part, const int index[KF_MAX_DIM]) {
    double low = INFINITY, high = -INFINITY;
    for (int corner = 0; corner < 1 << grid->dim; corner++) {
        double x[KF_MAX_DIM];
        for (int k = 0; k < KF_MAX_DIM; k++) {
            x[k] = grid->lower[k] + (index[k] + (corner >> k & 1)) * grid->spacing[k];
        }
        double value = kf_expression_evaluate(part, x);
        low = kf_min(low, value);
        high = kf_max(high, value);
    }
    return !(2 * high - low <= 0);
}

static void mark_near(kf_solids *solids, int part) {
    const kf_grid *grid = solids->grid;
    size_t row = (size_t)grid->box[0], layer = row * (size_t)grid->box[1];
    for (size_t cell = 0; cell < kf_box_cells(grid); cell++) {
        int at[] = {(int)(cell % row), (int)(cell % layer / row), (int)(cell / layer)};
        for (int n = comes_close(grid, solids->parts[part], at) ? 0 : 27; n < 27; n++) {
            int beside[] = {at[0] + n % 3 - 1, at[1] + n / 3 % 3 - 1, at[2] + n / 9 - 1};
            solids->near[cell_number(grid, beside)] |= 1U << part % BITS;
        }
    }
}

kf_status kf_solids_create(const kf_deck *deck, const kf_grid *grid, kf_pool *pool,
                           const kf_solids **solids, kf_error *error) {
    *solids = NULL;
    if (!deck->space.solid.text) {
        return KF_OK;
    }
    kf_solids *made = NULL;
    KF_POOL_NEW(pool, made, 1);
    *made = (kf_solids){.grid = grid};
    *solids = made;
    KF_POOL_BULK(pool, made->near, kf_box_cells(grid));
    kf_expression *whole = NULL;
    kf_formula spelt = deck->space.solid;
    KF_TRY(kf_expression_create(&spelt, KF_OF_POSITION, grid->dim, &whole, error));
    KF_TRY(kf_pool_defer(pool, destroy_expression, whole, error));
    KF_TRY(kf_pool_print(pool, &spelt.text, error, "%s", kf_expression_spelling(whole)));
    made->parts = kf_pool_allocate(pool, strlen(spelt.text) * sizeof(kf_expression *), error);
    KF_TRY(made->parts ? add_parts(made, spelt, pool, error) : KF_FAILED);
    for (int part = 0; !pool->dry && part < made->count; part++) {
        mark_near(made, part);
    }
    return KF_OK;
}

static double in_cells(const kf_grid *grid, int axis, double x) {
    return kf_clamp((x - grid->lower[axis]) / grid->spacing[axis], 0, grid->box[axis]);
}

static uint32_t parts_near(const kf_solids *solids, const double x[KF_MAX_DIM]) {
    int index[KF_MAX_DIM] = {0};
    for (int k = 0; k < solids->grid->dim && k < KF_MAX_DIM; k++) {
        index[k] = (int)in_cells(solids->grid, k, x[k]);
    }
    return solids->near[cell_number(solids->grid, index)];
}

bool kf_solids_are_near(const kf_solids *solids, const double x[KF_MAX_DIM]) {
    return solids && parts_near(solids, x);
}

bool kf_solids_hold(const kf_solids *solids, const double x[KF_MAX_DIM]) {
    uint32_t near = solids ? parts_near(solids, x) : 0;
    for (int part = 0; near && part < solids->count; part++) {
        if (near >> part % BITS & 1 && kf_expression_evaluate(solids->parts[part], x) > 0) {
            return true;
        }
    }
    return false;
}

/* The corners and a few points tell whether a cell is cut. Kronecker's sequence then fills it. */
double kf_solids_room(const kf_solids *solids, const double centre[KF_MAX_DIM]) {
    enum { FEW = 16, MANY = 2048 };
    static const double STEPS[] = {0.6180339887498949, 0.4142135623730951, 0.7320508075688772};
    if (!kf_solids_are_near(solids, centre)) {
        return 1;
    }
    int corners = 1 << solids->grid->dim, free[2] = {0};
    for (int n = -corners; n < MANY; n++) {
        double x[KF_MAX_DIM];
        for (int k = 0; k < KF_MAX_DIM; k++) {
            double share = n < 0 ? (n + corners) >> k & 1 : fmod(0.5 + n * STEPS[k], 1);
            x[k] = centre[k] + (share - 0.5) * solids->grid->spacing[k];
        }
        free[n >= 0] += !kf_solids_hold(solids, x);
        if (n == FEW - 1 && (free[0] + free[1]) % (corners + FEW) == 0) {
            return free[0] > 0;
        }
    }
    return (double)free[1] / MANY;
}

static void locate(const path *way, double t, double x[KF_MAX_DIM]) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        x[k] = t == 1 ? way->to[k] : way->from[k] + t * (way->to[k] - way->from[k]);
    }
}

static double height(const path *way, double t) {
    double x[KF_MAX_DIM];
    locate(way, t, x);
    return kf_expression_evaluate(way->part, x);
}

/* Closes in on the top of a ridge, until it is solid or clearly will not be. Returns whether it is.
 */
static bool climb(const path *way, double t[2], double ends[2], double *top) {
    while (t[1] - t[0] > 4 * DBL_EPSILON) {
        double inner[] = {t[0] + (t[1] - t[0]) / 3, t[1] - (t[1] - t[0]) / 3};
        double values[] = {height(way, inner[0]), height(way, inner[1])};
        int better = values[1] > values[0];
        *top = inner[better];
        if (values[better] > 0 || !(9 * values[better] > 8 * kf_min(ends[0], ends[1]))) {
            return values[better] > 0;
        }
        t[!better] = inner[!better];
        ends[!better] = values[!better];
    }
    return false;
}

/* Looks for a solid place between two values of t. If round-off has left the first in the solid,
 * the path may only lead out. */
static bool find_solid(const path *way, double from, double to, bracket *found) {
    double ends[] = {height(way, from), height(way, to)}, beyond = STRIDE * way->cell;
    *found = (bracket){from, ends[0] > 0 ? from : to};
    if (ends[0] > 0 || ends[1] > 0) {
        return ends[1] >= ends[0];
    }
    for (int n = 1; ends[0] == ends[1] && from + n * way->cell / SAMPLES < to; n++) {
        found->solid = from + n * way->cell / SAMPLES;
        if (height(way, found->solid) > 0) {
            return true;
        }
    }
    return !(height(way, from - beyond) >= ends[0]) && !(height(way, to + beyond) >= ends[1]) &&
           climb(way, (double[]){from, to}, ends, &found->solid);
}

/* The Illinois method, or bisection where the expression tells no distance. */
static bracket close_in(const path *way, bracket t) {
    double below = height(way, t.free), above = height(way, t.solid), last = 0;
    double close = kf_max(CLOSE * way->cell, 8 * DBL_EPSILON);
    for (int n = 0; t.solid - t.free > close; n++) {
        double share = n > 0 && n < SECANTS && below < 0 ? below / (below - above) : 0.5;
        double next = kf_min(t.solid - close / 2,
                             kf_max(t.free + close / 2, t.free + share * (t.solid - t.free)));
        double value = height(way, next);
        below = value > 0 ? (last > 0 ? below / 2 : below) : value;
        above = value > 0 ? value : (last < 0 ? above / 2 : above);
        *(value > 0 ? &t.solid : &t.free) = next;
        last = value;
    }
    return t;
}

static double beside(const path *way, const double x[KF_MAX_DIM], int axis, double distance) {
    double moved[] = {x[0], x[1], x[2]};
    moved[axis] += distance;
    return kf_expression_evaluate(way->part, moved);
}

/* By differences that reach only outwards, since the solid may be thin. Returns whether the
 * expression is smooth there. */
static bool find_gradient(const path *way, bracket t, double gradient[KF_MAX_DIM]) {
    double x[KF_MAX_DIM], here = height(way, t.free), rise = 0;
    double doubt = height(way, t.solid) - here;
    locate(way, t.free, x);
    for (int k = 0; k < way->grid->dim && k < KF_MAX_DIM; k++) {
        double h = STRIDE * way->grid->spacing[k];
        double sides[] = {beside(way, x, k, -h), beside(way, x, k, h)};
        int out = sides[1] < sides[0];
        h = out ? h : -h;
        double first = sides[out] - here, second = beside(way, x, k, 2 * h) - sides[out] - first;
        gradient[k] = (first - second / 2) / h;
        rise += fabs(first);
        doubt += fabs(second);
    }
    return doubt < 0.01 * rise;
}

/* The angle from `ahead` towards `aside` at which a small circle leaves the solid. */
static double find_shore(const path *way, const double *centre, double radius, const double *ahead,
                         const double *aside) {
    double angle = M_PI / 2;
    for (int n = 2; n < HALVINGS; n++) {
        double x[KF_MAX_DIM];
        for (int k = 0; k < KF_MAX_DIM; k++) {
            x[k] = centre[k] + radius * (cos(angle) * ahead[k] + sin(angle) * aside[k]);
        }
        angle += ldexp(kf_expression_evaluate(way->part, x) > 0 ? M_PI : -M_PI, -n);
    }
    return angle;
}

static void normalise(double vector[KF_MAX_DIM]) {
    double length = kf_length(vector);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        vector[k] = kf_ratio(vector[k], length);
    }
}

/* Without a gradient, chords of the surface give its normal. The path is solid as far as `deep`. */
static void find_chords(const path *way, bracket t, double deep, double normal[KF_MAX_DIM]) {
    double x[KF_MAX_DIM], ahead[KF_MAX_DIM], aside[KF_MAX_DIM];
    int dim = way->grid->dim, least = 0;
    locate(way, t.free, x);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        ahead[k] = way->to[k] - way->from[k];
        least = k < dim && fabs(ahead[k]) < fabs(ahead[least]) ? k : least;
    }
    double radius = kf_length(ahead) * kf_min(STRIDE * way->cell, (deep - t.free) / 2);
    normalise(ahead);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        normal[k] = ahead[k];
        aside[k] = (k == least) - ahead[least] * ahead[k];
    }
    normalise(aside);
    for (int n = 1; n < dim; n++) {
        double other[] = {-aside[0], -aside[1], -aside[2]};
        double angles[] = {find_shore(way, x, radius, ahead, aside),
                           find_shore(way, x, radius, ahead, other)};
        for (int k = 0; k < KF_MAX_DIM; k++) {
            normal[k] += tan((angles[0] - angles[1]) / 2) * aside[k];
            aside[k] =
                ahead[(k + 1) % 3] * other[(k + 2) % 3] - ahead[(k + 2) % 3] * other[(k + 1) % 3];
        }
    }
}

/* Within one cell. Returns the t at which the path must stop, or -1. */
static double stop_within(const kf_solids *solids, path *way, double from, double to,
                          double normal[KF_MAX_DIM]) {
    double middle[KF_MAX_DIM], stop = -1;
    locate(way, (from + to) / 2, middle);
    uint32_t near = parts_near(solids, middle);
    for (int part = 0; near && part < solids->count; part++) {
        bracket found;
        way->part = solids->parts[part];
        if (near >> part % BITS & 1 && find_solid(way, from, to, &found)) {
            bracket surface = close_in(way, found);
            if (!find_gradient(way, surface, normal)) {
                find_chords(way, surface, found.solid, normal);
            }
            normalise(normal);
            stop = to = surface.free;
        }
    }
    return stop;
}

bool kf_solids_stop(const kf_solids *solids, const double from[KF_MAX_DIM], double to[KF_MAX_DIM],
                    double normal[KF_MAX_DIM]) {
    const kf_grid *grid = solids->grid;
    path way = {grid, .from = from, .to = to, .cell = INFINITY};
    /* Along each axis: the t of the next face, and that from face to face. */
    double face[] = {INFINITY, INFINITY, INFINITY}, gap[KF_MAX_DIM] = {0};
    for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
        double place = in_cells(grid, k, from[k]), cells = in_cells(grid, k, to[k]) - place;
        gap[k] = 1 / fabs(cells);
        face[k] = (cells > 0 ? floor(place) + 1 - place : place + 1 - ceil(place)) * gap[k];
        way.cell = kf_min(way.cell, gap[k]);
    }
    for (double t = 0; t < 1 && isfinite(way.cell);) {
        double next = kf_min(kf_min(1, face[0]), kf_min(face[1], face[2]));
        double stop = stop_within(solids, &way, t, next, normal);
        if (stop >= 0) {
            locate(&way, stop, to);
            return true;
        }
        for (int k = 0; k < KF_MAX_DIM; k++) {
            face[k] += face[k] == next ? gap[k] : 0;
        }
        t = next;
    }
    return false;
}
