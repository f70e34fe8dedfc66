/* Sums over pairs, against plain loops with the kernels and their slopes in closed form. */
#include "deck_fixture.h"
#include "fields/pairs/pairs.h"

enum { MOST = 400, SPECIES = 2, STRENGTH = 0, PULL = 1, FORCE = 4, POTENTIAL = 7, SUMS = 8 };

typedef double radial(double r);

typedef struct {
    const char *influence, *potential;
    radial *phi, *w, *slope;
    bool singular;
} kernels;

#define RADIAL(name, formula)      \
    static double name(double r) { \
        return formula;            \
    }
RADIAL(lorentzian, 1 / (1 + r * r))
RADIAL(morse, 2 * exp(-r / 0.2) - exp(-r))
RADIAL(morse_slope, -10 * exp(-r / 0.2) + exp(-r))
RADIAL(top_hat, r < 0.3)
RADIAL(soft, r < 0.25 ? pow(0.25 - r, 2) : 0)
RADIAL(soft_slope, r < 0.25 ? 2 * (r - 0.25) : 0)
RADIAL(inverse_root, 1 / sqrt(r))
RADIAL(newton, r *r / 2 - log(r))
RADIAL(newton_slope, r - 1 / r)
RADIAL(narrow, exp(-r *r / 0.01))
RADIAL(well, 1 - exp(-r * r))
RADIAL(well_slope, 2 * r * exp(-r * r))

static const kernels KERNELS[] = {
    {"1/(1 + r^2)", "2*exp(-r/0.2) - exp(-r)", lorentzian, morse, morse_slope, false},
    {"r < 0.3", "(r < 0.25)*(0.25 - r)^2", top_hat, soft, soft_slope, false},
    {"1/sqrt(r)", "r^2/2 - log(r)", inverse_root, newton, newton_slope, true},
    {"exp(-r^2/0.01)", "1 - exp(-r^2)", narrow, well, well_slope, false}};

/* Two species in [-1, 1]^dim. The first feels the second by half as much as itself. */
typedef struct {
    kf_deck deck;
    kf_pairs *pairs;
    const kernels *kernel;
    size_t count[SPECIES];
    double x[SPECIES][3][MOST], v[SPECIES][3][MOST], mass[SPECIES][MOST];
    double angle, sums[SUMS][MOST];
    int nearest;
    kf_error error;
} flock;

static kf_status open_flock(flock *self, int dim, const char *boundary, const kernels *kernel) {
    static const char *const lower[] = {"-1", "-1, -1", "-1, -1, -1"};
    static const char *const upper[] = {"1", "1, 1", "1, 1, 1"};
    char text[1024];
    snprintf(text, sizeof text,
             "model: cucker-smale\ninfluence: \"%s\"\nforces: {pair_potential: \"%s\"}\n"
             "space: {lower: [%s], upper: [%s], cells: 16, boundary: %s}\ntime: {end: 1}\n"
             "species:\n- name: a\n  " INITIAL
             "  feels: {b: {influence: \"0.5*(%s)\", pair_potential: \"0.5*(%s)\"}}\n"
             "- name: b\n  " INITIAL,
             kernel->influence, kernel->potential, lower[dim - 1], upper[dim - 1], boundary,
             kernel->influence, kernel->potential);
    *self = (flock){.kernel = kernel};
    assert_ok(parse_deck(&self->deck, text, NULL, &self->error), &self->error);
    return kf_pairs_create(&self->deck, NULL, &self->pairs, &self->error);
}

static void close_flock(flock *self) {
    kf_pairs_destroy(self->pairs);
    kf_deck_destroy(&self->deck);
}

static void scatter(flock *self, uint64_t *seed, double spread) {
    for (int b = 0; b < SPECIES; b++) {
        self->count[b] = (size_t)uniform(seed, b ? 0 : 20, b ? 40 : 150);
        for (size_t i = 0; i < self->count[b]; i++) {
            self->mass[b][i] = uniform(seed, 0.5, 1);
            for (int k = 0; k < self->deck.dim; k++) {
                self->x[b][k][i] = uniform(seed, -spread, spread);
                self->v[b][k][i] = i == 3 ? 0 : uniform(seed, -1, 1);
            }
        }
    }
}

/* For the first species' members from `first` up to `end`. */
static kf_status sum(flock *self, size_t first, size_t end) {
    kf_points points[SPECIES];
    kf_targets targets = {0, end - first, first, .angle = self->angle, .nearest = self->nearest};
    kf_target_sums sums = {self->sums[STRENGTH] + first,
                           .potential = self->sums[POTENTIAL] + first};
    for (int k = 0; k < 3; k++) {
        for (int b = 0; b < SPECIES; b++) {
            points[b].count = self->count[b], points[b].mass = self->mass[b];
            points[b].position[k] = self->x[b][k], points[b].velocity[k] = self->v[b][k];
        }
        targets.position[k] = self->x[0][k] + first, targets.heading[k] = self->v[0][k] + first;
        sums.pull[k] = self->sums[PULL + k] + first, sums.force[k] = self->sums[FORCE + k] + first;
    }
    KF_TRY(kf_pairs_set_sources(self->pairs, points, &self->error));
    return kf_pairs_sum(self->pairs, &targets, &sums, &self->error);
}

/* The distance from i to j of species b, or infinity if i does not see it. */
static double look(const flock *self, size_t i, int b, size_t j, double y[3]) {
    double r = 0, speed = 0, along = 0;
    for (int k = 0; k < 3; k++) {
        y[k] = self->x[b][k][j] - self->x[0][k][i];
        y[k] = self->deck.space.boundary[k] == KF_PERIODIC ? remainder(y[k], 2) : y[k];
        r = hypot(r, y[k]), speed = hypot(speed, self->v[0][k][i]);
        along += y[k] * self->v[0][k][i];
    }
    return self->angle == 0 || along >= cos(self->angle) * r * speed ? r : INFINITY;
}

static int count_nearer(const flock *self, size_t i, double r) {
    int count = 0;
    for (int b = 0; b < SPECIES; b++) {
        for (size_t j = 0; j < self->count[b]; j++) {
            double y[3];
            count += look(self, i, b, j, y) < r;
        }
    }
    return count;
}

static void check_target(const flock *self, size_t i, double tolerance) {
    double exact[SUMS] = {0}, size[SUMS] = {0};
    for (int b = 0; b < SPECIES; b++) {
        for (size_t j = 0; j < self->count[b]; j++) {
            double y[3], r = look(self, i, b, j, y), m = self->mass[b][j] / (1 + b);
            if (isinf(r) || (r == 0 && self->kernel->singular) ||
                (self->nearest && count_nearer(self, i, r) > self->nearest)) {
                continue;
            }
            double phi = m * self->kernel->phi(r), slope = r > 0 ? m * self->kernel->slope(r) : 0;
            exact[STRENGTH] += phi, size[STRENGTH] += phi;
            exact[POTENTIAL] += m * self->kernel->w(r);
            size[POTENTIAL] += m * (1 + fabs(self->kernel->w(r)));
            for (int k = 0; k < 3; k++) {
                exact[PULL + k] += phi * self->v[b][k][j], size[PULL + k] += phi;
                exact[FORCE + k] += r > 0 ? slope * y[k] / r : 0;
                size[FORCE + k] += fabs(slope) + 0.01 * r;
            }
        }
    }
    for (int n = 0; n < SUMS; n++) {
        assert_near(self->sums[n][i], exact[n], tolerance * size[n]);
    }
}

static void sums_match_plain_loops_however_the_targets_are_split(void **state) {
    (void)state;
    static flock self;
    static double whole[SUMS][MOST];
    uint64_t seed = 1;
    for (int trial = 0; trial < 24; trial++) {
        setenv("KINFLOCK_KERNELS", trial % 5 ? "avx2" : "baseline", 1);
        const char *boundary = trial < 12 ? "periodic" : "open";
        assert_ok(open_flock(&self, 1 + trial % 3, boundary, &KERNELS[trial % 4]), &self.error);
        for (int sight = 0; sight < 4; sight++) {
            scatter(&self, &seed, sight == trial / 3 % 4 ? 1.7 : 1); /* some stray outside */
            self.angle = sight & 1 ? uniform(&seed, 0.3, 3) : 0;
            self.nearest = sight & 2 ? (int)uniform(&seed, 1, 30) : 0;
            size_t count = self.count[0], cut = (size_t)uniform(&seed, 0, count);
            assert_ok(sum(&self, 0, count), &self.error);
            for (size_t i = 0; i < count; i += self.nearest ? 3 : 1) {
                check_target(&self, i, 3e-7);
            }
            memcpy(whole, self.sums, sizeof whole);
            assert_ok(sum(&self, 0, cut), &self.error);
            assert_ok(sum(&self, cut, count), &self.error);
            assert_memory_equal(whole, self.sums, sizeof whole);
        }
        close_flock(&self);
    }
}

static void a_collapsed_flock_keeps_its_forces(void **state) {
    (void)state;
    static flock self;
    uint64_t seed = 2;
    for (size_t n = 0; n < KF_COUNT(KERNELS); n++) {
        assert_ok(open_flock(&self, 2, "open", &KERNELS[n]), &self.error);
        for (int digits = 2; digits <= 8; digits += 2) {
            scatter(&self, &seed, pow(10, -digits));
            assert_ok(sum(&self, 0, self.count[0]), &self.error);
            check_target(&self, 0, 1e-5);
        }
        close_flock(&self);
    }
}

static void a_lattice_on_a_torus_feels_no_force_and_ties_go_by_id(void **state) {
    (void)state;
    static flock self;
    assert_ok(open_flock(&self, 1, "periodic", &KERNELS[0]), &self.error);
    self.count[0] = 16;
    for (int i = 0; i < 16; i++) {
        self.x[0][0][i] = i / 8.0 - 1, self.v[0][0][i] = i, self.mass[0][i] = 1;
    }
    assert_ok(sum(&self, 0, 16), &self.error);
    for (int i = 0; i < 16; i++) {
        assert_near(self.sums[FORCE][i], 0, 1e-13);
    }
    self.nearest = 1;
    assert_ok(sum(&self, 0, 16), &self.error);
    assert_near(self.sums[PULL][5], 5 + 4 * lorentzian(0.125), 1e-8);
    assert_near(self.sums[PULL][15], 15, 1e-8);
    close_flock(&self);
}

static void ranges_end_where_the_kernels_do(void **state) {
    (void)state;
    static flock self;
    assert_ok(open_flock(&self, 2, "open", &KERNELS[1]), &self.error);
    assert_near(kf_pairs_range(self.pairs, 0, 1), 0.302, 0.002);
    close_flock(&self);
    assert_ok(open_flock(&self, 2, "open", &(kernels){.influence = "0", .potential = "0"}),
              &self.error);
    assert_true(kf_pairs_range(self.pairs, 0, 1) == 0);
    close_flock(&self);
}

static void what_has_no_finite_force_is_refused(void **state) {
    (void)state;
    static flock self;
    kf_status status =
        open_flock(&self, 2, "open", &(kernels){.influence = "1", .potential = "r < 0.4"});
    assert_refused(status, &self.error, "W jumps by 1 at r = 0.4");
    close_flock(&self);
    assert_ok(open_flock(&self, 2, "open", &KERNELS[2]), &self.error);
    self.count[0] = self.count[1] = 1;
    self.x[0][0][0] = self.x[1][0][0] = 0.5;
    for (self.nearest = 0; self.nearest < 2; self.nearest++) {
        assert_refused(sum(&self, 0, 1), &self.error, "together at (0.5, 0)");
    }
    close_flock(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sums_match_plain_loops_however_the_targets_are_split),
        cmocka_unit_test(a_collapsed_flock_keeps_its_forces),
        cmocka_unit_test(a_lattice_on_a_torus_feels_no_force_and_ties_go_by_id),
        cmocka_unit_test(ranges_end_where_the_kernels_do),
        cmocka_unit_test(what_has_no_finite_force_is_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
