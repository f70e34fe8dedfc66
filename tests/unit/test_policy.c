/* The choice of frame: in cases that are far from any threshold, and by its invariances. */
#include "population/rescaled/frame/policy.h"
#include "solver_fixture.h"

/* A wave of one stream, in a box of this `length`, and with velocities in units of `speed`. */
static const char DECK[] = "parameters: {length: 1, speed: 1, boost: 0, wave: 1, heat: 1, phi: 1}\n"
                           "model: cucker-smale\n"
                           "influence: phi*speed/length^2\n"
                           "space: {lower: [0], upper: [length], cells: [64]}\n"
                           "velocity: {cells: [64]}\n"
                           "initial:\n"
                           "  maxwellians:\n"
                           "    - density: 1\n"
                           "      velocity: [speed*(boost + wave*sin(2*pi*x/length))]\n"
                           "      temperature: heat*speed^2\n"
                           "time: {end: 1}\n";

#define WARM "parameters.wave=0.01"
#define COLD "parameters.heat=1e-8"
#define FOLDED "initial.maxwellians.0.velocity=[boost + wave*sign(0.5 - x)]"

static bool starts_local(const char *const *overrides) {
    flock self;
    start_flock(&self, DECK, overrides);
    bool local = self.solver.state.populations[0]->local;
    stop_flock(&self);
    return local;
}

static void a_cold_stream_is_local_unless_it_folds(void **unused) {
    (void)unused;
    assert_false(starts_local(OVERRIDES(WARM)));
    assert_true(starts_local(OVERRIDES(COLD)));
    assert_false(starts_local(OVERRIDES(COLD, FOLDED)));
    assert_true(starts_local(OVERRIDES(COLD, FOLDED, "transport=false")));
}

static void a_settled_flock_is_local_unless_it_has_noise(void **unused) {
    (void)unused;
    assert_true(starts_local(OVERRIDES(WARM, "parameters.phi=1e6")));
    assert_true(starts_local(OVERRIDES(WARM, "forces.drag=1e6")));
    assert_false(starts_local(OVERRIDES(WARM, "parameters.phi=1e6", "noise=1e6")));
}

static void the_deck_overrules_the_policy(void **unused) {
    (void)unused;
    assert_true(starts_local(OVERRIDES(COLD, FOLDED, "frame=local")));
    assert_false(starts_local(OVERRIDES(COLD, "frame=global")));
    assert_false(starts_local(OVERRIDES(COLD, "frame=fixed")));
}

/* Over ten powers of ten of a parameter, the frame turns local once, and at the same place in any
 * units and for any observer. */
static void check_ladder(const char *base, const char *key, double first, double ratio) {
    bool before = false;
    for (int rung = 0; rung <= 20; rung++) {
        setting value = set_number(key, first * pow(ratio, rung / 2.0));
        bool local = starts_local(OVERRIDES(base, value.text));
        assert_true(rung == 0 ? !local : local >= before);
        assert_int_equal(local, starts_local(OVERRIDES(base, value.text, "parameters.length=3e5",
                                                       "parameters.speed=7e-9")));
        assert_int_equal(local, starts_local(OVERRIDES(base, value.text, "parameters.boost=-50")));
        before = local;
    }
    assert_true(before);
}

static void the_choice_has_no_units_and_no_observer(void **unused) {
    (void)unused;
    check_ladder("parameters.phi=1", "parameters.heat", 1e2, 0.1);
    check_ladder(WARM, "parameters.phi", 1e-4, 10);
}

/* The choice for a flock of unit mass whose cells reach so many nodes from their means, while all
 * of them together span `span` nodes. */
static bool choose(flock *self, double reach, double span, double folded) {
    kf_solver *solver = &self->solver;
    kf_rescaled *population = kf_rescaled_at(&solver->state, 0);
    double half = span / 2 * kf_state_sigma(&solver->state, 0) * population->xi_step[0];
    kf_box box = {.range = {{half}, {half}, {reach}}, .sums.mass = 1};
    kf_evidence evidence = {
        .totals = solver->totals, .smoothness.folded = folded, .own = coefficients_of(self, 0)};
    return kf_policy_choose(&solver->context, &solver->state, population, &box, &evidence);
}

/* The largest share of the mass at folds, to a percent, for which a narrow stream is local. */
static double most_folded(flock *self, bool local, int reversions) {
    kf_rescaled *population = kf_rescaled_at(&self->solver.state, 0);
    population->base.local = local;
    for (int n = 0; n < 3000; n++) {
        double folded = pow(0.99, n);
        population->reversions = reversions;
        bool chosen = choose(self, 30, 1e4, folded);
        assert_int_equal(population->reversions, reversions + (local && !chosen));
        assert_near(population->base.ledger.fold_mass, chosen ? folded : 0, 0);
        if (chosen) {
            return folded;
        }
    }
    return 0;
}

static void the_choice_does_not_flicker(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, OVERRIDES(WARM));
    double kept = most_folded(&self, true, 0), entered = most_folded(&self, false, 0);
    double again = most_folded(&self, false, 3);
    assert_true(1 > kept && kept > entered && entered > again && again > 0);
    assert_near(most_folded(&self, true, 3), kept, 0);

    int held = 0;
    for (int n = 0; n < 1000; n++) {
        double span = 10 * pow(1.01, n);
        self.solver.state.populations[0]->local = false;
        bool enters = choose(&self, 5, span, 0);
        self.solver.state.populations[0]->local = true;
        bool stays = choose(&self, 5, span, 0);
        assert_true(stays >= enters);
        held += stays && !enters;
    }
    assert_true(held > 0);
    stop_flock(&self);
}

/* Without transport, nothing else speaks for a global frame. */
static void a_ring_far_from_its_mean_is_global(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, OVERRIDES("transport=false", "forces.propulsion=1", "noise=0.1"));
    assert_false(choose(&self, 60, 60, 0));
    assert_true(choose(&self, 15, 60, 0));
    stop_flock(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cold_stream_is_local_unless_it_folds),
        cmocka_unit_test(a_settled_flock_is_local_unless_it_has_noise),
        cmocka_unit_test(the_deck_overrules_the_policy),
        cmocka_unit_test(the_choice_has_no_units_and_no_observer),
        cmocka_unit_test(the_choice_does_not_flicker),
        cmocka_unit_test(a_ring_far_from_its_mean_is_global),
    };
    return RUN_WITH_PETSC(tests);
}
