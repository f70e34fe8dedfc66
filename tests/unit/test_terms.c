/* The coefficients that the terms give, against direct sums and closed forms. */
#include "solver_fixture.h"

#define PLANE                                                                     \
    "space: {lower: [-1, 0], upper: [1, 1.5], cells: [10, 12], boundary: open}\n" \
    "velocity: {cells: [12, 12]}\n"                                               \
    "time: {end: 1}\n"

static const char ONE[] =
    PLANE "model: none\n"
          "initial: {maxwellians: [{density: 2 + x*y, velocity: [1 + y, x], temperature: 0.5}]}\n";

/* No two of the four responses are alike: see INFLUENCE and PAIR. */
static const char TWO[] = PLANE
    "model: cucker-smale\n"
    "species:\n"
    "  - name: a\n"
    "    initial: {maxwellians: [{density: 2 + x*y, velocity: [1 + y, x], temperature: 0.5}]}\n"
    "    feels: {a: {influence: exp(-r^2/4), pair_potential: exp(-r^2/4)},\n"
    "            b: {influence: 2*exp(-r^2/4), pair_potential: -exp(-r^2/4)}}\n"
    "  - name: b\n"
    "    initial: {maxwellians: [{density: exp(x - y), velocity: [x*y, -1], temperature: 0.5}]}\n"
    "    feels: {a: {influence: 3*exp(-r^2/4), pair_potential: -3*exp(-r^2/4)},\n"
    "            b: {influence: 4*exp(-r^2/4), pair_potential: -5*exp(-r^2/4)}}\n";

static const double INFLUENCE[2][2] = {{1, 2}, {3, 4}}, PAIR[2][2] = {{1, -1}, {-3, -5}};

enum { COLUMNS = 10, CELLS = 120 };
static const double VOLUME = 0.2 * 0.125;

static double centre(int cell, int axis) {
    int column = cell % COLUMNS, row = cell / COLUMNS;
    return axis == 0 ? -1 + 0.2 * (column + 0.5) : 0.125 * (row + 0.5);
}

static double velocity(const flock *self, int species, int number, int axis) {
    kf_cell cell = describe_cell(self, species, number);
    return kf_cell_velocity(&self->solver.state, &cell, axis);
}

static kf_cell_rates rates_in(const flock *self, int number) {
    kf_cell cell = describe_cell(self, 0, number);
    return kf_terms_respond(self->means.terms, 0, &self->solver.state, &cell);
}

/* What a cell of one species feels from all cells of both. */
typedef struct {
    double strength, pull[2], potential, force[2];
} pair_sums;

static pair_sums sum_directly(const flock *self, int species, int i) {
    pair_sums sums = {0};
    for (int other = 0; other < 2; other++) {
        for (int j = 0; j < CELLS; j++) {
            double apart[] = {centre(i, 0) - centre(j, 0), centre(i, 1) - centre(j, 1)};
            double weight = exp(-pow(hypot(apart[0], apart[1]), 2) / 4) * VOLUME *
                            self->solver.state.populations[other]->density[j];
            sums.strength += INFLUENCE[species][other] * weight;
            sums.potential += PAIR[species][other] * weight;
            for (int k = 0; k < 2; k++) {
                sums.pull[k] += INFLUENCE[species][other] * weight *
                                (velocity(self, other, j, k) - velocity(self, species, i, k));
                sums.force[k] += PAIR[species][other] * weight * apart[k] / 2;
            }
        }
    }
    return sums;
}

static void check_alignment(const char *model, bool normalised) {
    flock self;
    start_flock(&self, TWO, OVERRIDES(model));
    for (int s = 0; s < 2; s++) {
        double fastest = 0;
        for (int i = 0; i < CELLS; i++) {
            pair_sums sums = sum_directly(&self, s, i);
            double norm = normalised ? sums.strength : 1;
            assert_near(coefficients_of(&self, s)->rate[i], sums.strength / norm, 1e-11);
            for (int k = 0; k < 2; k++) {
                assert_near(kf_state_speed(&self.solver.state, self.means.change[s].along[k][i]),
                            sums.pull[k] / norm, 1e-11);
            }
            fastest = fmax(fastest, sums.strength / norm);
        }
        assert_near(coefficients_of(&self, s)->fastest_rate, fastest, 1e-11);
    }
    stop_flock(&self);
}

static void alignment_is_the_direct_sum(void **unused) {
    (void)unused;
    check_alignment("model=cucker-smale", false);
    check_alignment("model=motsch-tadmor", true);
}

static void the_pair_force_is_the_direct_sum(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, TWO, NO_OVERRIDES);
    for (int s = 0; s < 2; s++) {
        const kf_coefficients *own = coefficients_of(&self, s);
        for (int i = 0; i < CELLS; i++) {
            pair_sums sums = sum_directly(&self, s, i);
            assert_near(own->potential[i], sums.potential, 1e-11);
            for (int k = 0; k < 2; k++) {
                assert_near(own->push[k][i], sums.force[k], 1e-7);
                assert_near(own->conservative[k][i], sums.force[k], 1e-7);
            }
        }
    }
    stop_flock(&self);
}

/* W = r^2 / 2 pulls towards the centre of mass, with the mass as its stiffness on each axis. */
static void a_harmonic_pair_force_has_the_stiffness_of_the_mass(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, ONE, OVERRIDES("forces.pair_potential=r^2/2"));
    assert_near(coefficients_of(&self, 0)->mass, 6, 1e-6);
    assert_near(rates_in(&self, 17).stiffness, 2 * 6, 1e-5);
    stop_flock(&self);
}

static void drag_opposes_the_velocity_in_the_laboratory(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, ONE, OVERRIDES("forces.drag=0.7"));
    for (int i = 0; i < CELLS; i++) {
        kf_cell_rates rates = rates_in(&self, i);
        assert_near(kf_contraction(coefficients_of(&self, 0), i), 0.7, 0);
        assert_near(rates.rate, 0.7, 0);
        assert_near(rates.acceleration[0], -0.7 * (1 + centre(i, 1)), 1e-9);
        assert_near(rates.acceleration[1], -0.7 * centre(i, 0), 1e-9);
    }
    stop_flock(&self);
}

static void a_field_and_a_potential_add_up(void **unused) {
    (void)unused;
    flock self;
    start_flock(
        &self, ONE,
        OVERRIDES("forces.field=[2*y, 1 - 3*x]", "forces.potential=(x + 2)^3 + x*y + 2*y^2"));
    const kf_coefficients *own = coefficients_of(&self, 0);
    for (int i = 0; i < CELLS; i++) {
        double x = centre(i, 0), y = centre(i, 1);
        double field[] = {2 * y, 1 - 3 * x}, gradient[] = {3 * pow(x + 2, 2) + y, x + 4 * y};
        kf_cell_rates rates = rates_in(&self, i);
        for (int k = 0; k < 2; k++) {
            assert_near(own->push[k][i], field[k] - gradient[k], 1e-11);
            assert_near(own->conservative[k][i], -gradient[k], 1e-11);
            assert_near(rates.acceleration[k], field[k] - gradient[k], 1e-11);
        }
        assert_near(own->potential[i], pow(x + 2, 3) + x * y + 2 * y * y, 1e-13);
        assert_near(rates.stiffness, (2 + 3) + (6 * (x + 2) + 4), 1e-9);
    }
    stop_flock(&self);
}

static void a_uniform_field_has_a_potential_between_walls_alone(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, ONE, OVERRIDES("forces.field=[2, -3]", "space.boundary=[periodic, wall]"));
    const kf_coefficients *own = coefficients_of(&self, 0);
    for (int i = 0; i < CELLS; i++) {
        assert_near(own->potential[i], 3 * centre(i, 1), 1e-13);
        assert_near(own->conservative[0][i], 0, 0);
        assert_near(own->conservative[1][i], -3, 0);
    }
    stop_flock(&self);
}

/* Simpson's rule is exact for a cubic. */
static void two_kicks_give_the_impulse_of_a_field_in_time(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, ONE, OVERRIDES("forces.field=[4*t^3, 0]"));
    find_means(&self, (kf_times){0.25, 0.25});
    double first = coefficients_of(&self, 0)->push[0][0];
    find_means(&self, (kf_times){0.25, 0.75});
    double second = coefficients_of(&self, 0)->push[0][0];
    assert_near(first, 4 * pow(0.25, 3), 1e-9);
    assert_near(0.5 * (first + second) / 2, pow(0.75, 4) - pow(0.25, 4), 1e-9);
    stop_flock(&self);
}

/* With phi = 1/2, A is half the mass. The variance is that of Ornstein and Uhlenbeck. */
static void noise_follows_the_place_and_the_rate(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, ONE,
                OVERRIDES("model=cucker-smale", "influence=0.5", "forces.drag=1",
                          "noise=rate*(2 + x - y/2)"));
    const kf_coefficients *own = coefficients_of(&self, 0);
    for (int i = 0; i < CELLS; i++) {
        double noise = 3 * (2 + centre(i, 0) - centre(i, 1) / 2);
        assert_near(own->noise[i], noise, 1e-6);
        assert_near(kf_noise_variance(own, i, 0.1), noise / 4 * (1 - exp(-0.8)), 1e-6);
    }
    stop_flock(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(alignment_is_the_direct_sum),
        cmocka_unit_test(the_pair_force_is_the_direct_sum),
        cmocka_unit_test(a_harmonic_pair_force_has_the_stiffness_of_the_mass),
        cmocka_unit_test(drag_opposes_the_velocity_in_the_laboratory),
        cmocka_unit_test(a_field_and_a_potential_add_up),
        cmocka_unit_test(a_uniform_field_has_a_potential_between_walls_alone),
        cmocka_unit_test(two_kicks_give_the_impulse_of_a_field_in_time),
        cmocka_unit_test(noise_follows_the_place_and_the_rate),
    };
    return RUN_WITH_PETSC(tests);
}
