#include "deck_fixture.h"
#include "input/initial/initial.h"

#define BASE MODEL "space: {lower: -0.5, upper: 0.5}\ntime.end: 1\n"

/* What the filled blocks hold, summed over the grid. The moments are those of vx. */
typedef struct {
    double mass, mean, variance, kurtosis;
    double lower, upper; /* of the outlines */
} totals;

typedef struct {
    kf_deck deck;
    kf_grid grid;
    kf_initial *initial;
    kf_error error;
} loaded;

static kf_status load(loaded *data, const char *cells, const char *initial,
                      const kf_callbacks *callbacks) {
    char text[1024];
    snprintf(text, sizeof text, BASE "space.cells: %s\ninitial: {%s}", cells, initial);
    assert_ok(parse_deck(&data->deck, text, NULL, &data->error), &data->error);
    assert_ok(kf_grid_create(&data->grid, MPI_COMM_WORLD, &data->deck, &data->error), &data->error);
    return kf_initial_create(&data->deck, &data->grid, callbacks, &data->initial, &data->error);
}

static void unload(loaded *data) {
    kf_initial_destroy(data->initial);
    kf_grid_destroy(&data->grid);
    kf_deck_destroy(&data->deck);
}

/* One set of nodes for all cells, a little off centre. */
static kf_node_layout span_outlines(const loaded *data, totals *found) {
    kf_node_layout layout = {0};
    for (int k = data->grid.dim - 1; k >= 0; k--) {
        *found = (totals){.lower = INFINITY, .upper = -INFINITY};
        for (size_t cell = 0; cell < data->grid.local_cells; cell++) {
            kf_cell_outline outline;
            kf_initial_describe(data->initial, cell, 16, &outline);
            found->lower = fmin(found->lower, outline.lower[k]);
            found->upper = fmax(found->upper, outline.upper[k]);
        }
        layout.step[k] = fmax(found->upper - found->lower, 1e-3) / (data->grid.nodes[k] - 3);
        layout.centre[k] = (found->lower + found->upper) / 2 + 0.3 * layout.step[k];
    }
    return layout;
}

/* Also insists that every block has its outline's density and mean, and no subnormal value. */
static totals measure(const char *cells, const char *initial, const kf_callbacks *callbacks) {
    loaded data;
    totals found;
    assert_ok(load(&data, cells, initial, callbacks), &data.error);
    const kf_grid *grid = &data.grid;
    kf_node_layout layout = span_outlines(&data, &found);
    double *block = test_malloc(grid->block * sizeof *block), m[5] = {0};
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_cell_outline outline;
        kf_initial_describe(data.initial, cell, 16, &outline);
        assert_ok(kf_initial_fill(data.initial, cell, &layout, block, &data.error), &data.error);
        double own[5] = {0};
        for (size_t node = 0; node < grid->block; node++) {
            double v = kf_grid_node(grid, 0, (int)(node % (size_t)grid->nodes[0])) * layout.step[0],
                   term = block[node];
            assert_true(term == 0 || (term > 0 && isnormal(term)));
            for (int n = 0; n < 5; n++, term *= v) {
                own[n] += term;
            }
        }
        assert_near(own[0], outline.density, 1e-13 * outline.density);
        if (outline.lower[0] <= outline.upper[0]) {
            assert_near(layout.centre[0] + own[1] / own[0], outline.mean[0],
                        1e-13 * (1 + fabs(outline.mean[0])));
        }
        for (int n = 0; n < 5; n++) {
            m[n] += own[n] * grid->volume;
        }
    }
    double u = m[1] / m[0];
    found.mass = m[0];
    found.mean = layout.centre[0] + u;
    found.variance = m[2] / m[0] - u * u;
    found.kurtosis =
        ((m[4] - 4 * u * m[3] + 6 * u * u * m[2]) / m[0] - 3 * pow(u, 4)) / pow(found.variance, 2);
    test_free(block);
    unload(&data);
    return found;
}

#define BOX(width) ", velocity_lower: -" #width ", velocity_upper: " #width

static void moments_match_closed_forms(void **state) {
    (void)state;
    const double disc = M_PI * 0.09, ball = 4 * M_PI / 3, cap = 0.6 - 2 * 0.027 / 3;
    const struct {
        const char *cells, *initial;
        double mass, mean, variance, tolerance; /* of the mass; the rest get a hundred times it */
    } CASES[] = {
        {"[16]",
         "maxwellians: {density: 1 + cos(2*pi*x)/2, velocity: 3 + sin(2*pi*x), temperature: 0.1}",
         1, 3, 0.6, 1e-13},
        {"[31]", "maxwellians: {density: (1 - x^2)*(abs(x) < 0.3), temperature: 1}", cap, 0, 1,
         1e-8},
        {"[16]", "maxwellians: {density: 1/sqrt(abs(x)), temperature: 1}", 2 * M_SQRT2, 0, 1, 1e-5},
        {"[16]", "maxwellians: {density: abs(x) < 0.25 + 1e-10, temperature: 1}", 0.5, 0, 1, 1e-9},
        {"[16]", "maxwellians: {density: 1, velocity: sign(x - 0.01), temperature: 0.01}", 1, -0.02,
         1.0096, 1e-8},
        {"[16]", "maxwellians: {density: exp(-(x - 0.01)^2/2e-4), temperature: 1}",
         sqrt(2e-4 * M_PI), 0, 1, 1e-7},
        {"[16]",
         "maxwellians: [{density: 1, velocity: 4, temperature: 1}, {density: 3, temperature: "
         "0.01}]",
         4, 1, 3.2575, 1e-13},
        {"[16]", "maxwellians: {density: 2*(x > 0), velocity: 2, temperature: 1}, background: 0.25",
         1.5, 2, 1, 1e-9},
        {"[32, 30]", "maxwellians: {density: x^2 + y^2 < 0.09, temperature: 1}", disc, 0, 1, 1e-4},
        {"[12, 13, 14]", "maxwellians: {density: x^2 + y^2 + z^2 < 0.16, temperature: 1}",
         ball * 0.064, 0, 1, 1e-4},
        {"[16]", "f: (x^2 - 1)*(0 - exp(-vx^2/2))*(abs(x) < 0.3)" BOX(9), cap * sqrt(2 * M_PI), 0,
         1, 1e-6},
        {"[8]", "f: exp(-(vx - sin(2*pi*x))^2/2)" BOX(2000), sqrt(2 * M_PI), 0, 1.5, 1e-9},
        {"[64]", "f: x^2/0.09 + vx^2 < 1" BOX(3), 0.3 * M_PI, 0, 0.25, 1e-5},
        {"[9, 8]", "f: abs(x) < 0.3 && (vx - 1)^2 + vy^2 < 1" BOX(5), 0.6 * M_PI, 1, 0.25, 1e-4},
        {"[8, 3]", "f: 'exp(-((vx + sign(x - 0.013))^2 + vy^2)/0.2)'" BOX(4), 0.2 * M_PI, 0.026,
         1.099324, 1e-5},
        {"[3, 3, 3]", "f: vx^2 + vy^2 + vz^2 < 1" BOX(2), ball, 0, 0.2, 1e-4},
        {"[3, 3, 3]", "f: exp(-((vx - sin(2*pi*x))^2 + vy^2 + vz^2)/2)" BOX(10), pow(2 * M_PI, 1.5),
         0, 1.5, 1e-7}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        totals found = measure(CASES[i].cells, CASES[i].initial, NULL);
        assert_near(found.mass / CASES[i].mass, 1, CASES[i].tolerance);
        assert_near(found.mean, CASES[i].mean, 100 * CASES[i].tolerance);
        assert_near(found.variance / CASES[i].variance, 1, 100 * CASES[i].tolerance);
    }
}

static double block_of_birds(const double *x, const double *v, void *context) {
    const double *edge = context;
    return x[0] > edge[0] && x[0] < edge[1] && v[0] > edge[2] && v[0] < edge[3];
}

static void jumps_may_lie_anywhere(void **state) {
    (void)state;
    uint64_t seed = 4;
    for (int trial = 0; trial < 12; trial++) {
        double edge[4];
        for (int i = 0; i < 4; i++) {
            edge[i] = uniform(&seed, 0.05, 0.5) * (i % 2 ? 1 : -1) * (i < 2 ? 1 : 5);
        }
        edge[3] = trial < 2 ? 2.49999 : edge[3];
        char initial[256];
        snprintf(initial, sizeof initial,
                 "f: (x > %.17g)*(x < %.17g)*(vx > %.17g)*(vx < %.17g)" BOX(2.5), edge[0], edge[1],
                 edge[2], edge[3]);
        kf_callbacks callbacks = {.initial = block_of_birds, .context = edge};
        totals found = measure("[37]", initial, trial % 2 ? &callbacks : NULL);
        double width = edge[3] - edge[2];
        assert_near(found.mass / width / (edge[1] - edge[0]), 1, 1e-6);
        assert_near(found.variance * 12 / width / width, 1, 1e-4);
        assert_near(found.kurtosis, 1.8, 2e-3);
        assert_near(found.lower, edge[2], 0.005 * width);
        assert_near(found.upper, edge[3], 0.005 * width);
    }
}

static void kinks_may_lie_anywhere(void **state) {
    (void)state;
    uint64_t seed = 5;
    for (int trial = 0; trial < 300; trial++) {
        double radius = uniform(&seed, 0.1, 0.45);
        char initial[128];
        snprintf(initial, sizeof initial,
                 "maxwellians: {density: 'max(0, 1 - (x/%.17g)^2)', temperature: 1}", radius);
        assert_near(measure("[20]", initial, NULL).mass, 4 * radius / 3, 1e-8);
    }
}

static void smooth_streams_are_not_blurred(void **state) {
    (void)state;
    /* Streams of variance s at +-1 have the fourth moment 1 + 6 s + 3 s^2. */
    totals found = measure(
        "[3, 3]", "f: (exp(-(vx - 1)^2/0.2) + exp(-(vx + 1)^2/0.2))*exp(-vy^2 + 0*x)" BOX(6), NULL);
    assert_near(found.kurtosis, 1.63 / 1.21, 1e-5);
}

static void a_cold_stream_has_the_least_variance_that_the_nodes_allow(void **state) {
    (void)state;
    totals found = measure("[3]", "maxwellians: {density: 1, velocity: 7, temperature: 0}", NULL);
    assert_true(found.lower == 7 && found.upper == 7);
    assert_near(found.variance / pow(1e-3 / 125, 2), 0.2 * 0.8, 1e-6);
}

static void bad_data_are_found_with_and_without_a_grid(void **state) {
    (void)state;
    static const char *const CASES[][2] = {
        {"maxwellians: {density: x, temperature: 1}",
         ":6: initial.maxwellians.density: is negative (-0.4375) at x = -0.4375"},
        {"maxwellians: {density: 1, velocity: log(x), temperature: 1}", "velocity: is not finite"},
        {"maxwellians: {density: 1, temperature: 0.3 - x}", "temperature: is negative"},
        {"maxwellians: {density: x > 1, temperature: 1}", "the total mass is zero"},
        {"f: 1e308" BOX(1), "the mass overflows"},
        {"maxwellians: {density: 1e300, temperature: 1}", "change the units"},
        {"maxwellians: {density: 1, temperature: 1}, omega: x > 0",
         "initial.omega: is not positive"},
        {"f: x*exp(-vx^2)" BOX(1), "at x = -0.4375, vx = "},
        {"f: abs(vx - x) < 1e-9" BOX(100), "the total mass is zero"},
        {"f: exp(-(vx - x)^2/2e-8)" BOX(100), "initial.velocity_lower"},
        {"array: absent.h5" BOX(1), "decks/absent.h5: cannot open"},
        {"particles: absent.csv", "decks/absent.csv: cannot open"}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        loaded data;
        assert_refused(load(&data, "[8]", CASES[i][0], NULL), &data.error, CASES[i][1]);
        assert_true(data.error.collective);
        assert_refused(kf_initial_check(&data.deck, &data.error), &data.error, CASES[i][1]);
        unload(&data);
    }
}

static void a_huge_grid_is_checked_by_sampling(void **state) {
    (void)state;
    kf_deck deck;
    kf_error error;
    const char *text = BASE
        "space.cells: [1024, 1024, 1024]\ninitial.maxwellians: {density: 0.4 - z, temperature: 1}";
    assert_ok(parse_deck(&deck, text, NULL, &error), &error);
    assert_refused(kf_initial_check(&deck, &error), &error, "density: is negative");
    kf_deck_destroy(&deck);
}

static double ridge(const double *x, const double *v, void *axis) {
    return (2 + x[*(int *)axis]) * exp(-v[0] * v[0] - v[1] * v[1]);
}

static void a_callback_may_not_vary_along_a_single_cell(void **state) {
    (void)state;
    for (int axis = 0; axis < 2; axis++) {
        loaded data;
        kf_callbacks callbacks = {.initial = ridge, .context = &axis};
        kf_status status =
            load(&data, "[4, 1]", "f: 1, velocity_lower: -5, velocity_upper: 5", &callbacks);
        assert_int_equal(status, axis ? KF_BAD_INPUT : KF_OK);
        assert_true(axis == 0 || strstr(data.error.message, "is 1 along y"));
        unload(&data);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_callback_may_not_vary_along_a_single_cell),
        cmocka_unit_test(moments_match_closed_forms),
        cmocka_unit_test(jumps_may_lie_anywhere),
        cmocka_unit_test(kinks_may_lie_anywhere),
        cmocka_unit_test(smooth_streams_are_not_blurred),
        cmocka_unit_test(a_cold_stream_has_the_least_variance_that_the_nodes_allow),
        cmocka_unit_test(bad_data_are_found_with_and_without_a_grid),
        cmocka_unit_test(a_huge_grid_is_checked_by_sampling)};
    PetscInitializeNoArguments();
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    PetscFinalize();
    return failed;
}
