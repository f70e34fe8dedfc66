/* Pair potentials and singular kernels, from a deck to the convolved field, against closed forms.
 */
#include "deck_fixture.h"
#include "fields/fields.h"

typedef double radial(int dim, double r);

/* A density about the middle of the box [-1, 1]^dim, and what a kernel makes of it within `within`:
 * the value, or the outward force. */
typedef struct {
    int dim;
    const char *key, *kernel;
    bool force;
    radial *density, *exact;
    double within;
    const char *boundary;
} problem;

static const char W[] = "forces.pair_potential", PHI[] = "influence";
static const double DEVIATION = 0.15, RADIUS = 0.6;

static void make_deck(kf_deck *deck, const problem *self, const char *cells) {
    static const char *const lower[] = {"-1", "-1, -1", "-1, -1, -1"}, *const upper[] = {
                                                                           "1", "1, 1", "1, 1, 1"};
    char text[512];
    snprintf(text, sizeof text,
             "%s: \"%s\"\nmodel: %s\nspace: {lower: [%s], upper: [%s], cells: %s, boundary: "
             "%s}\n" INITIAL "time: {end: 1}\n",
             self->key, self->kernel, self->key == W ? "none" : "cucker-smale",
             lower[self->dim - 1], upper[self->dim - 1], cells, self->boundary);
    kf_error error;
    assert_ok(parse_deck(deck, text, NULL, &error), &error);
}

static double distance(const kf_grid *grid, size_t cell, double x[KF_MAX_DIM]) {
    kf_grid_position(grid, cell, x);
    return hypot(hypot(x[0], x[1]), x[2]);
}

/* The greatest error, over the greatest exact value. The force is that along the last axis. */
static double error_on(const problem *self, const char *cells) {
    kf_deck deck;
    kf_grid grid;
    kf_fields *fields = NULL;
    kf_error error;
    make_deck(&deck, self, cells);
    assert_ok(kf_grid_create(&grid, MPI_COMM_SELF, &deck, &error), &error);
    assert_ok(kf_fields_create(&deck, &grid, NULL, &fields, &error), &error);
    double *field = test_malloc(grid.local_cells * sizeof *field), x[KF_MAX_DIM], worst = 0,
           most = 0;
    for (size_t cell = 0; cell < grid.local_cells; cell++) {
        field[cell] = self->density(self->dim, distance(&grid, cell, x));
    }
    const kf_coupling *own = kf_fields_coupling(fields, 0, 0);
    kf_product product = {field, field,
                          self->force      ? own->force[self->dim - 1]
                          : self->key == W ? own->potential
                                           : own->influence};
    assert_ok(kf_fields_convolve(fields, 1, &product, &error), &error);
    for (size_t cell = 0; cell < grid.local_cells; cell++) {
        double r = distance(&grid, cell, x);
        if (r < self->within) {
            double exact = self->exact(self->dim, r) * (self->force ? x[self->dim - 1] / r : 1);
            assert_true(isfinite(field[cell]));
            worst = fmax(worst, fabs(field[cell] - exact));
            most = fmax(most, fabs(exact));
        }
    }
    test_free(field);
    kf_fields_destroy(fields);
    kf_grid_destroy(&grid);
    kf_deck_destroy(&deck);
    return worst / most;
}

static void assert_error(problem self, const char *cells, double most) {
    double found = error_on(&self, cells);
    print_message("%dD, %s: %.2g\n", self.dim, self.kernel, found);
    assert_true(found < most);
}

static void assert_order(problem self, int cells, double most, double order) {
    char coarse[16], fine[16];
    snprintf(coarse, sizeof coarse, "%d", cells);
    snprintf(fine, sizeof fine, "%d", cells * 3 / 2);
    double found = error_on(&self, fine), slope = log(error_on(&self, coarse) / found) / log(1.5);
    print_message("%dD, %s: %.2g on %s cells, order %.2f\n", self.dim, self.kernel, found, fine,
                  slope);
    assert_true(found < most && slope > order);
}

static double normal(int dim, double r, double deviation) {
    return exp(-0.5 * pow(r / deviation, 2)) / pow(sqrt(2 * M_PI) * deviation, dim);
}

static double cloud(int dim, double r) {
    return normal(dim, r, DEVIATION);
}

/* Kummer's function M(a, b, -z), by the series of exp(-z) M(b - a, b, z). */
static double kummer(double a, double b, double z) {
    double sum = 0, term = exp(-z);
    for (int n = 0; n < 400; n++) {
        sum += term;
        term *= (b - a + n) / (b + n) * z / (n + 1);
    }
    return sum;
}

static double power; /* of the kernel r^-power in the next two */

static double power_mean(int dim, double r) {
    double spread = 2 * DEVIATION * DEVIATION;
    return pow(spread, -power / 2) * tgamma((dim - power) / 2) / tgamma(dim / 2.0) *
           kummer(power / 2, dim / 2.0, r * r / spread);
}

/* At power 0, that of -ln r. */
static double power_force(int dim, double r) {
    double spread = 2 * DEVIATION * DEVIATION;
    return power_mean(dim, 0) * (power == 0 ? 1 : power) / dim * 2 * r / spread *
           kummer(power / 2 + 1, dim / 2.0 + 1, r * r / spread);
}

/* Of W = -exp(-r^2 / 0.08). */
static double gaussian_force(int dim, double r) {
    double deviation = hypot(DEVIATION, 0.2);
    return -normal(dim, r, deviation) / normal(dim, 0, 0.2) * r / (deviation * deviation);
}

static void a_smooth_force_is_exact_to_many_digits(void **state) {
    (void)state;
    for (int dim = 1; dim <= 3; dim++) {
        assert_error(
            (problem){dim, W, "7 - exp(-r^2/0.08)", true, cloud, gaussian_force, 9, "open"}, "22",
            1e-8);
    }
}

static void singular_potentials_are_of_sixth_order(void **state) {
    (void)state;
    const struct {
        int dim;
        const char *kernel;
        double power;
    } cases[] = {{1, "100 + r", -1}, {1, "-ln(r)", 0}, {1, "r^-0.9", 0.9},
                 {2, "-ln(r)", 0},   {2, "1/r", 1},    {2, "r^-1.7", 1.7}};
    for (size_t c = 0; c < KF_COUNT(cases); c++) {
        power = cases[c].power;
        problem self = {cases[c].dim, W, cases[c].kernel, true, cloud, power_force, 9, "open"};
        assert_order(self, 32, 1e-3, 5.5);
        if (power > 0) {
            self.force = false;
            self.exact = power_mean;
            assert_order(self, 32, 1e-4, 5);
        }
    }
    power = 1;
    assert_error((problem){2, W, "1/r", true, cloud, power_force, 9, "open"}, "[40, 200]", 1e-3);
}

static void a_singular_influence_is_of_order_above_two(void **state) {
    (void)state;
    power = 0.5;
    assert_order((problem){1, PHI, "r^-0.5", false, cloud, power_mean, 9, "open"}, 200, 1e-5, 2.2);
    power = 1;
    assert_order((problem){2, PHI, "1/r", false, cloud, power_mean, 9, "open"}, 72, 2e-4, 2.2);
    power = 2;
    assert_order((problem){3, PHI, "r^-2", false, cloud, power_mean, 9, "open"}, 16, 4e-3, 2.2);
}

/* Of unit mass. Its edge is smoothed over a few cells, and by Gauss's law that changes nothing
 * inside. */
static double ball(int dim, double r) {
    static const double volume[] = {2, M_PI, 4 * M_PI / 3};
    return 0.5 * erfc((r - RADIUS) / 0.1) / (volume[dim - 1] * pow(RADIUS, dim));
}

static double inside_ball(int dim, double r) {
    return r / pow(RADIUS, dim);
}

static void the_force_inside_a_uniform_ball_is_linear(void **state) {
    (void)state;
    const char *const newton[] = {"-r", "-ln(r)", "1/r"};
    for (int dim = 1; dim <= 3; dim++) {
        assert_error((problem){dim, W, newton[dim - 1], true, ball, inside_ball, 0.2, "open"},
                     dim < 3 ? "48" : "24", dim < 3 ? 1e-5 : 1e-3);
    }
}

static double wave(int dim, double r) {
    return dim + cos(M_PI * r);
}

static double wave_field(int dim, double r) {
    return dim * sin(M_PI * r) / M_PI;
}

static void the_periodic_coulomb_kernel_solves_poissons_equation(void **state) {
    (void)state;
    problem self = {1, W, "r^2/4 - r/2", true, wave, wave_field, 9, "periodic"};
    assert_order(self, 32, 1e-7, 5.8);
    assert_error(self, "[34]", 1e-6);
}

/* Of W = max(0, RADIUS - r), and of W = (r < RADIUS). */
static double ramp_force(int dim, double r) {
    double scale = M_SQRT2 * DEVIATION;
    return dim * (erf(r / scale) - 0.5 * (erf((r - RADIUS) / scale) + erf((r + RADIUS) / scale)));
}

static double step_force(int dim, double r) {
    if (dim == 1) {
        return cloud(1, r - RADIUS) - cloud(1, r + RADIUS);
    }
    double sum = 0;
    for (int n = 0; n < 200; n++) {
        double along = cos(M_PI * n / 100);
        sum += along * cloud(2, sqrt(fabs(r * r + RADIUS * RADIUS - 2 * r * RADIUS * along)));
    }
    return sum * RADIUS * M_PI / 100;
}

static void kinks_and_jumps_between_cells_keep_the_order(void **state) {
    (void)state;
    assert_order((problem){1, W, "max(0, 0.6 - r)", true, cloud, ramp_force, 9, "open"}, 44, 1e-4,
                 5);
    for (int dim = 1; dim <= 2; dim++) {
        assert_order((problem){dim, W, "r < 0.6", true, cloud, step_force, 9, "open"}, 44, 1e-3,
                     4.5);
    }
}

static void what_is_not_integrable_is_refused_with_the_reason(void **state) {
    (void)state;
    const struct {
        int dim;
        const char *key, *kernel, *complaint;
    } cases[] = {
        {1, W, "1/r",
         "flock.yaml:1: forces.pair_potential: W is not integrable: it grows like r^-1 "},
        {2, PHI, "1 + 1e-3/r^2", "phi is not integrable: it grows like r^-2 near r = 0, and in 2D"},
        {3, W, "r^-12 - r^-6", "like r^-12 "},
        {3, W, "exp(1/r)", "not integrable"},
        {1, W, "1/(r*ln(r/9))", "not integrable"},
        {2, W, "1/(r - 0.3137)", "r = 0.3137"},
        {1, PHI, "abs(r - 0.7137)^-0.5/sqrt(r)", "r = 0.7137"},
        {1, W, "sqrt(1 - r)", "W is not finite (nan) at r = 1"},
        {2, W, "ln(r - 0.01)", "W is not finite (nan)"},
        {2, PHI, "ln(r)", "phi is negative"},
        {1, W, "0.1", NULL},
        {1, W, "sqrt(1.96 - r)", NULL},
        {1, PHI, "(1 - cos(r))/r^2", NULL},
        {1, PHI, "abs(ln(r))/sqrt(r)", NULL},
        {1, PHI, "r^-0.99", NULL},
        {2, W, "r^2*ln(r)", NULL},
        {3, W, "(r^2 + 1e-4)^-6", NULL},
        {3, W, "-exp(-r)/r^2.9", NULL}};
    for (size_t c = 0; c < KF_COUNT(cases); c++) {
        kf_deck deck;
        kf_error error;
        make_deck(&deck,
                  &(problem){.dim = cases[c].dim,
                             .key = cases[c].key,
                             .kernel = cases[c].kernel,
                             .boundary = "open"},
                  "30");
        kf_status status = kf_fields_check(&deck, &error);
        if (cases[c].complaint) {
            assert_refused(status, &error, cases[c].complaint);
        } else {
            assert_ok(status, &error);
        }
        kf_deck_destroy(&deck);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_smooth_force_is_exact_to_many_digits),
        cmocka_unit_test(singular_potentials_are_of_sixth_order),
        cmocka_unit_test(a_singular_influence_is_of_order_above_two),
        cmocka_unit_test(the_force_inside_a_uniform_ball_is_linear),
        cmocka_unit_test(the_periodic_coulomb_kernel_solves_poissons_equation),
        cmocka_unit_test(kinks_and_jumps_between_cells_keep_the_order),
        cmocka_unit_test(what_is_not_integrable_is_refused_with_the_reason),
    };
    PetscCall(PetscInitializeNoArguments());
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    PetscCall(PetscFinalize());
    return failures;
}
