/* The weights against integrals of phi that are known in closed form. */
#include "influence_fixture.h"

static const double WAVE = 4 * M_PI;

typedef struct {
    double integral, mode; /* of phi, and of phi cos(WAVE x) */
} transform;

static transform weights_transform(const box_case *box, phi_function phi, double size) {
    fixture self;
    assert_int_equal(fixture_create(&self, MPI_COMM_SELF, box, phi, &size), KF_OK);
    const kf_grid *grid = &self.grid;
    int middle[KF_MAX_DIM] = {grid->cells[0] / 2, grid->cells[1] / 2, grid->cells[2] / 2};
    transform sum = {0};
    for (int other = 0; other < total_cells(grid); other++) {
        int apart[KF_MAX_DIM];
        double weight = weight_between(&self, middle, other, apart) * grid->volume;
        sum.integral += weight;
        sum.mode += weight * cos(WAVE * apart[0] * grid->spacing[0]);
    }
    fixture_destroy(&self);
    return sum;
}

static transform ball_transform(int dim, double radius) {
    double phase = WAVE * radius;
    const transform by_dim[] = {
        {2 * radius, 2 * sin(phase) / WAVE},
        {M_PI * radius * radius, 2 * M_PI * radius * j1(phase) / WAVE},
        {4 * M_PI / 3 * pow(radius, 3),
         4 * M_PI * (sin(phase) - phase * cos(phase)) / pow(WAVE, 3)},
    };
    return by_dim[dim - 1];
}

static double ring(double r, void *radius) {
    return r <= *(double *)radius && r > 0.2;
}

static double cone(double r, void *radius) {
    return 1 - r / *(double *)radius;
}

static double tent(double r, void *radius) {
    return fmax(cone(r, radius), 0);
}

static double singular(double r, void *power) {
    return pow(r, *(double *)power);
}

static void a_resolved_phi_is_sampled(void **state) {
    (void)state;
    box_case box = {3, {8, 9, 10}, {1, 1.2, 0.9}, OPEN_BOX};
    double deviation = 0.2;
    fixture self;
    assert_int_equal(fixture_create(&self, MPI_COMM_SELF, &box, gaussian, &deviation), KF_OK);
    for (int other = 0; other < total_cells(&self.grid); other++) {
        int origin[KF_MAX_DIM] = {0}, apart[KF_MAX_DIM];
        double weight = weight_between(&self, origin, other, apart), r = 0;
        for (int k = 0; k < box.dim; k++) {
            r = hypot(r, apart[k] * self.grid.spacing[k]);
        }
        assert_near(weight, gaussian(r, &deviation), 1e-14);
    }
    fixture_destroy(&self);
}

static void a_jump_is_of_fourth_order_wherever_it_falls(void **state) {
    (void)state;
    for (int cells = 40; cells < 700; cells += 37) {
        box_case box = {1, {cells}, {1}, {cells % 3 ? KF_PERIODIC : KF_OPEN}};
        transform found = weights_transform(&box, ball, 0.1), exact = ball_transform(1, 0.1);
        assert_near(found.integral, exact.integral, 1e-10);
        assert_near(found.mode, exact.mode, 0.1 * pow(WAVE, 3) / pow(cells, 4));
    }
}

/* It sets the rate at which long waves decay, and so the variance of a settled flock. */
static void a_short_kernel_keeps_its_second_moment(void **state) {
    (void)state;
    box_case box = {1, {40}, {40}, OPEN_BOX};
    for (int n = 0; n < 20; n++) {
        double radius = 0.6 + 0.47 * n, moment = 0;
        fixture self;
        assert_int_equal(fixture_create(&self, MPI_COMM_SELF, &box, tent, &radius), KF_OK);
        int middle[KF_MAX_DIM] = {20}, apart[KF_MAX_DIM];
        for (int other = 0; other < total_cells(&self.grid); other++) {
            double weight = weight_between(&self, middle, other, apart);
            moment += weight * apart[0] * apart[0];
        }
        assert_near(moment / (pow(radius, 3) / 6), 1, 1e-6);
        fixture_destroy(&self);
    }
}

/* From far below one cell to the far side of the torus. */
static void a_ball_keeps_its_volume(void **state) {
    (void)state;
    const box_case boxes[] = {
        {1, {33}, {1}, TORUS}, {2, {32, 21}, {1, 1.1}, TORUS}, {3, {16, 7, 9}, {1, 1, 1.2}, TORUS}};
    const double radii[] = {1e-4, 0.02, 0.13, 0.495};
    for (int dim = 1; dim <= 3; dim++) {
        for (int n = 0; n < 4; n++) {
            transform found = weights_transform(&boxes[dim - 1], ball, radii[n]);
            transform exact = ball_transform(dim, radii[n]);
            assert_near(found.integral / exact.integral, 1, dim < 3 ? 2e-4 : 2e-3);
            assert_near(found.mode, exact.mode, 0.03 * exact.integral);
        }
    }
}

static void a_narrow_peak_keeps_its_integral(void **state) {
    (void)state;
    const double deviations[] = {1e-5, 0.004, 0.02, 0.035, 0.05};
    for (int dim = 1; dim <= 2; dim++) {
        box_case box = {dim, {20, 31}, {1, 1}, TORUS};
        for (int n = 0; n < 5; n++) {
            double exact = pow(sqrt(2 * M_PI) * deviations[n], dim);
            assert_near(weights_transform(&box, gaussian, deviations[n]).integral / exact, 1, 2e-5);
        }
    }
}

static void a_ring_keeps_its_area(void **state) {
    (void)state;
    box_case box = {2, {30, 37}, {1, 1}, OPEN_BOX};
    const double radii[] = {0.202, 0.35};
    for (int n = 0; n < 2; n++) {
        double exact = M_PI * (radii[n] * radii[n] - 0.04);
        assert_near(weights_transform(&box, ring, radii[n]).integral / exact, 1, 2e-3);
    }
}

static void units_and_the_order_of_axes_change_no_weight(void **state) {
    (void)state;
    const box_case boxes[] = {{2, {24, 17}, {1, 0.9}, TORUS}, {2, {17, 24}, {0.9e7, 1e7}, TORUS}};
    const double radii[] = {0.21, 0.21e7};
    fixture one, other;
    assert_int_equal(fixture_create(&one, MPI_COMM_SELF, &boxes[0], ball, &radii[0]), KF_OK);
    assert_int_equal(fixture_create(&other, MPI_COMM_SELF, &boxes[1], ball, &radii[1]), KF_OK);
    int origin[KF_MAX_DIM] = {0}, apart[KF_MAX_DIM];
    for (int n = 0; n < 24 * 17; n++) {
        assert_near(weight_between(&one, origin, n, apart),
                    weight_between(&other, origin, n % 24 * 17 + n / 24, apart), 1e-11);
    }
    fixture_destroy(&one);
    fixture_destroy(&other);
}

static void check_verdict(phi_function phi, double size, const char *complaint) {
    box_case box = {1, {30}, {1}, TORUS};
    fixture self;
    kf_status status = fixture_create(&self, MPI_COMM_SELF, &box, phi, &size);
    assert_int_equal(status, complaint ? KF_BAD_INPUT : KF_OK);
    assert_true(!complaint || strstr(self.error.message, complaint));
    fixture_destroy(&self);
}

static void phi_must_be_sound_only_where_it_is_needed(void **state) {
    (void)state;
    check_verdict(cone, 0.5, NULL);
    check_verdict(ball, -1, NULL);
    check_verdict(cone, 0.41, "negative");
    check_verdict(singular, -0.5, NULL);
    check_verdict(singular, -1, "the influence callback: phi is not integrable");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_resolved_phi_is_sampled),
        cmocka_unit_test(a_jump_is_of_fourth_order_wherever_it_falls),
        cmocka_unit_test(a_short_kernel_keeps_its_second_moment),
        cmocka_unit_test(a_ball_keeps_its_volume),
        cmocka_unit_test(a_narrow_peak_keeps_its_integral),
        cmocka_unit_test(a_ring_keeps_its_area),
        cmocka_unit_test(units_and_the_order_of_axes_change_no_weight),
        cmocka_unit_test(phi_must_be_sound_only_where_it_is_needed),
    };
    PetscCall(PetscInitializeNoArguments());
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    PetscCall(PetscFinalize());
    return failures;
}
