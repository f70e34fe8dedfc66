/* The length of a step, where one limit at a time decides it and has a closed form. */
#include "solver_fixture.h"
#include "step/time_step.h"

/* The spread is so small that every node has the velocity of the mean. */
static const char DECK[] =
    "model: none\n"
    "space: {lower: [-1, -1], upper: [1, 1], cells: [8, 20], boundary: open, moving: false}\n"
    "velocity: {cells: [16, 16]}\n"
    "initial: {maxwellians: [{density: 1, velocity: [0, 0], temperature: 1e-16}]}\n"
    "time: {end: 1, cfl: 0.8}\n";

#define VELOCITY "initial.maxwellians.0.velocity="
#define TEMPERATURE "initial.maxwellians.0.temperature="

static const double CFL = 0.8, WIDTHS[] = {0.25, 0.1};

static kf_status find_step(flock *self, double longest, double *dt) {
    kf_step_length length = {0};
    kf_status status = kf_time_step(&self->means, &self->solver.state, self->solver.totals, longest,
                                    &length, &self->error);
    *dt = length.dt;
    return status;
}

static double step_of(const char *const *overrides, double longest) {
    flock self;
    double dt = 0;
    start_flock(&self, DECK, overrides);
    assert_ok(find_step(&self, longest, &dt), &self.error);
    stop_flock(&self);
    return dt;
}

static void the_fastest_axis_sets_the_cfl_bound(void **unused) {
    (void)unused;
    assert_near(step_of(OVERRIDES(VELOCITY "[5, 1]"), 1), CFL * WIDTHS[0] / 5, 1e-7);
    assert_near(step_of(OVERRIDES(VELOCITY "[-5, 1]"), 1), CFL * WIDTHS[0] / 5, 1e-7);
    assert_near(step_of(OVERRIDES(VELOCITY "[5, -4]"), 1), CFL * WIDTHS[1] / 4, 1e-7);
}

/* The cells' velocities lie within 0.875 of their mean. */
static void a_moving_box_takes_the_drift_out_of_the_bound(void **unused) {
    (void)unused;
    assert_near(step_of(OVERRIDES(VELOCITY "[100 + x, 0]", "space.moving=true"), 1),
                CFL * WIDTHS[0] / 0.875, 1e-6);
}

/* A Gaussian has mass that matters at 3 standard deviations, and none at 8. */
static void the_bound_covers_the_tails(void **unused) {
    (void)unused;
    double speed = CFL * WIDTHS[1] / step_of(OVERRIDES(TEMPERATURE "4"), 1);
    assert_true(speed > 3 * 2 && speed < 8 * 2);
}

static void an_accelerated_node_crosses_one_cell(void **unused) {
    (void)unused;
    double t = step_of(OVERRIDES(VELOCITY "[0, 1]", "forces.field=[0, 30]"), 1) / CFL;
    assert_near(t + 30 * t * t / 2, WIDTHS[1], 1e-7);
}

/* For a flock at rest in a trap, nothing but the period limits the step. */
static double angle_in_trap(const char *force, double frequency, double tolerance) {
    return frequency * step_of(OVERRIDES(force, set_number("parameters.w", frequency).text,
                                         set_number("time.tolerance", tolerance).text),
                               1e9);
}

static void an_oscillator_turns_by_a_fixed_angle(void **unused) {
    (void)unused;
    static const char *const TRAPS[] = {"forces.potential=w^2*x^2/2", "forces.field=[-w^2*x, 0]"};
    for (size_t n = 0; n < KF_COUNT(TRAPS); n++) {
        assert_near(angle_in_trap(TRAPS[n], 0.01, 1e-6), 0.1, 1e-9);
        assert_near(angle_in_trap(TRAPS[n], 300, 1e-6), 0.1, 1e-9);
        assert_near(angle_in_trap(TRAPS[n], 300, 1e-9), 0.01, 1e-9);
    }
}

/* Under drag, v'' = gamma^2 v. The tolerance is a share of the box, and is for 24 cells. */
static void the_splitting_misplaces_by_the_tolerance(void **unused) {
    (void)unused;
    double dt = step_of(OVERRIDES(VELOCITY "[0.1, 0]", "forces.drag=3"), 1);
    assert_near(pow(dt, 3) * 9 * 0.1 / 24 / (2 * 1e-6 * pow(24.0 / 20, 3)), 1, 1e-5);
}

static void a_step_lands_on_its_goal_and_leaves_no_sliver(void **unused) {
    (void)unused;
    const char *const *moving = OVERRIDES(VELOCITY "[5, 1]");
    double dt = step_of(moving, 1);
    assert_near(step_of(moving, dt / 3), dt / 3, 0);
    assert_near(step_of(moving, dt * (1 + 1e-12)), dt * (1 + 1e-12), 0);
    assert_near(step_of(moving, dt * 1.001), dt, 0);
}

static void a_fixed_step_is_taken_up_to_the_cfl_bound(void **unused) {
    (void)unused;
    flock self;
    double dt = 0;
    start_flock(&self, DECK, OVERRIDES(VELOCITY "[5, 1]", "time.step=0.0499"));
    assert_ok(find_step(&self, 1, &dt), &self.error);
    assert_near(dt, 0.0499, 0);
    self.solver.state.drift[0] = 5.02;
    assert_refused(find_step(&self, 1, &dt), &self.error, "breaks the CFL bound");
    stop_flock(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fastest_axis_sets_the_cfl_bound),
        cmocka_unit_test(a_moving_box_takes_the_drift_out_of_the_bound),
        cmocka_unit_test(the_bound_covers_the_tails),
        cmocka_unit_test(an_accelerated_node_crosses_one_cell),
        cmocka_unit_test(an_oscillator_turns_by_a_fixed_angle),
        cmocka_unit_test(the_splitting_misplaces_by_the_tolerance),
        cmocka_unit_test(a_step_lands_on_its_goal_and_leaves_no_sliver),
        cmocka_unit_test(a_fixed_step_is_taken_up_to_the_cfl_bound),
    };
    return RUN_WITH_PETSC(tests);
}
