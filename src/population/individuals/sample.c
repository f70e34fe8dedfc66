/* Each Maxwellian is sampled by itself, and other data as a whole. Its cells are laid along the
 * interval (0, 1), each with a length in proportion to rho^p, and a point u there picks a cell.
 *
 * Quadrature spaces the u evenly, and takes the other coordinates from Kronecker's sequence, with a
 * random shift for each subsample. A mass is f over the density of points. Without noise p < 1,
 * which reaches far into the tails, where a late variance lies. Random sampling has p = 1, and its
 * u are a sorted random sample. */
#include "population/individuals/sample.h"

#include "base/memory.h"
#include "input/expression/expression.h"
#include "input/initial/directions.h"
#include "input/initial/perturbation.h"
#include "population/individuals/deposit.h"
#include "population/individuals/random.h"

/* The occasions of the draws. Those for a place go on downwards. */
enum { FOR_CELL = -1, FOR_VELOCITY = -2, FOR_NODES = -3, FOR_PLACE = -4 };

/* A random individual's place in its cell is that of Metropolis's chain after so many. */
enum { CANDIDATES = 8, MOST_CANDIDATES = 4096 };

/* In 2D at constant speed, these take the place of a cell's nodes. */
enum { HEADINGS = 512 };

/* By the dimension: p, and the scale of the logistic law. Long tails cost the bulk more, the more
 * axes there are. The last scale gives about even masses. */
static const double TAIL_POWER[] = {[1] = 1.0 / 4, 1.0 / 3, 1.0 / 2},
                    TAIL_SCALE[] = {[1] = 0.9, 0.8, 0.7}, EVEN_SCALE = 0.58;

/* The velocities reach so many e-foldings below the peak. */
static const double DEPTH = 18;

/* Data that is known at a cell's centre stays this share of the cell about it, but for random
 * sampling. To fill the cell would blur it. */
static const double CORE = 0.25;

/* As in kf_maxwellian_formula. */
enum { DENSITY, VELOCITY, TEMPERATURE, FORMULAS = 1 + 2 * KF_MAX_DIM };

typedef struct {
    kf_individuals *self;
    const kf_deck *deck;
    kf_grid grid;
    kf_initial *data;
    const kf_solids *solids;
    float *room; /* the free share of each cell */
    bool random;
    double power;
    double *lengths;                   /* of the cells up to and with each */
    kf_expression *formulas[FORMULAS]; /* of the present Maxwellian, if it is one */
    /* Otherwise the nodes of one cell: their masses, and their lengths up to and with each. */
    size_t filled, node_count;
    kf_node_layout layout;
    double *nodes;
} sampler;

void kf_individuals_put(kf_individuals *self, size_t id, const kf_body *point) {
    size_t own = id / KF_COHORT - self->rows.first, i = id % KF_COHORT;
    if (own < self->rows.count) {
        kf_cohort *cohort = kf_cohort_at(self, own);
        cohort->mass[i] = point->mass;
        for (int k = 0; k < self->grid->dim; k++) {
            cohort->x[k][i] = point->position[k];
            cohort->v[k][i] = point->mass > 0 ? point->velocity[k] : 0;
        }
    }
}

static double length_before(const double *lengths, size_t n) {
    return n > 0 ? lengths[n - 1] : 0;
}

size_t kf_pick(const double *lengths, size_t count, double share, double *within) {
    double goal = kf_min(share, 1 - DBL_EPSILON) * lengths[count - 1];
    size_t low = 0, high = count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        *(lengths[middle] > goal ? &high : &low) = lengths[middle] > goal ? middle : middle + 1;
    }
    *within =
        kf_ratio(goal - length_before(lengths, low), lengths[low] - length_before(lengths, low));
    return low;
}

double kf_coordinate(const kf_deck *species, uint64_t id, int number, int count) {
    /* The roots of x^(n + 1) = x + 1, for n = 1 to 5 coordinates. */
    static const double ROOTS[] = {1.618033988749895, 1.324717957244746, 1.2207440846057596,
                                   1.1673039782614187, 1.1347241384015194};
    if (species->individuals.sampling == KF_RANDOM) {
        return kf_draw_for(species, id, FOR_PLACE - number).uniform[0];
    }
    uint64_t turn = id / KF_SUBSAMPLES;
    double step = 1;
    for (int n = 0; n <= number; n++) {
        step /= ROOTS[count - 1];
    }
    double share = kf_draw_for(species, id % KF_SUBSAMPLES, FOR_PLACE - number).uniform[0] +
                   (double)turn * step;
    return kf_max(share - floor(share), DBL_EPSILON);
}

void kf_heading_of(const kf_deck *species, uint64_t id, double velocity[KF_MAX_DIM]) {
    double speed = kf_length(velocity);
    for (int k = 0; speed > 0 && k < KF_MAX_DIM; k++) {
        velocity[k] /= speed;
    }
    if (speed == 0) {
        kf_draw draw = kf_draw_for(species, id, KF_FOR_HEADING);
        velocity[2] = species->dim > 2 ? 2 * draw.uniform[1] - 1 : 0;
        velocity[0] = sqrt(1 - kf_square(velocity[2])) * cos(2 * M_PI * draw.uniform[0]);
        velocity[1] = sqrt(1 - kf_square(velocity[2])) * sin(2 * M_PI * draw.uniform[0]);
    }
}

static double density_at(const sampler *all, const double *x) {
    return kf_expression_evaluate(all->formulas[DENSITY], x) * kf_perturbation_at(all->deck, x);
}

/* A Maxwellian's mean density in a cell, by Gauss's rule; but `known` is that already where it is
 * not the value at the centre. */
static double mean_density(const sampler *all, size_t cell, double known) {
    double centre[KF_MAX_DIM], sum = 0;
    kf_grid_position(&all->grid, cell, centre);
    if (!(fabs(density_at(all, centre) / known - 1) < 0.01)) {
        return known;
    }
    for (int corner = 0; corner < 1 << all->grid.dim; corner++) {
        double x[KF_MAX_DIM] = {0};
        for (int k = 0; k < all->grid.dim; k++) {
            x[k] = centre[k] + ((corner >> k & 1) - 0.5) * all->grid.spacing[k] / sqrt(3);
        }
        sum += density_at(all, x);
    }
    return sum > 0 && sum < INFINITY ? ldexp(sum, -all->grid.dim) : known;
}

/* Returns the mass of a stream. */
static double lay_out(sampler *all, int stream) {
    double mass = 0;
    kf_initial_select(all->data, stream);
    for (size_t cell = 0; cell < all->grid.local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(all->data, cell, 0, &outline);
        mass += outline.density * all->grid.volume * all->room[cell];
        bool averaged = all->random && all->formulas[DENSITY];
        outline.density = averaged ? mean_density(all, cell, outline.density) : outline.density;
        double room = all->random ? all->room[cell] : ceilf(all->room[cell]);
        all->lengths[cell] =
            length_before(all->lengths, cell) + room * pow(outline.density, all->power);
    }
    all->filled = SIZE_MAX;
    return mass;
}

/* Each cell's nodes are shifted by a random part of their spacing, or they would form beams. */
static void lay_nodes(sampler *all, size_t cell) {
    const kf_grid *grid = &all->grid;
    kf_cell_outline outline;
    kf_initial_describe(all->data, cell, DEPTH, &outline);
    kf_draw shift = kf_draw_for(all->deck, cell, FOR_NODES);
    for (int k = 0; k < grid->dim; k++) {
        double reach = 4 * sqrt(outline.variance[k]), mean = outline.mean[k];
        bool live = outline.lower[k] <= outline.upper[k];
        double low = live ? outline.lower[k] : mean - reach,
               high = live ? outline.upper[k] : mean + reach;
        double step = kf_max((high - low) / (grid->nodes[k] - 2), 1e-14 * fabs(mean) + 1e-100);
        all->layout.step[k] = step;
        all->layout.centre[k] = (low + high) / 2 + (shift.uniform[k] - 0.5) * step;
    }
}

static kf_status fill_nodes(sampler *all, size_t cell, kf_error *error) {
    if (kf_deck_has_theta(all->deck)) {
        KF_TRY(kf_initial_headings(all->data, cell, HEADINGS, all->nodes, error));
    } else {
        lay_nodes(all, cell);
        KF_TRY(kf_initial_fill(all->data, cell, &all->layout, all->nodes, error));
    }
    double *lengths = all->nodes + all->node_count;
    for (size_t n = 0; n < all->node_count; n++) {
        lengths[n] = length_before(lengths, n) + pow(all->nodes[n], all->power);
    }
    all->filled = cell;
    return KF_OK;
}

static kf_status take_node(sampler *all, size_t cell, double share, kf_body *point,
                           kf_error *error) {
    const kf_grid *grid = &all->grid;
    KF_TRY(cell == all->filled ? KF_OK : fill_nodes(all, cell, error));
    const double *lengths = all->nodes + all->node_count;
    size_t node = kf_pick(lengths, all->node_count, share, &share);
    point->mass *= pow(all->nodes[node], 1 - all->power) * lengths[all->node_count - 1];
    if (kf_deck_has_theta(all->deck)) {
        double angle = kf_heading_angle(HEADINGS, (int)node) + (share - 0.5) * 2 * M_PI / HEADINGS;
        point->velocity[0] = cos(angle);
        point->velocity[1] = sin(angle);
        return KF_OK;
    }
    for (int k = 0; k < grid->dim; node /= (size_t)grid->nodes[k++]) {
        point->velocity[k] =
            all->layout.centre[k] +
            all->layout.step[k] * kf_grid_node(grid, k, (int)(node % (size_t)grid->nodes[k]));
    }
    return KF_OK;
}

/* Puts a point at these shares of a cell. Its mass becomes a Maxwellian's density there. */
static void place(const sampler *all, size_t cell, const double *shares, kf_body *point) {
    bool whole = all->formulas[DENSITY] || all->random || all->room[cell] < 1;
    kf_grid_position(&all->grid, cell, point->position);
    for (int k = 0; k < all->grid.dim; k++) {
        double width = whole || !kf_grid_varies(&all->grid, k) ? 1 : CORE;
        point->position[k] += width * (shares[k] - 0.5) * all->grid.spacing[k];
    }
    point->mass = kf_solids_hold(all->solids, point->position) ? 0
                  : all->formulas[DENSITY]                     ? density_at(all, point->position)
                                                               : 1;
}

static kf_status set_velocity(const sampler *all, const kf_maxwellian *given, const double *normal,
                              kf_body *point, kf_error *error) {
    const kf_formula *unfit = point->mass >= 0 && point->mass < INFINITY ? NULL : &given->density;
    for (int k = 0; k < all->grid.dim; k++) {
        kf_expression *const *along = &all->formulas[2 * (size_t)k];
        double deviation = sqrt(kf_expression_evaluate(along[TEMPERATURE], point->position));
        point->velocity[k] =
            kf_expression_evaluate(along[VELOCITY], point->position) + deviation * normal[k];
        unfit = unfit || isfinite(deviation) ? unfit : &given->temperature[k];
        unfit = unfit || isfinite(point->velocity[k]) ? unfit : &given->velocity[k];
    }
    return !unfit || point->mass == 0
               ? KF_OK
               : KF_FAIL(
                     error, KF_BAD_INPUT,
                     "%s: is negative or not finite at x = %.6g, between the centres of two cells",
                     unfit->where, point->position[0]);
}

static kf_status draw_random(sampler *all, const kf_maxwellian *given, size_t id, size_t cell,
                             kf_body *point, kf_error *error) {
    double normal[4] = {0};
    for (int n = 0; n < (point->mass == 0 ? MOST_CANDIDATES : given ? CANDIDATES : 1); n++) {
        kf_draw draw = kf_draw_for(all->deck, id, FOR_PLACE - n);
        kf_body candidate = {0};
        place(all, cell, draw.uniform, &candidate);
        *point = candidate.mass >= 0 && draw.uniform[3] * point->mass > candidate.mass ? *point
                                                                                       : candidate;
    }
    kf_draw draw = kf_draw_for(all->deck, id, FOR_VELOCITY);
    for (int k = 0; k < all->grid.dim; k += 2) {
        double radius = sqrt(-2 * log(draw.uniform[k])), angle = 2 * M_PI * draw.uniform[k + 1];
        normal[k] = radius * cos(angle);
        normal[k + 1] = radius * sin(angle);
    }
    return given ? set_velocity(all, given, normal, point, error)
                 : take_node(all, cell, draw.uniform[0], point, error);
}

/* `along` is the share of the cell's length at which u lies. A Maxwellian's velocities are spaced
 * by the logistic law, whose tails are the longer. The masses so vanish at both ends of each
 * coordinate, which makes the rule converge fast. */
static kf_status draw_quadrature(sampler *all, const kf_maxwellian *given, size_t id, size_t cell,
                                 double along, kf_body *point, kf_error *error) {
    int dim = all->grid.dim, count = dim - 1 + (given ? dim : 1);
    double shares[2 * KF_MAX_DIM] = {along}, normal[KF_MAX_DIM] = {0};
    for (int n = 0; n < count; n++) {
        shares[1 + n] = kf_coordinate(all->deck, id, n, count);
    }
    place(all, cell, shares, point);
    double scale = all->power < 1 ? TAIL_SCALE[dim] : EVEN_SCALE;
    for (int k = 0; given && k < dim; k++) {
        double share = shares[dim + k];
        normal[k] = scale * log(share / (1 - share));
        point->mass *=
            scale * exp(-kf_square(normal[k]) / 2) / (sqrt(2 * M_PI) * share * (1 - share));
    }
    return given ? set_velocity(all, given, normal, point, error)
                 : take_node(all, cell, shares[dim], point, error);
}

/* Makes those from `first` up to `end`, for a stream that has been laid out. */
static kf_status sample_stream(sampler *all, const kf_maxwellian *given, size_t first, size_t end,
                               kf_error *error) {
    const kf_rows *rows = &all->self->rows;
    size_t cells = all->grid.local_cells, own = rows->first * KF_COHORT;
    double left = 1, whole = all->lengths[cells - 1], count = (double)(end - first);
    for (size_t id = all->random ? first : PetscMax(first, own);
         id < PetscMin(end, own + rows->count * KF_COHORT); id++) {
        left = all->random ? left * pow(kf_draw_for(all->deck, id, FOR_CELL).uniform[0],
                                        1 / (double)(end - id))
                           : ((double)(end - id) - 0.5) / count;
        if (id < own) {
            continue;
        }
        double along = 0;
        size_t cell = kf_pick(all->lengths, cells, 1 - left, &along);
        double length = all->lengths[cell] - length_before(all->lengths, cell);
        kf_body point = {0};
        KF_TRY(all->random ? draw_random(all, given, id, cell, &point, error)
                           : draw_quadrature(all, given, id, cell, along, &point, error));
        point.mass = all->random ? point.mass > 0 : point.mass * whole / (length * count);
        kf_individuals_put(all->self, id, &point);
    }
    return KF_OK;
}

static kf_status sample_maxwellian(sampler *all, const kf_maxwellian *given, size_t first,
                                   size_t end, kf_error *error) {
    kf_status status = KF_OK;
    for (int n = 0; n <= 2 * all->grid.dim; n++) {
        KF_THEN(status, kf_expression_create(kf_maxwellian_formula(given, n), KF_OF_POSITION,
                                             all->grid.dim, &all->formulas[n], error));
    }
    if (status == KF_OK && all->random) {
        lay_out(all, (int)(given - all->deck->initial.maxwellians));
    }
    KF_THEN(status, sample_stream(all, given, first, end, error));
    for (int n = 0; n < FORMULAS; n++) {
        kf_expression_destroy(all->formulas[n]);
        all->formulas[n] = NULL;
    }
    return status;
}

static kf_status sample_all(sampler *all, size_t count, kf_error *error) {
    const kf_deck *deck = all->deck;
    int maxwellians = deck->initial.maxwellian_count;
    int first = maxwellians > 0 ? 0 : KF_WHOLE_SPECIES,
        end = maxwellians + (maxwellians > 0 && deck->initial.background > 0);
    KF_NEW(all->room, all->grid.local_cells);
    for (size_t cell = 0; cell < all->grid.local_cells; cell++) {
        double centre[KF_MAX_DIM];
        kf_grid_position(&all->grid, cell, centre);
        all->room[cell] = (float)kf_solids_room(all->solids, centre);
    }
    KF_NEW(all->lengths, all->grid.local_cells);
    all->node_count = kf_deck_has_theta(deck) ? HEADINGS : all->grid.block;
    KF_NEW(all->nodes, 2 * all->node_count);
    const double *length = &all->lengths[all->grid.local_cells - 1];
    double whole = 0, done = 0;
    for (int stream = first; stream < end; stream++) {
        all->self->summary.mass += lay_out(all, stream);
        whole += *length;
    }
    for (int stream = first; whole > 0 && stream < end; stream++) {
        lay_out(all, stream);
        size_t from = (size_t)round(done / whole * (double)count);
        done += *length;
        size_t to = (size_t)round(done / whole * (double)count);
        KF_TRY(stream >= 0 && stream < maxwellians
                   ? sample_maxwellian(all, &deck->initial.maxwellians[stream], from, to, error)
                   : sample_stream(all, NULL, from, to, error));
    }
    return KF_OK;
}

kf_status kf_individuals_sample(kf_individuals *self, const kf_deck *species,
                                const kf_callbacks *callbacks, const kf_solids *solids,
                                size_t count, double offset[KF_MAX_DIM], kf_error *error) {
    sampler all = {self, species, .solids = solids,
                   .random = species->individuals.sampling == KF_RANDOM};
    all.power =
        all.random || !kf_formula_is_zero(&species->noise) || species->motion == KF_CONSTANT_SPEED
            ? 1
            : TAIL_POWER[species->dim];
    kf_status status = kf_grid_create(&all.grid, MPI_COMM_SELF, species, error);
    KF_THEN(status, kf_initial_create(species, &all.grid, callbacks, &all.data, error));
    KF_THEN(status, sample_all(&all, count, error));
    if (status == KF_OK && species->initial.array) {
        memcpy(offset, kf_initial_offset(all.data), (size_t)species->dim * sizeof *offset);
    }
    free(all.lengths);
    free(all.nodes);
    free(all.room);
    kf_initial_destroy(all.data);
    kf_grid_destroy(&all.grid);
    return status;
}
