#include "deck_fixture.h"

/* The caller frees the text. */
static char *resolve(const char *text, const char *const *overrides) {
    kf_deck deck;
    kf_error error;
    char *resolved = NULL;
    assert_ok(parse_deck(&deck, text, overrides, &error), &error);
    assert_ok(kf_deck_write(&deck, &resolved, &error), &error);
    kf_deck_destroy(&deck);
    return resolved;
}

static kf_status resume(const char *earlier, const char *text, const char *const *overrides,
                        kf_error *error) {
    kf_deck deck;
    assert_ok(parse_deck(&deck, text, overrides, error), error);
    kf_status status = kf_deck_check_resume(&deck, earlier, error);
    kf_deck_destroy(&deck);
    return status;
}

static void values_and_defaults_reach_the_deck(void **state) {
    (void)state;
    kf_deck deck;
    kf_error error;
    override_list changes = {"space={cells: [6, 8], lower: 0, upper: [2*pi, 1]}",
                             "time.wall_limit=1-02:03:04", "output.times=[3, 1, 1.0]",
                             "initial.maxwellians[0].velocity=[1, y]"};
    assert_ok(parse_deck(&deck, DECK_1D, changes, &error), &error);
    assert_int_equal(deck.dim, 2);
    assert_true(deck.space.upper[0] == 2 * M_PI && deck.space.lower[1] == 0);
    assert_true(deck.time.wall_limit == 93784 && deck.time.max_steps == INT64_MAX);
    assert_true(deck.output.time_count == 2 && deck.output.times[0] == 1 &&
                deck.output.times[1] == 3);
    assert_string_equal(deck.initial.maxwellians[0].velocity[1].text, "y");
    assert_string_equal(deck.initial.maxwellians[0].density.where,
                        "decks/flock.yaml:4: initial.maxwellians.density");
    assert_string_equal(deck.output.directory, "output/flock");
    assert_true(deck.velocity.cells[1] == 32 && !deck.output.distribution && deck.space.moving);
    kf_deck_destroy(&deck);
}

static void overrides_do_what_they_say(void **state) {
    (void)state;
    static const struct {
        const char *deck;
        override_list changes;
        const char *present, *absent;
    } CASES[] = {{DECK_1D, {"scheme=rey-tan"}, "frame: local", "moving: true"},
                 {DECK_1D "rey_tan: {theta: 1}", {NULL}, "high-order", "theta"},
                 {DECK_1D "output: {times: [1]}", {"output.every=0.5"}, "every: 0.5", "times"},
                 {DECK_1D "output: {times: [1]}", {"output.times=null"}, "end: 2", "times"},
                 {DECK_1D, {"time.end=3", "Time.End=4"}, "end: 4", "end: 3"},
                 {DECK_1D, {"influence=r < 1 ? 1 : 0"}, "\"r < 1 ? 1 : 0\"", "r^2"},
                 {DECK_1D, {"output.directory=a #1: \"b\""}, "\"a #1: \\\"b\\\"\"", "output/"},
                 {MODEL SPACE_1D
                  "time.end: 1\ninitial: {f: 1, velocity_lower: 0, velocity_upper: 1}",
                  {"initial.particles=birds.csv"},
                  "\"decks/birds.csv\"",
                  "velocity_lower"},
                 {MODEL INITIAL "time.end: 1\nspace: {lower: 0, upper: 1, cells: [4, 5]}",
                  {"space.cells=6"},
                  "cells: [6, 6]",
                  "[4"},
                 {MODEL SPACE_1D "time.end: 1\ninitial.maxwellians: [&a {density: 7, temperature: "
                                 "1}, {<<: *a, velocity: 3}]",
                  {"initial.maxwellians.0.density=5"},
                  "{density: \"7\", velocity: [\"3\"]",
                  "\"7\", velocity: [\"0\"]"}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        char *resolved = resolve(CASES[i].deck, CASES[i].changes), *again = resolve(resolved, NULL);
        assert_non_null(strstr(resolved, CASES[i].present));
        assert_null(strstr(resolved, CASES[i].absent));
        assert_true(strstr(resolved, "birds") || strcmp(resolved, again) == 0);
        free(resolved);
        free(again);
    }
}

static void every_spelling_is_the_same_deck(void **state) {
    (void)state;
    static const char *const SPELLINGS[] = {
        "\xef\xbb\xbf# caf\xe9 \x81\n" DECK_1D, "---\n" DECK_1D "output:\n...\n",
        "MODEL: Cucker_Smale\r\nInfluence: 1.0/(1+R**2)\r\n" SPACE_1D INITIAL
        "TIME:\r\n\u00a0 End:\u00a02\r\n",
        MODEL "space: {lower: \u22120.5, upper: 1/2, cells: 1.6e1}\n" INITIAL "time.end: '2'",
        MODEL SPACE_1D "initial:\r  maxwellians: {density: 2/2, velocity: -0, temperature: "
                       "4.0D-2}\rtime: {end: 2}"};
    char *clean = resolve(DECK_1D, NULL);
    kf_error error;
    for (size_t i = 0; i < KF_COUNT(SPELLINGS); i++) {
        assert_ok(resume(clean, SPELLINGS[i], NULL, &error), &error);
    }
    /* UTF-16 and UTF-32, in both byte orders, with and without a mark. */
    for (size_t form = 0; form < 8; form++) {
        size_t width = form & 1 ? 4 : 2, big = form >> 1 & 1, size = 0;
        char bytes[4 * sizeof DECK_1D];
        for (int i = form & 4 ? -1 : 0; i < (int)strlen(DECK_1D); i++) {
            unsigned letter = i < 0 ? 0xfeff : (unsigned)DECK_1D[i];
            for (size_t byte = 0; byte < width; byte++) {
                bytes[size++] = (char)(letter >> 8 * (big ? width - 1 - byte : byte));
            }
        }
        kf_deck deck;
        assert_ok(kf_deck_parse(&deck, &(kf_deck_source){"a", bytes, .size = size}, &error),
                  &error);
        assert_ok(kf_deck_check_resume(&deck, clean, &error), &error);
        kf_deck_destroy(&deck);
    }
    free(clean);
}

static void faults_are_named_with_their_place(void **state) {
    (void)state;
    static const struct {
        const char *deck, *change, *words;
    } CASES[] = {
        {"", NULL, "flock.yaml:1: the deck is empty"},
        {"```yaml\n" DECK_1D, NULL, ":1: ``` is Markdown"},
        {"\x01\x02", NULL, ":1: this is not a text file"},
        {DECK_1D "fram: local", NULL, ":6: unknown key 'fram'; did you mean 'frame'?"},
        {DECK_1D "output: {evry: 1}", NULL, "did you mean 'output.every'?"},
        {DECK_1D "boundary: open", NULL, "did you mean 'space.boundary'?"},
        {DECK_1D "frame: glboal", NULL, "did you mean 'global'?"},
        {DECK_1D "Time: {cfl: 1}", NULL, ":6: time: is repeated; it is also on line 5"},
        {DECK_1D "time.end: 1", NULL, ":6: time.end: is repeated"},
        {DECK_1D "output:\n\tevery: 1", NULL, ":7: a tab cannot indent"},
        {DECK_1D "output:\n  every:\n", NULL,
         ":7: output.every: expected a number > 0, but found no value"},
        {DECK_1D "output: {every: 0,5}", NULL, ":6: the comma before '5' is ambiguous"},
        {DECK_1D "output: {times: [0,5, 1,5]}", NULL, "is ambiguous"},
        {DECK_1D "output: {times: [0,05]}", NULL, "is ambiguous"},
        {DECK_1D "output: {every:1}", NULL, "a colon needs a space"},
        {DECK_1D "output: {times: [1], every: 1}", NULL,
         "cannot be given together with output.times"},
        {DECK_1D "initial.f: 1", NULL, "cannot be given together with initial.maxwellians"},
        {DECK_1D "initial.velocity_lower: 1", NULL, "applies only to initial.f"},
        {DECK_1D "---\nframe: local", NULL, ":7: a second YAML document"},
        {DECK_1D "output: &a [*a]", NULL, "has no anchor"},
        {DECK_1D "output: [[[[[[[[[[[[[[[[[[[[", NULL, "limit of 16"},
        {"a: &a [1,1,1,1,1,1,1,1]\nb: &b [*a,*a,*a,*a,*a,*a,*a,*a]\nc: &c "
         "[*b,*b,*b,*b,*b,*b,*b,*b]\n"
         "d: &d [*c,*c,*c,*c,*c,*c,*c,*c]\ne: &e [*d,*d,*d,*d,*d,*d,*d,*d]\nf: "
         "[*e,*e,*e,*e,*e,*e,*e,*e]",
         NULL, "aliases included"},
        {MODEL SPACE_1D INITIAL, NULL, "time.end: is missing"},
        {MODEL SPACE_1D "time.end: 1", NULL, "needs initial.maxwellians or initial.f"},
        {DECK_1D, "time.end", "argument 'time.end': expected key=value"},
        {DECK_1D, "time.end=", "argument 'time.end=': time.end: expected a number"},
        {DECK_1D, "time.end=nan", "expected a number"},
        {DECK_1D, "time.end=1/0", "expected a number"},
        {DECK_1D, "time.cfl=1.01", "in (0, 1]"},
        {DECK_1D, "time.wall_limit=30:00", "HH:MM:SS"},
        {DECK_1D, "space.cells=4294967297", "a whole number in"},
        {DECK_1D, "space.cells=16.5", "a whole number"},
        {DECK_1D, "space.cells=[8,8]", ":3: space.lower: has 1 entry"},
        {DECK_1D, "space.cells=[8,8,8,8]", "must be 1, 2 or 3"},
        {DECK_1D, "space.upper=-1", "is not above"},
        {DECK_1D, "space={cells: [1e8, 1e8, 1e8], lower: 0, upper: 1}", "more than any memory"},
        {DECK_1D, "output.every=1e-9", "snapshots are more than"},
        {DECK_1D, "initial.maxwellians.1.density=1", "no Maxwellian 1"},
        {DECK_1D, "initial.maxwellians.0.temp=1", "did you mean 'temperature'?"},
        {DECK_1D, "rey_tan.theta=2", "in [-1, 1]"},
        {DECK_1D "frame: global", "scheme=rey-tan", ":6: frame: scheme rey-tan has only"},
        {DECK_1D "space.boundary: open", "scheme=rey-tan", "needs a periodic box"}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_deck deck;
        kf_error error;
        assert_refused(parse_deck(&deck, CASES[i].deck, (override_list){CASES[i].change}, &error),
                       &error, CASES[i].words);
        kf_deck_destroy(&deck);
    }
}

static void a_long_map_is_refused_at_its_first_surplus_entry(void **state) {
    (void)state;
    static const struct {
        const char *opening, *entry, *words;
        int count;
    } CASES[] = {{"parameters:", "  ", NULL, 1000},
                 {"parameters:", "  ", ":1007: parameters: there are more entries", 20000},
                 {"output:\n <<:", "  ", ":1008: <<: there are more entries", 20000},
                 {"", "parameters.", ":1002: there are more entries", 20000}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        char *text = NULL;
        size_t size = 0;
        FILE *out = open_memstream(&text, &size);
        fprintf(out, DECK_1D "%s\n", CASES[i].opening);
        for (int n = 0; n < CASES[i].count; n++) {
            fprintf(out, "%sp%d: 1\n", CASES[i].entry, n);
        }
        fclose(out);
        kf_deck deck;
        kf_error error;
        kf_status status = parse_deck(&deck, text, NULL, &error);
        if (CASES[i].words) {
            assert_refused(status, &error, CASES[i].words);
        } else {
            assert_ok(status, &error);
        }
        kf_deck_destroy(&deck);
        free(text);
    }
}

static void resume_refuses_only_physics_and_grid(void **state) {
    (void)state;
    static const char *const REFUSED[] = {
        "model=motsch-tadmor",    "influence=1/(1+r^3)", "space.cells=17",
        "scheme=rey-tan",         "time.step=0.1",       "space.upper=0.5000000000000001",
        "initial.particles=a.csv"};
    char *earlier = resolve(DECK_1D, NULL);
    kf_error error;
    for (size_t i = 0; i < KF_COUNT(REFUSED); i++) {
        char words[64];
        snprintf(words, sizeof words, "%.*s: cannot change", (int)strcspn(REFUSED[i], "="),
                 REFUSED[i]);
        assert_refused(resume(earlier, DECK_1D, (override_list){REFUSED[i]}, &error), &error,
                       words);
    }
    override_list allowed = {"time.end=9", "time.max_steps=3", "output.every=1",
                             "checkpoint.keep=5", "frame=auto"};
    assert_ok(resume(earlier, DECK_1D, allowed, &error), &error);
    free(earlier);
    /* A name may be any bytes. */
    earlier = resolve(DECK_1D, (override_list){"initial.particles=/old/\x9a\u00a0\u00f6.csv"});
    assert_ok(resume(earlier, DECK_1D,
                     (override_list){"initial.particles=new/\x9a\u00a0\u00f6.csv"}, &error),
              &error);
    free(earlier);
}

static void resume_knows_a_table_by_its_numbers(void **state) {
    (void)state;
    static const char *const TABLES[] = {"r,phi\n0,1\n2,0.5\n", "PHI;R\n1,0;0\n0,5;2",
                                         "r,phi\n0,1\n2,0.6\n"};
    char *earlier = NULL, change[600];
    for (size_t i = 0; i < KF_COUNT(TABLES); i++) {
        scratch_file file = write_scratch(TABLES[i], strlen(TABLES[i]));
        snprintf(change, sizeof change, "influence_table=%s", file.path);
        earlier = earlier ? earlier : resolve(DECK_1D, (override_list){change});
        kf_error error;
        assert_int_equal(resume(earlier, DECK_1D, (override_list){change}, &error),
                         i < 2 ? KF_OK : KF_BAD_INPUT);
        unlink(file.path);
    }
    free(earlier);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_and_defaults_reach_the_deck),
        cmocka_unit_test(overrides_do_what_they_say),
        cmocka_unit_test(every_spelling_is_the_same_deck),
        cmocka_unit_test(faults_are_named_with_their_place),
        cmocka_unit_test(a_long_map_is_refused_at_its_first_surplus_entry),
        cmocka_unit_test(resume_refuses_only_physics_and_grid),
        cmocka_unit_test(resume_knows_a_table_by_its_numbers)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
