/* The paper's propositions on the MCU(theta) fluxes, for seeded random data. */
#include "reytan/anti_drift.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

enum { MOST_NODES = 1601, TRIALS = 500 };

typedef struct {
    kf_anti_drift problem;
    double padded[MOST_NODES + 2 * KF_ANTI_DRIFT_GHOSTS], work[MOST_NODES];
    double *g;
} trial;

static double between(double lower, double upper) {
    return lower + (upper - lower) * drand48();
}

static void start(trial *self, kf_anti_drift problem) {
    *self = (trial){.problem = problem};
    self->g = self->padded + KF_ANTI_DRIFT_GHOSTS;
}

/* Rough data with gaps, on an odd or even grid, and 0 on the outermost `margin` nodes. */
static void start_at_random(trial *self, kf_toy_flux flux, int margin) {
    start(self, (kf_anti_drift){.flux = flux,
                                .c = between(-3, 3),
                                .theta = between(-1, 1),
                                .half_width = between(0.1, 10),
                                .nodes = (int)between(12, 60)});
    for (int j = margin; j < self->problem.nodes - margin; j++) {
        self->g[j] = fmax(between(-1, 1), 0);
    }
}

static double moment(const trial *self, int power) {
    double sum = 0;
    for (int j = 0; j < self->problem.nodes; j++) {
        sum += self->g[j] * pow(kf_anti_drift_node(&self->problem, j), power);
    }
    return sum;
}

static double take_step(trial *self, double courant) {
    double dt = courant * kf_anti_drift_longest_step(&self->problem);
    kf_anti_drift_step(&self->problem, dt, self->g, self->work);
    return dt;
}

static void every_flux_keeps_the_mass(void **state) {
    (void)state;
    for (int n = 0; n < TRIALS; n++) {
        trial self;
        start_at_random(&self, (kf_toy_flux)(n % 3), 2);
        double mass = moment(&self, 0);
        take_step(&self, between(0, 1));
        assert_true(fabs(moment(&self, 0) - mass) <= 1e-14 * mass);
    }
}

static void mcu_scales_the_momentum_by_one_plus_c_dt(void **state) {
    (void)state;
    for (int n = 0; n < TRIALS; n++) {
        trial self;
        start_at_random(&self, KF_TOY_MCU, 1);
        double momentum = moment(&self, 1), size = moment(&self, 0) * self.problem.half_width;
        double dt = take_step(&self, between(0, 1));
        assert_true(fabs(moment(&self, 1) - (1 + self.problem.c * dt) * momentum) <= 1e-15 * size);
    }
}

static double least_after_step(kf_toy_flux flux, double sign_of_c_theta, double courant) {
    double least = 0;
    for (int n = 0; n < TRIALS; n++) {
        trial self;
        start_at_random(&self, flux, 0);
        self.problem.theta = copysign(self.problem.theta, sign_of_c_theta * self.problem.c);
        take_step(&self, courant);
        for (int j = 0; j < self.problem.nodes; j++) {
            least = fmin(least, self.g[j]);
        }
    }
    return least;
}

static void g_stays_positive_under_the_bound_and_only_there(void **state) {
    (void)state;
    assert_true(least_after_step(KF_TOY_MCU, 1, 1) > -1e-15);
    assert_true(least_after_step(KF_TOY_UPWIND, 1, 1) > -1e-15);
    assert_true(least_after_step(KF_TOY_LIMITED, 1, 0.5) > -1e-15);
    assert_true(least_after_step(KF_TOY_MCU, 1, 1.02) < -1e-3);
    assert_true(least_after_step(KF_TOY_MCU, -1, 1) < -1e-3);
}

static double exact(double c, double time, double xi) {
    double scale = exp(-c * time);
    return scale * exp(-4 * pow(xi * scale - 0.4, 2));
}

static double l1_error(kf_anti_drift problem, int nodes) {
    trial self;
    problem.nodes = nodes;
    start(&self, problem);
    for (int j = 0; j < nodes; j++) {
        self.g[j] = exact(problem.c, 0, kf_anti_drift_node(&problem, j));
    }
    int steps = nodes / 3;
    double error = 0;
    for (int n = 0; n < steps; n++) {
        kf_anti_drift_step(&problem, 0.3 / steps, self.g, self.work);
    }
    for (int j = 0; j < nodes; j++) {
        error += fabs(self.g[j] - exact(problem.c, 0.3, kf_anti_drift_node(&problem, j)));
    }
    return error * kf_anti_drift_spacing(&problem);
}

static void assert_order(kf_toy_flux flux, double c, double theta, double order) {
    kf_anti_drift problem = {.flux = flux, .c = c, .theta = theta, .half_width = 3.5};
    double found = log2(l1_error(problem, 801) / l1_error(problem, MOST_NODES));
    if (!(fabs(found - order) < 0.15)) {
        fail_msg("flux %d with c = %g and theta = %g is of order %g", flux, c, theta, found);
    }
}

static void the_orders_in_l1_are_one_and_two(void **state) {
    (void)state;
    for (int c = -1; c <= 1; c += 2) {
        assert_order(KF_TOY_MCU, c, 0, 1);
        assert_order(KF_TOY_MCU, c, 0.5 * c, 1);
        assert_order(KF_TOY_MCU, c, c, 1);
        assert_order(KF_TOY_UPWIND, c, 0, 1);
        assert_order(KF_TOY_LIMITED, c, 0, 2);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_flux_keeps_the_mass),
        cmocka_unit_test(mcu_scales_the_momentum_by_one_plus_c_dt),
        cmocka_unit_test(g_stays_positive_under_the_bound_and_only_there),
        cmocka_unit_test(the_orders_in_l1_are_one_and_two),
    };
    srand48(1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
