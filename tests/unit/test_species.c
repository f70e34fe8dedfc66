/* The deck's species, parameters and forces, and the variables in its paths. */
#include "deck_fixture.h"
#include "input/expression/expression.h"

#define HERD                                                                           \
    "parameters: {Beta: 0.5, low: -2*beta}\n" MODEL SPACE_1D "time.end: 1\n"           \
    "noise: beta/10\nforces: {drag: beta, pair_potential: low^2*r}\n"                  \
    "species:\n"                                                                       \
    "  - name: Herd\n    " INITIAL "    feels: {lead-ers: {influence: (1 + r)^low}}\n" \
    "  - name: lead-ers\n    noise: 0.1*rate\n    forces: {speed: 2, field: sin(t)}\n" \
    "    initial: {f: exp(-v^2), velocity_lower: low, velocity_upper: 1}\n"            \
    "    feels: {herd: {pair_potential: 0}}\n"

static double value_at(const kf_formula *formula, kf_variables variables, double first) {
    kf_expression *expression = NULL;
    kf_error error;
    assert_ok(kf_expression_create(formula, variables, 1, &expression, &error), &error);
    double value = kf_expression_evaluate(expression, (double[]){first, 5, 6, 7});
    kf_expression_destroy(expression);
    return value;
}

/* The deck as read from its own resolved text, which must not change any more. */
static kf_deck reread(const char *text, const char *const *overrides, char **resolved) {
    kf_deck deck;
    kf_error error;
    char *again = NULL;
    assert_ok(parse_deck(&deck, text, overrides, &error), &error);
    assert_ok(kf_deck_write(&deck, resolved, &error), &error);
    kf_deck_destroy(&deck);
    assert_ok(parse_deck(&deck, *resolved, NULL, &error), &error);
    assert_ok(kf_deck_write(&deck, &again, &error), &error);
    assert_string_equal(again, *resolved);
    free(again);
    return deck;
}

static void species_take_what_they_leave_out_from_the_deck(void **state) {
    (void)state;
    char *resolved = NULL;
    override_list changes = {"parameters.beta=1", "species.herd.forces.propulsion=3",
                             "species[1].feels.lead_ers.influence=r < 1 ? 4 : 0"};
    kf_deck deck = reread(HERD, changes, &resolved);
    const kf_deck *herd = &deck.species[0], *leaders = &deck.species[1];
    assert_int_equal(deck.species_count, 2);
    assert_string_equal(herd->name, "Herd");
    assert_true(herd->forces.drag.constant == 1 && herd->forces.propulsion.constant == 3 &&
                herd->forces.speed.constant == 1);
    assert_true(leaders->forces.drag.constant == 1 && leaders->forces.propulsion.constant == 0 &&
                leaders->forces.speed.constant == 2);
    assert_true(herd->initial.maxwellian_count == 1 && !herd->initial.f.text &&
                !herd->forces.field[0].text);
    assert_true(!leaders->initial.maxwellians && leaders->initial.velocity_lower[0] == -2);
    assert_near(value_at(&herd->noise, KF_OF_NOISE, 0), 0.1, 0);
    assert_near(value_at(&leaders->noise, KF_OF_NOISE, 0), 0.7, 1e-15);
    assert_near(value_at(&leaders->forces.field[0], KF_OF_PLACE_AND_TIME, 0), sin(5), 1e-15);
    const double influence[2][2] = {{0.8, 1 / 2.25}, {0.8, 4}}, potential[2][2] = {{2, 2}, {0, 2}};
    for (int pair = 0; pair < 4; pair++) {
        const kf_response *response = &deck.species[pair / 2].feels[pair % 2];
        assert_near(value_at(&response->influence, KF_OF_DISTANCE, 0.5),
                    influence[pair / 2][pair % 2], 1e-15);
        assert_near(value_at(&response->pair_potential, KF_OF_DISTANCE, 0.5),
                    potential[pair / 2][pair % 2], 0);
    }
    kf_deck_destroy(&deck);
    free(resolved);

    kf_error error;
    assert_ok(parse_deck(&deck, HERD, NULL, &error), &error);
    assert_refused(kf_deck_fail(&deck.species[1], "initial.f", &error, "no"), &error,
                   ":15: species.lead-ers.initial.f: no");
    assert_refused(kf_deck_fail(&deck.species[0], "noise", &error, "no"), &error, ":6: noise: no");
    kf_deck_destroy(&deck);
}

static void the_box_rests_where_a_term_is_tied_to_a_place(void **state) {
    (void)state;
    static const struct {
        override_list changes;
        bool moving;
    } CASES[] = {
        {{NULL}, true},
        {{"species.1.forces.field=[x]"}, false},
        {{"noise=1 + x^2"}, false},
        {{"forces.potential=x", "space.moving=true"}, true},
        {{"space.boundary=wall"}, false},
        {{"model=none", "space={lower: 0, upper: 1, cells: [4, 4], boundary: [wall, open]}",
          "species.1.initial.f=1"},
         true}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        char *resolved = NULL;
        kf_deck deck = reread(HERD, CASES[i].changes, &resolved);
        assert_true(deck.space.moving == CASES[i].moving &&
                    deck.species[1].space.moving == CASES[i].moving);
        assert_true(deck.dim == 1
                        ? !strstr(resolved, "boundary: [")
                        : deck.space.boundary[0] == KF_WALL && deck.space.boundary[1] == KF_OPEN &&
                              !deck.species[0].feels[1].influence.text);
        kf_deck_destroy(&deck);
        free(resolved);
    }
}

static void faults_are_named_with_their_place(void **state) {
    (void)state;
    static const char *const CASES[][3] = {
        {HERD "  - {name: HERD}", NULL, ":17: species.name: 'HERD' is repeated"},
        {HERD "  - {name: a/b}", NULL, ":17: species.name: 'a/b' cannot name"},
        {HERD "  - {name: 'a,b'}", NULL, "cannot name"},
        {HERD "  - {name: .}", NULL, "cannot name"},
        {HERD "  - {name: ''}", NULL, "cannot name"},
        {HERD "  - {noise: 1}", NULL, ":17: species: each entry needs a name"},
        {HERD "  - {name: c}", NULL, ":17: the deck needs species.c.initial.maxwellians or"},
        {HERD "  - {name: c, feels: {wolf: {influence: 1}}}", NULL,
         ":17: feels: no species is named 'wolf'"},
        {HERD "  - {name: c, time: {end: 1}}", NULL, ":17: unknown key 'species.c.time'"},
        {HERD INITIAL, NULL, ":17: initial.maxwellians: cannot be given together with species"},
        {HERD, "species.2.noise=1", "no species is named '2'; the deck has Herd, lead-ers"},
        {HERD, "species.0.feels.herd.influense=1", "did you mean 'influence'?"},
        {HERD, "influence=null", "needs influence or species.Herd.feels.Herd.influence"},
        {HERD, "parameters.bta=1", "no number or expression uses the parameter 'bta'"},
        {HERD, "parameters.beta=-1", ":6: noise: is negative (-0.1) everywhere"},
        {HERD, "scheme=rey-tan", ":8: species: scheme rey-tan"},
        {DECK_1D "noise: 1", "scheme=rey-tan", ":6: noise: scheme rey-tan"},
        {DECK_1D "forces: {drag: 1}", "scheme=rey-tan", ":6: forces.drag: scheme rey-tan"},
        {DECK_1D "velocity.streams: each", "scheme=rey-tan",
         ":6: velocity.streams: scheme rey-tan"},
        {"model: none\ninfluence: 1\n" SPACE_1D INITIAL, NULL, ":2: influence: applies only to"},
        {DECK_1D "forces.potential: rate", NULL, "unknown name 'rate'"},
        {DECK_1D "parameters: {T: 1}", NULL, ":6: parameters.T: clashes with the variable t"},
        {DECK_1D "parameters: {exp: 1}", NULL, "clashes with the function exp"},
        {DECK_1D "parameters:\n  a: 1\n  A: 2", NULL, ":8: parameters.a: is repeated"},
        {DECK_1D "parameters: {a-b: 1}", NULL, ":6: parameters.a-b: a name is"},
        {DECK_1D "parameters: {a: a}", NULL, "expected a number, but found 'a'"},
        {DECK_1D, "output.directory=${KINFLOCK_UNSET}/a", "KINFLOCK_UNSET is not set"},
        {DECK_1D, "output.directory=a${b", "a brace is never closed"},
        {DECK_1D, "initial.array=${a:-b}", "the braces hold no plain name"}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_deck deck;
        kf_error error;
        assert_refused(parse_deck(&deck, CASES[i][0], (override_list){CASES[i][1]}, &error), &error,
                       CASES[i][2]);
        kf_deck_destroy(&deck);
    }
}

static void resume_compares_values(void **state) {
    (void)state;
    static const char *const CASES[][2] = {
        {"noise=0.05", NULL},
        {"species.herd.forces.drag=1/2", NULL},
        {"species.herd.feels.lead-ers.influence=(1+r)^(-1)", NULL},
        {"parameters.beta=0.6", "noise"},
        {"species.1.forces.speed=1", "species.lead-ers.forces.speed"},
        {"species.0.feels.herd.pair_potential=r", "species.Herd.feels.Herd.pair_potential"},
        {"species.0.initial.maxwellians.0.density=2", "species.Herd.initial.maxwellians"},
        {"velocity.streams=each", "velocity.streams"},
        {"initial.maxwellians={density: 1, temperature: 1}", "initial.maxwellians"}};
    char *earlier = NULL;
    kf_deck deck = reread(HERD, NULL, &earlier);
    kf_error error;
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_deck_destroy(&deck);
        assert_ok(parse_deck(&deck, HERD, (override_list){CASES[i][0]}, &error), &error);
        kf_status status = kf_deck_check_resume(&deck, earlier, &error);
        if (!CASES[i][1]) {
            assert_ok(status, &error);
        } else {
            assert_refused(status, &error, CASES[i][1]);
        }
    }
    kf_deck_destroy(&deck);
    free(earlier);
    /* As stored before there were streams, or variables in paths. */
    assert_ok(parse_deck(&deck, DECK_1D, (override_list){"velocity.streams=each"}, &error), &error);
    assert_ok(kf_deck_check_resume(&deck, DECK_1D "output.directory: a${b", &error), &error);
    kf_deck_destroy(&deck);
}

static void a_path_is_expanded_once(void **state) {
    (void)state;
    setenv("KINFLOCK_STORE", "~/${HOME}$", 1);
    char *resolved = NULL;
    kf_deck deck = reread(
        DECK_1D, (override_list){"output.directory=${KINFLOCK_STORE}{a}/$HOME/$${b}"}, &resolved);
    assert_string_equal(deck.output.directory, "./~/${HOME}${a}/$HOME/${b}");
    kf_deck_destroy(&deck);
    free(resolved);

    const char *text = DECK_1D "output.directory: ${A}/${AB}";
    kf_deck_source source = {"a.yaml", text, strlen(text), .environment = "AB=2\0A=1\0"};
    kf_error error;
    assert_ok(kf_deck_parse(&deck, &source, &error), &error);
    assert_string_equal(deck.output.directory, "1/2");
    kf_deck_destroy(&deck);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(species_take_what_they_leave_out_from_the_deck),
        cmocka_unit_test(the_box_rests_where_a_term_is_tied_to_a_place),
        cmocka_unit_test(faults_are_named_with_their_place),
        cmocka_unit_test(resume_compares_values), cmocka_unit_test(a_path_is_expanded_once)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
