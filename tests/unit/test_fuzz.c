/* Mutated decks, tables, tracks and arrays. KINFLOCK_FUZZ_ROUNDS makes it longer, best with the
 * sanitizers. */
#include "input/initial/initial.h"
#include "input/table/table.h"
#include "tracks_fixture.h"

enum { ROOM = 2048 };

static const char *const PIECES[] = {"\n",
                                     "\n  ",
                                     "\t",
                                     ": ",
                                     ",",
                                     ";",
                                     "\"",
                                     "'",
                                     "[",
                                     "]",
                                     "{",
                                     "}",
                                     "&a ",
                                     "*a",
                                     "<<: ",
                                     "- ",
                                     "? ",
                                     "#",
                                     "---\n",
                                     "null",
                                     "(",
                                     ")",
                                     "**",
                                     "<",
                                     "&&",
                                     "?",
                                     "max(",
                                     "1e308",
                                     "1d-320",
                                     "-",
                                     ".",
                                     "0",
                                     "4294967297",
                                     "x",
                                     "vy",
                                     "\\0",
                                     "\\x85",
                                     "\\n",
                                     "!!",
                                     "%s",
                                     "\r",
                                     "\xff",
                                     "\xef\xbb\xbf",
                                     "\u2212",
                                     "\u2028",
                                     "\u201c",
                                     "\u00a0",
                                     "\u00b2",
                                     "12:00:00",
                                     "nan",
                                     "ITEM: ",
                                     "${"};

static size_t pick(uint64_t *seed, size_t count) {
    return (size_t)uniform(seed, 0, (double)count);
}

static size_t mutate(uint64_t *seed, const char *original, char *bytes) {
    size_t size = (size_t)(stpcpy(bytes, original) - bytes);
    for (size_t edits = 1 + pick(seed, 3); edits > 0; edits--) {
        size_t at = pick(seed, size), kind = pick(seed, 4);
        size_t cut = kind == 0 ? 0 : pick(seed, size - at < 6 ? size - at : 6), length = 1;
        char byte = (char)pick(seed, 256);
        const char *piece = &byte;
        if (kind < 2) {
            piece = PIECES[pick(seed, KF_COUNT(PIECES))];
            length = strlen(piece);
        } else if (kind == 2) {
            piece = original + pick(seed, strlen(original));
            length = strnlen(piece, pick(seed, 30));
        }
        memmove(bytes + at + length, bytes + at + cut, size - at - cut);
        memcpy(bytes + at, piece, length);
        size += length - cut;
    }
    bytes[size] = '\0';
    return size;
}

static long rounds(void) {
    const char *wanted = getenv("KINFLOCK_FUZZ_ROUNDS");
    return wanted ? strtol(wanted, NULL, 10) : 2000;
}

/* A deck is refused by name, or else it can resume a run of itself. */
static void decks_are_refused_or_survive_a_round_trip(void **state) {
    (void)state;
    static const char *const DECKS[] = {
        DECK_1D
        "output: {times: [1, 2], directory: \"a b\"}\ncheckpoint:\n  wall_every: 01:00:00\n",
        MODEL SPACE_1D
        "time.end: 1\ninitial:\n  particles: \"some birds.csv\"\n  space_bandwidth: 2*pi\n",
        MODEL
        "space: {lower: 0, upper: [1, 2], cells: [8, 8]}\ntime.end: 1\ninitial:\n  maxwellians:\n"
        "    - &a {density: \"max(0, 1 - x^2)\", velocity: [y, 1], temperature: 1}\n    - *a\n",
        MODEL SPACE_1D
        "time.end: 1\nparameters: {a: 2, b: a/4}\nnoise: b*rate\nspecies:\n"
        "- {name: p, forces: {field: [t], drag: a}, feels: {q: {influence: b}},\n"
        "   initial: {particles: a.csv, select: {type: 1}, columns: {x: 2}, instant: 3}}\n"
        "- name: q\n  " INITIAL};
    static const char *const CHANGES[] = {"time.end=2",
                                          "initial.maxwellians[0].density=1",
                                          "output.directory=here",
                                          "space={cells: 8}",
                                          "initial.particles=birds.csv",
                                          "species.q.feels.p.pair_potential=r"};
    uint64_t seed = 2;
    long accepted = 0;
    for (long round = 0; round < rounds(); round++) {
        char bytes[ROOM], change[ROOM], *resolved = NULL;
        const char *original = DECKS[pick(&seed, KF_COUNT(DECKS))], *overrides[] = {change};
        kf_deck_source source = {"fuzz.yaml", original, strlen(original), overrides,
                                 .override_count = round % 4 == 0};
        mutate(&seed, CHANGES[pick(&seed, KF_COUNT(CHANGES))], change);
        if (source.override_count == 0) {
            source.bytes = bytes;
            source.size = mutate(&seed, original, bytes);
        }
        kf_deck deck;
        kf_error error;
        kf_status status = kf_deck_parse(&deck, &source, &error);
        if (status == KF_OK) {
            assert_ok(kf_deck_write(&deck, &resolved, &error), &error);
            assert_ok(kf_deck_check_resume(&deck, resolved, &error), &error);
            accepted++;
        } else {
            assert_refused(status, &error,
                           strncmp(error.message, "argument", 8) ? "fuzz.yaml" : "'");
        }
        free(resolved);
        kf_deck_destroy(&deck);
    }
    assert_true(accepted > rounds() / 50);
}

static void tables_are_refused_or_hold_finite_numbers(void **state) {
    (void)state;
    static const char *const TABLES[] = {
        "Title\nid,x,\"vx\",weight\n\"a\nb\",1.5,-2,1\n\n2,3e-1,4,2\n",
        "x;vx\r\n1,5;2\r\n3;4,25\r\n", "# x vx\n1 2\n3\t4\n"};
    static const kf_column COLUMNS[] = {
        {.name = "x"}, {.name = "vx"}, {"weight", .optional = true}};
    uint64_t seed = 3;
    long accepted = 0;
    for (long round = 0; round < rounds(); round++) {
        char bytes[ROOM];
        scratch_file file =
            write_scratch(bytes, mutate(&seed, TABLES[pick(&seed, KF_COUNT(TABLES))], bytes));
        kf_table table;
        kf_error error;
        kf_status status = kf_table_read(&table, file.path, COLUMNS, 3, &error);
        unlink(file.path);
        if (status != KF_OK) {
            assert_refused(status, &error, file.path);
        }
        for (size_t row = 0; status == KF_OK && row < table.rows; row++) {
            assert_true(isfinite(table.values[0][row]) && isfinite(table.values[1][row]));
            assert_true(table.lines[row] > (row ? table.lines[row - 1] : 1));
        }
        accepted += status == KF_OK;
        kf_table_destroy(&table);
    }
    assert_in_range(accepted, rounds() / 20, rounds() - rounds() / 20);
}

static void tracks_are_refused_or_hold_finite_numbers(void **state) {
    (void)state;
    uint64_t seed = 4;
    for (const track_layout *layout = LAYOUTS; layout < LAYOUTS + KF_COUNT(LAYOUTS); layout++) {
        long accepted = 0, tries = rounds() / 10;
        for (long round = 0; round < tries; round++) {
            char bytes[ROOM];
            sightings seen =
                read_sightings(bytes, mutate(&seed, layout->text, bytes), layout->keys);
            if (seen.status != KF_OK) {
                assert_refused(seen.status, &seen.error, seen.file.path);
            }
            for (size_t i = 0; seen.status == KF_OK && i < seen.count; i++) {
                const kf_sighting *one = &seen.list[i];
                assert_true(isfinite(one->x[0]) && isfinite(one->x[1]) && isfinite(one->v[0]) &&
                            isfinite(one->v[1]));
            }
            accepted += seen.status == KF_OK;
            free(seen.list);
        }
        assert_in_range(accepted, tries / 50, tries - tries / 20);
    }
}

static void npy_files_are_refused_or_read(void **state) {
    (void)state;
    uint64_t seed = 5;
    long accepted = 0, tries = rounds() / 4;
    for (long round = 0; round < tries; round++) {
        char bytes[ROOM] = "\x93NUMPY\1", key[600];
        size_t size =
            mutate(&seed, "{'descr': '|u1', 'fortran_order': False, 'shape': (16, 3), }      \n",
                   bytes + 10);
        bytes[8] = (char)size;
        memset(bytes + 10 + size, 1, 48);
        scratch_file file = write_scratch(bytes, 10 + size + 48 - (round % 8 == 0));
        snprintf(key, sizeof key, "initial={array: '%s', velocity_lower: 0, velocity_upper: 1}",
                 file.path);
        kf_deck deck;
        kf_error error;
        assert_ok(parse_deck(&deck, DECK_1D, (override_list){key}, &error), &error);
        kf_status status = kf_initial_check(&deck, &error);
        unlink(file.path);
        if (status != KF_OK) {
            assert_refused(status, &error, file.path);
        }
        assert_true(status != KF_OK || round % 8 != 0 || !strstr(bytes + 10, "(16, 3)"));
        accepted += status == KF_OK;
        kf_deck_destroy(&deck);
    }
    assert_in_range(accepted, tries / 20, tries - tries / 20);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(decks_are_refused_or_survive_a_round_trip),
                                       cmocka_unit_test(tables_are_refused_or_hold_finite_numbers),
                                       cmocka_unit_test(tracks_are_refused_or_hold_finite_numbers),
                                       cmocka_unit_test(npy_files_are_refused_or_read)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
