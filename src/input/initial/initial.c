/* Picks the kind of initial data, checks what all kinds must meet, and adds the background:
 *
 *   f0 = (f + initial.background times the peak density times G(v)) times the perturbation,
 *
 * where G is the Gaussian with the mean and variance of the whole population. */
#include "base/memory.h"
#include "base/numbers.h"
#include "grid/resolution.h"
#include "input/expression/expression.h"
#include "input/initial/directions.h"
#include "input/initial/interior.h"
#include "input/initial/perturbation.h"
#include "input/initial/source.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

/* Beyond these, the squares and tails of a density leave the range of a double. */
static const double LEAST_PEAK = 1e-70, GREATEST_PEAK = 1e70, GREATEST_SPEED = 1e60;

/* Data in v is put on so many nodes along each axis to be read off as headings, down to tails of
 * this depth. */
enum { FINE_NODES = 64 };
static const double FINE_DEPTH = 12;

struct kf_initial {
    kf_input input;
    const kf_initial_source *kind;
    void *state;
    double peak, stream_peak; /* density: of all, and of the selected stream */
    kf_gaussian background;
    kf_interior interior;
    size_t room; /* of input.spare */
};

static const kf_initial_source *choose_kind(const kf_deck *deck, const kf_callbacks *callbacks) {
    if (callbacks && callbacks->initial) {
        return &kf_function_source;
    }
    if (deck->initial.f.text) {
        return kf_deck_has_theta(deck) ? &kf_theta_source
               : kf_is_product(deck)   ? &kf_product_source
                                       : &kf_function_source;
    }
    if (deck->initial.array) {
        return kf_is_array_of_headings(deck) ? &kf_heading_array_source
               : kf_is_own_file(deck)        ? &kf_snapshot_source
                                             : &kf_array_source;
    }
    return deck->initial.particles ? &kf_particle_source : &kf_maxwellian_source;
}

static kf_cell_outline own_outline(const kf_initial *initial, size_t cell, double log_floor) {
    kf_cell_outline outline = kf_outline_empty();
    initial->kind->describe(initial->state, cell, log_floor, &outline);
    return outline.density < KF_VACUUM * initial->peak ? kf_outline_empty() : outline;
}

static kf_status check_omega(kf_input *input, kf_error *error) {
    const kf_formula *formula = &input->deck->initial.omega;
    kf_expression *omega = NULL;
    KF_TRY(formula->text
               ? kf_expression_create(formula, KF_OF_POSITION, input->deck->dim, &omega, error)
               : KF_OK);
    for (size_t cell = 0; omega && cell < input->grid->local_cells; cell++) {
        double x[KF_MAX_DIM];
        kf_grid_position(input->grid, cell, x);
        double value = kf_expression_evaluate(omega, x);
        if (!(value > 0 && value < INFINITY)) {
            kf_input_refuse(input, formula->where, value, x, NULL);
        }
    }
    kf_expression_destroy(omega);
    return KF_OK;
}

/* Collective. Finds the peak density, which may be 0. */
static kf_status measure(kf_initial *initial, kf_error *error) {
    const kf_grid *grid = initial->input.grid;
    double peak = 0, speed = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline = own_outline(initial, cell, 0);
        peak = fmax(peak, isnan(outline.density) ? INFINITY : outline.density);
        for (int k = 0; k < grid->dim; k++) {
            double size = fabs(outline.mean[k]) + sqrt(outline.variance[k]);
            speed = fmax(speed, isnan(size) ? INFINITY : size);
        }
    }
    initial->peak = peak = kf_greatest(peak, grid);
    speed = kf_greatest(speed, grid);
    if (isinf(peak)) {
        return kf_deck_fail(initial->input.deck, initial->kind->key, error,
                            "the mass overflows; change the units");
    }
    if (peak > 0 && (peak < LEAST_PEAK || peak > GREATEST_PEAK)) {
        return kf_deck_fail(initial->input.deck, initial->kind->key, error,
                            "the peak density %g is outside %g to %g; check that the flock is in "
                            "the box, or change the units",
                            peak, LEAST_PEAK, GREATEST_PEAK);
    }
    if (speed > GREATEST_SPEED) {
        return kf_deck_fail(initial->input.deck, initial->kind->key, error,
                            "velocities reach %g, above the limit of %g", speed, GREATEST_SPEED);
    }
    return KF_OK;
}

/* Collective. */
static void make_background(kf_initial *initial) {
    const kf_grid *grid = initial->input.grid;
    kf_gaussian *background = &initial->background;
    for (int k = 0; k < grid->dim; k++) {
        for (int power = 1; power <= 2; power++) {
            kf_sum mass = {0}, moment = {0};
            for (size_t cell = 0; cell < grid->local_cells; cell++) {
                kf_cell_outline outline = own_outline(initial, cell, 0);
                double gap = outline.mean[k] - background->mean[k];
                outline.density *= kf_grid_stretch(grid, cell);
                kf_sum_add(&mass, outline.density);
                kf_sum_add(&moment,
                           outline.density * (power == 1 ? gap : gap * gap + outline.variance[k]));
            }
            double *result = power == 1 ? background->mean : background->variance;
            result[k] = kf_total(&moment, grid);
            result[k] /= kf_total(&mass, grid);
        }
    }
    background->density = initial->input.deck->initial.background * initial->peak;
}

static kf_status allocate(kf_initial *initial, kf_error *error) {
    KF_TRY(kf_nodes_create(&initial->input.nodes, initial->input.grid, error));
    initial->state = kf_allocate(1, initial->kind->size, error);
    return initial->state ? check_omega(&initial->input, error) : KF_FAILED;
}

static void release(kf_initial *initial) {
    if (initial->state) {
        initial->kind->close(initial->state);
    }
    free(initial->state);
    free(initial->input.spare);
    kf_nodes_destroy(&initial->input.nodes);
}

/* Collective. */
static kf_status load_kind(kf_initial *initial, kf_error *error) {
    kf_input *input = &initial->input;
    const kf_grid *grid = input->grid;
    KF_TRY(kf_agree(allocate(initial, error), grid, error));
    KF_TRY(kf_agree(initial->kind->open(initial->state, input, error), grid, error));
    bool wanted = grid->comm != MPI_COMM_NULL || initial->kind->check_cells > 0;
    if (wanted) {
        initial->kind->prepare(initial->state);
    }
    *error = input->error;
    KF_TRY(kf_agree(input->status, grid, error));
    return wanted ? kf_agree(measure(initial, error), grid, error) : KF_OK;
}

/* Collective. Release the initial afterwards, whether or not this succeeds. */
static kf_status load(kf_initial *initial, const kf_initial_source *kind, const kf_input *input,
                      kf_error *error) {
    *initial = (kf_initial){.input = *input, .kind = kind, .interior = initial->interior};
    kf_status status = load_kind(initial, error);
    if (status == KF_BAD_INPUT && kind == &kf_product_source) {
        /* Two factors may both be negative, so only f itself can tell what is wrong, and where. */
        release(initial);
        return load(initial, &kf_function_source, input, error);
    }
    return status;
}

static kf_status refuse_empty(const kf_deck *deck, const kf_initial_source *kind, kf_error *error) {
    return kf_deck_fail(deck, kind->key, error,
                        "the total mass is zero: nothing was found in the box%s",
                        strcmp(kind->key, "initial.f") == 0 && kind != &kf_theta_source
                            ? ". If f is narrow in v, bring initial.velocity_lower and "
                              "initial.velocity_upper closer to it"
                            : "");
}

kf_status kf_initial_create(const kf_deck *deck, const kf_grid *grid, const kf_callbacks *callbacks,
                            kf_initial **initial, kf_error *error) {
    kf_initial *made = *initial = kf_allocate(1, sizeof *made, error);
    KF_TRY(kf_error_agree(grid->comm, made ? KF_OK : KF_FAILED, error));
    if (!made) {
        return KF_FAILED;
    }
    kf_interior_find(deck, grid, &made->interior);
    if (kf_deck_is_of_headings(deck)) {
        made->interior.grid.nodes[0] = made->interior.grid.nodes[1] = FINE_NODES;
        made->interior.grid.block = (size_t)FINE_NODES * FINE_NODES;
    }
    kf_input input = {&made->interior.deck, &made->interior.grid,
                      .callbacks = callbacks ? *callbacks : (kf_callbacks){0}};
    kf_status status = load(made, choose_kind(deck, callbacks), &input, error);
    if (status == KF_OK && made->peak == 0 && deck->inflow_count == 0) {
        status = kf_error_agree(grid->comm, refuse_empty(deck, made->kind, error), error);
    }
    if (status != KF_OK) {
        kf_initial_destroy(made);
        *initial = NULL;
    } else if (deck->initial.background > 0 && made->peak > 0) {
        make_background(made);
    }
    return status;
}

/* A grid of at most `most` cells whose centres are centres of the deck's own. Returns whether it
 * has them all. */
static bool thin_grid(const kf_deck *deck, double most, kf_grid *grid) {
    *grid = (kf_grid){.comm = MPI_COMM_NULL,
                      .ranks = 1,
                      .dim = deck->dim,
                      .volume = 1,
                      .block = 1,
                      .local_cells = 1};
    memcpy(grid->boundary, deck->space.boundary, sizeof grid->boundary);
    int stride[KF_MAX_DIM], *cells = grid->cells;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        stride[k] = grid->nodes[k] = grid->owned[k] = 1;
        cells[k] = k < deck->dim ? deck->space.cells[k] : 1;
    }
    while ((double)cells[0] * cells[1] * cells[2] > most) {
        int k = cells[0] >= cells[1] && cells[0] >= cells[2] ? 0 : cells[1] >= cells[2] ? 1 : 2;
        stride[k] += 2;
        cells[k] = deck->space.cells[k] / stride[k];
    }
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        double spacing = (deck->space.upper[k] - deck->space.lower[k]) / deck->space.cells[k];
        int spare = deck->space.cells[k] - cells[k] * stride[k], skipped = spare / 2;
        grid->lower[k] = deck->space.lower[k] + skipped * spacing;
        grid->spacing[k] = stride[k] * spacing;
        grid->volume *= spacing;
        grid->owned[k] = cells[k];
        grid->local_cells *= (size_t)cells[k];
    }
    return stride[0] + stride[1] + stride[2] == KF_MAX_DIM;
}

/* Adds the cells that are above the floor of the fringe. Each stands for those that were skipped.
 */
static void add_footprint(const kf_initial *initial, kf_hull *hull, double *blocks) {
    const kf_deck *deck = initial->input.deck;
    const kf_grid *grid = initial->input.grid;
    double mass = 0, root = 0, stride[KF_MAX_DIM] = {1, 1, 1};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double density = own_outline(initial, cell, 0).density;
        mass += density;
        root += sqrt(density);
    }
    double floor = kf_fringe_floor(deck) * kf_square(mass / root) / 2;
    kf_hull own = KF_NO_CELLS;
    for (int k = 0; k < deck->dim; k++) {
        stride[k] =
            grid->spacing[k] * deck->space.cells[k] / (deck->space.upper[k] - deck->space.lower[k]);
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        if (own_outline(initial, cell, 0).density + deck->initial.background * initial->peak >
            floor) {
            kf_grid_enclose(grid, cell, &own);
            *blocks += stride[0] * stride[1] * stride[2];
        }
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        hull->most[0][k] = fmax(hull->most[0][k], own.most[0][k] * stride[k]);
        hull->most[1][k] = fmax(hull->most[1][k], (own.most[1][k] + 1) * stride[k]);
    }
}

static kf_status look_at(const kf_deck *deck, kf_hull *hull, double *blocks, kf_error *error) {
    const kf_initial_source *kind = choose_kind(deck, NULL);
    /* A small flock may hide between the cells of the first look. */
    for (int closer = 1; closer <= 64 && !deck->initial.points; closer *= 8) {
        kf_grid grid;
        kf_initial initial = {0};
        bool whole = thin_grid(deck, closer * fmax(kind->check_cells, 500), &grid);
        kf_status status = load(&initial, kind, &(kf_input){.deck = deck, .grid = &grid}, error);
        if (status == KF_OK && initial.peak > 0) {
            add_footprint(&initial, hull, blocks);
        }
        release(&initial);
        if (status != KF_OK || initial.peak > 0 || kind->check_cells == 0 ||
            deck->inflow_count > 0) {
            return status;
        }
        if (whole) {
            return refuse_empty(deck, kind, error);
        }
    }
    return KF_OK;
}

kf_status kf_initial_check_species(const kf_deck *deck, kf_error *error) {
    return look_at(deck, &KF_NO_CELLS, &(double){0}, error);
}

kf_status kf_initial_glance(const kf_deck *deck, kf_footprint *footprint, kf_error *error) {
    *footprint = (kf_footprint){0};
    kf_hull hull = KF_NO_CELLS;
    for (int a = 0; a < deck->species_count; a++) {
        const kf_deck *species = &deck->species[a];
        KF_TRY(species->method == KF_ON_GRID ? look_at(species, &hull, &footprint->blocks, error)
                                             : kf_initial_check_species(species, error));
    }
    /* Beside individuals, the window is the whole box. */
    for (int k = 0; footprint->blocks > 0 && k < KF_MAX_DIM; k++) {
        bool whole = k < deck->dim && kf_deck_uses(deck, KF_AS_INDIVIDUALS);
        footprint->cells[k] =
            whole ? deck->space.cells[k] : (int)lround(hull.most[0][k] + hull.most[1][k]);
    }
    return KF_OK;
}

kf_status kf_initial_check(const kf_deck *deck, kf_error *error) {
    return kf_initial_glance(deck, &(kf_footprint){0}, error);
}

static bool has_background(const kf_initial *initial) {
    const kf_input *input = &initial->input;
    return initial->background.density > 0 &&
           (!input->selective || input->stream == input->deck->initial.maxwellian_count);
}

void kf_initial_select(kf_initial *initial, int stream) {
    const kf_grid *grid = initial->input.grid;
    initial->input.selective = stream >= 0;
    initial->input.stream = stream;
    if (stream >= 0) {
        double peak = has_background(initial) ? initial->background.density : DBL_MIN;
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            peak = fmax(peak, own_outline(initial, cell, 0).density);
        }
        initial->stream_peak = kf_greatest(peak, grid);
    }
}

const double *kf_initial_offset(const kf_initial *initial) {
    return initial->input.offset;
}

double kf_initial_share(const kf_initial *initial, double capacity) {
    return initial->input.cut ? capacity > 0 : capacity;
}

static double perturbation_in(const kf_initial *initial, size_t cell) {
    double x[KF_MAX_DIM];
    kf_grid_position(initial->input.grid, cell, x);
    return kf_perturbation_at(initial->input.deck, x);
}

void kf_initial_describe(const kf_initial *initial, size_t cell, double depth,
                         kf_cell_outline *outline) {
    if (!kf_interior_locate(&initial->interior, &cell)) {
        *outline = kf_outline_empty();
        return;
    }
    double log_floor = log(initial->input.selective ? initial->stream_peak : initial->peak) - depth;
    *outline = own_outline(initial, cell, log_floor);
    if (has_background(initial)) {
        kf_outline_add_gaussian(outline, &initial->background, initial->input.deck->dim, log_floor);
    }
    outline->density *= perturbation_in(initial, cell);
}

kf_status kf_initial_fill(kf_initial *initial, size_t cell, const kf_node_layout *layout,
                          double *block, kf_error *error) {
    kf_input *input = &initial->input;
    memset(block, 0, input->grid->block * sizeof *block);
    if (!kf_interior_locate(&initial->interior, &cell)) {
        return KF_OK;
    }
    if (own_outline(initial, cell, 0).density > 0) {
        initial->kind->fill(initial->state, cell, layout, block);
    }
    if (has_background(initial)) {
        kf_nodes_add_gaussian(&input->nodes, layout, &initial->background, block);
    }
    double factor = perturbation_in(initial, cell);
    for (size_t n = 0; factor != 1 && n < input->grid->block; n++) {
        block[n] *= factor;
    }
    if (input->status != KF_OK) {
        *error = input->error;
    }
    return input->status;
}

static void read_off_block(kf_initial *initial, size_t cell, double density, int count,
                           double *masses) {
    kf_input *input = &initial->input;
    kf_cell_outline outline = own_outline(initial, cell, log(density) - FINE_DEPTH);
    kf_node_layout layout = {0};
    double speed =
        hypot(outline.mean[0], outline.mean[1]) + sqrt(outline.variance[0] + outline.variance[1]);
    for (int k = 0; k < 2; k++) {
        double low = kf_min(outline.lower[k], outline.mean[k]),
               high = kf_max(outline.upper[k], outline.mean[k]);
        layout.centre[k] = (low + high) / 2;
        layout.step[k] = (high - low + 1e-4 * speed + 1e-100) / (input->nodes.count[k] - 4);
    }
    memset(input->spare, 0, input->grid->block * sizeof *input->spare);
    initial->kind->fill(initial->state, cell, &layout, input->spare);
    kf_directions_of_block(&input->nodes, &layout, input->spare, density, count, masses);
}

kf_status kf_initial_headings(kf_initial *initial, size_t cell, int count, double *masses,
                              kf_error *error) {
    kf_input *input = &initial->input;
    memset(masses, 0, (size_t)count * sizeof *masses);
    if (!kf_interior_locate(&initial->interior, &cell)) {
        return KF_OK;
    }
    KF_GROW(input->spare, &initial->room, input->grid->block + (size_t)count);
    double density = own_outline(initial, cell, 0).density;
    if (density > 0 && initial->kind->directions) {
        initial->kind->directions(initial->state, cell, count, masses);
    } else if (density > 0) {
        read_off_block(initial, cell, density, count, masses);
    }
    if (has_background(initial)) {
        kf_directions_add_gaussian(&initial->background, count, input->spare, masses);
    }
    double factor = perturbation_in(initial, cell);
    for (int j = 0; j < count; j++) {
        masses[j] *= factor;
    }
    if (input->status != KF_OK) {
        *error = input->error;
    }
    return input->status;
}

void kf_initial_destroy(kf_initial *initial) {
    if (initial) {
        release(initial);
        free(initial);
    }
}
