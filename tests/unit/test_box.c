/* The xi box that is fitted to random cells: what it holds, and its symmetries. */
#include "population/rescaled/frame/box.h"
#include "solver_fixture.h"

static const char DECK[] =
    "model: none\n"
    "space: {lower: [0, 0], upper: [1, 1], cells: [3, 4]}\n"
    "velocity: {cells: [24, 40]}\n"
    "initial: {maxwellians: [{density: 1, velocity: [0, 0], temperature: 1}]}\n"
    "time: {end: 1}\n";

enum { DIM = 2, CELLS = 12, TRIALS = 200 };
static const int NODES[DIM] = {24, 40};

/* The same seed gives the same cells, with their velocities multiplied by `factor`. They range from
 * a few nodes to more than the box. All mass counts as on the edge, so none may be given up. */
static kf_rescaled *scatter(flock *self, uint64_t seed, double factor) {
    kf_state *state = &self->solver.state;
    kf_rescaled *population = kf_rescaled_at(state, 0);
    state->speed_exponent = 0;
    double spread = exp(uniform(&seed, -4, 1)), fill = exp(uniform(&seed, -2, 0.5));
    for (int k = 0; k < DIM; k++) {
        population->xi_step[k] = uniform(&seed, 0.1, 0.3);
        state->lowest[k] = -DBL_MAX;
        state->highest[k] = DBL_MAX;
    }
    for (int cell = 0; cell < CELLS; cell++) {
        kf_cell_moments *moments = &population->moments[cell];
        moments->density = moments->edge = population->base.density[cell] = uniform(&seed, 0.5, 2);
        population->log_omega[cell] = uniform(&seed, -0.2, 0.2) - log(fabs(factor));
        for (int k = 0; k < DIM; k++) {
            double sign = copysign(1, factor), centre = uniform(&seed, -1, 1);
            double one = sign * (centre - fill * NODES[k] * uniform(&seed, 0.2, 0.5));
            double other = sign * (centre + fill * NODES[k] * uniform(&seed, 0.2, 0.5));
            moments->centre[k] = sign * centre;
            moments->low[k] = fmin(one, other);
            moments->high[k] = fmax(one, other);
            population->u[k][cell] = factor * spread * uniform(&seed, -1, 2);
        }
    }
    return population;
}

static kf_box measure(flock *self) {
    kf_solver *solver = &self->solver;
    const kf_rescaled *population = kf_rescaled_at(&solver->state, 0);
    kf_headroom headroom[CELLS] = {0};
    kf_remap_input inputs[CELLS];
    kf_box box;
    kf_remap_input_describe(&solver->grid, &solver->state, population, NULL, headroom, inputs);
    kf_box_measure(&solver->context, &solver->state, population, inputs, &box);
    assert_ok(kf_reduce(solver->context.reduction, &self->error), &self->error);
    return box;
}

static kf_frame fit(flock *self, bool local) {
    kf_solver *solver = &self->solver;
    kf_box box = measure(self);
    return kf_box_fit(&solver->context, &solver->state, kf_rescaled_at(&solver->state, 0),
                      coefficients_of(self, 0), &box, local);
}

/* How far the live velocities reach to one side (-1 or 1) of a frame, in its nodes. */
static double reach_in(const kf_frame *frame, const kf_rescaled *population, int k, int side) {
    double reach = -INFINITY;
    for (int cell = 0; cell < CELLS; cell++) {
        const kf_cell_moments *moments = &population->moments[cell];
        double old = population->xi_step[k] * exp(-population->log_omega[cell]);
        double v = population->u[k][cell] + old * (side < 0 ? moments->low[k] : moments->high[k]);
        double u = frame->local ? population->u[k][cell] + old * moments->centre[k] : frame->u[k];
        double log_omega = frame->log_omega + (frame->local ? population->log_omega[cell] : 0);
        reach = fmax(reach, side * (v - u) * exp(log_omega) / frame->xi_step[k]);
    }
    return reach;
}

static double last_node(int k) {
    return 0.5 * (NODES[k] - 1);
}

static const char *const VARIANTS[] = {"space.boundary=periodic", "space.boundary=[wall, open]",
                                       "forces.propulsion=1"};

static void the_box_holds_every_live_node(void **unused) {
    (void)unused;
    for (size_t variant = 0; variant < KF_COUNT(VARIANTS); variant++) {
        flock self;
        start_flock(&self, DECK, OVERRIDES(VARIANTS[variant]));
        for (int trial = 0; trial < TRIALS; trial++) {
            const kf_rescaled *population = scatter(&self, trial, 1);
            kf_frame frame = fit(&self, trial % 2);
            assert_int_equal(frame.local, trial % 2);
            for (int k = 0; k < DIM; k++) {
                assert_true(reach_in(&frame, population, k, -1) < last_node(k));
                assert_true(reach_in(&frame, population, k, 1) < last_node(k));
                assert_true(self.solver.grid.boundary[k] != KF_WALL || frame.u[k] == 0);
            }
        }
        stop_flock(&self);
    }
}

static void a_box_grows_no_more_than_it_must(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, NO_OVERRIDES);
    kf_rescaled *population = scatter(&self, 1, 1);
    population->u[0][5] = 100, population->u[1][7] = -300;
    kf_frame frame = fit(&self, false);
    for (int k = 0; k < DIM; k++) {
        assert_near(reach_in(&frame, population, k, -1), kf_snug_reach(NODES[k]), 1e-11);
        assert_near(reach_in(&frame, population, k, 1), kf_snug_reach(NODES[k]), 1e-11);
    }
    stop_flock(&self);
}

static void set_reach(kf_cell_moments *moments, int k, double reach) {
    moments->centre[k] = 0, moments->low[k] = -reach, moments->high[k] = reach;
}

static void a_loose_axis_shrinks_and_a_snug_one_is_kept(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, NO_OVERRIDES);
    kf_rescaled *population = scatter(&self, 2, 1);
    for (int cell = 0; cell < CELLS; cell++) {
        set_reach(&population->moments[cell], 0, 3);
        set_reach(&population->moments[cell], 1, kf_snug_reach(NODES[1]) - 0.25);
    }
    kf_frame frame = fit(&self, true);
    assert_true(reach_in(&frame, population, 0, 1) > 3.001);
    assert_near(reach_in(&frame, population, 1, 1), kf_snug_reach(NODES[1]) - 0.25, 1e-11);
    stop_flock(&self);
}

static void a_local_box_gives_up_a_faint_outlier(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, NO_OVERRIDES);
    kf_rescaled *population = scatter(&self, 3, 1);
    for (int cell = 0; cell < CELLS; cell++) {
        population->moments[cell].edge = 0;
        set_reach(&population->moments[cell], 0, cell == 0 ? 1e4 : 10);
    }
    population->moments[0].density = population->base.density[0] = 1e-12;
    kf_frame frame = fit(&self, true);
    double outlier = reach_in(&frame, population, 0, 1), bulk = outlier * 10 / 1e4;
    assert_true(bulk > 1 && bulk < last_node(0));
    stop_flock(&self);
}

/* A factor of -1 is the mirror image. */
static void the_box_follows_a_mirror_and_a_change_of_unit(void **unused) {
    (void)unused;
    static const double FACTORS[] = {-1, 3e-40, 7e25};
    for (size_t variant = 0; variant < KF_COUNT(VARIANTS); variant++) {
        flock self;
        start_flock(&self, DECK, OVERRIDES(VARIANTS[variant]));
        for (int trial = 0; trial < TRIALS; trial++) {
            bool local = trial % 2;
            double factor = FACTORS[trial % KF_COUNT(FACTORS)];
            scatter(&self, trial, 1);
            kf_frame frame = fit(&self, local);
            scatter(&self, trial, factor);
            kf_frame image = fit(&self, local);
            assert_near(image.log_omega + (local ? 0 : log(fabs(factor))), frame.log_omega, 1e-11);
            for (int k = 0; k < DIM; k++) {
                assert_near(image.u[k] / factor, frame.u[k], 1e-11);
                assert_near(image.xi_step[k], frame.xi_step[k], 1e-11);
            }
        }
        stop_flock(&self);
    }
}

static void a_pinned_box_keeps_its_width(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, OVERRIDES("velocity.half_width=[6, 8]"));
    const kf_rescaled *population = kf_rescaled_at(&self.solver.state, 0);
    assert_near(population->xi_step[0] * NODES[0] / 2, 6, 1e-13);
    assert_near(population->xi_step[1] * NODES[1] / 2, 8, 1e-13);
    for (int trial = 0; trial < TRIALS; trial++) {
        scatter(&self, trial, 1);
        kf_frame frame = fit(&self, trial % 2);
        assert_memory_equal(frame.xi_step, population->xi_step, sizeof frame.xi_step);
        assert_true(!frame.local || frame.log_omega == 0);
    }
    stop_flock(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_box_holds_every_live_node),
        cmocka_unit_test(a_box_grows_no_more_than_it_must),
        cmocka_unit_test(a_loose_axis_shrinks_and_a_snug_one_is_kept),
        cmocka_unit_test(a_local_box_gives_up_a_faint_outlier),
        cmocka_unit_test(the_box_follows_a_mirror_and_a_change_of_unit),
        cmocka_unit_test(a_pinned_box_keeps_its_width),
    };
    return RUN_WITH_PETSC(tests);
}
