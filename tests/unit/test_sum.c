/* Exact sums. The terms are dealt out to the ranks, so this passes on any number of them. */
#include "deck_fixture.h"
#include "grid/reduction.h"

#include <float.h>

enum { TERMS = 200, ROUNDS = 300 };

static double total(const double *terms, size_t count) {
    int rank = 0, ranks = 1;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    kf_sum sums[2] = {0};
    for (size_t i = rank; i < count; i += ranks) {
        kf_sum_add(&sums[1], terms[i]);
    }
    double totals[2] = {NAN, NAN};
    kf_error error;
    assert_ok(kf_sum_reduce(MPI_COMM_WORLD, 2, sums, totals, &error), &error);
    assert_near(totals[0], 0, 0);
    return totals[1];
}

#define TOTAL(...) total((double[]){__VA_ARGS__}, KF_COUNT(((double[]){__VA_ARGS__})))

/* Of either sign, and of any magnitude from the subnormal to the largest. */
static double any_double(uint64_t *seed) {
    double digits = uniform(seed, 0.5, 1), sign = uniform(seed, -1, 1);
    return ldexp(copysign(digits, sign), (int)uniform(seed, -1074, 1025));
}

static void shuffle(uint64_t *seed, double *terms, size_t count) {
    for (size_t i = count; i > 1; i--) {
        size_t other = (size_t)uniform(seed, 0, (double)i);
        double kept = terms[other];
        terms[other] = terms[i - 1];
        terms[i - 1] = kept;
    }
}

static void what_survives_cancellation_is_exact(void **state) {
    (void)state;
    uint64_t seed = 1;
    for (int round = 0; round < 10 * ROUNDS; round++) {
        double survivor = any_double(&seed), terms[21] = {survivor};
        for (size_t i = 1; i < KF_COUNT(terms); i += 2) {
            terms[i] = any_double(&seed);
            terms[i + 1] = -terms[i];
        }
        shuffle(&seed, terms, KF_COUNT(terms));
        assert_near(total(terms, KF_COUNT(terms)), survivor, 0);
    }
}

/* Whole numbers have an exact sum to compare with, and a power of two scales it exactly. */
static void totals_are_right_to_the_last_place_in_any_order(void **state) {
    (void)state;
    uint64_t seed = 2;
    for (int round = 0; round < ROUNDS; round++) {
        int exponent = (int)uniform(&seed, -1074, 960);
        double terms[TERMS];
        int64_t exact = 0;
        for (int i = 0; i < TERMS; i++) {
            int64_t whole = (int64_t)uniform(&seed, round % 2 ? -0x1p53 : 0, 0x1p53);
            terms[i] = ldexp((double)whole, exponent);
            exact += whole;
        }
        double first = total(terms, TERMS), expected = ldexp((double)exact, exponent);
        assert_near(first, expected, DBL_EPSILON * fabs(expected));
        shuffle(&seed, terms, TERMS);
        assert_near(total(terms, TERMS), first, 0);
    }
}

static void the_ends_of_the_range_are_kept(void **state) {
    (void)state;
    assert_near(TOTAL(DBL_TRUE_MIN, DBL_TRUE_MIN, DBL_TRUE_MIN), 3 * DBL_TRUE_MIN, 0);
    assert_near(TOTAL(DBL_MIN, -DBL_TRUE_MIN), nextafter(DBL_MIN, 0), 0);
    assert_near(TOTAL(DBL_MAX, -DBL_TRUE_MIN, -DBL_MAX), -DBL_TRUE_MIN, 0);
    assert_near(TOTAL(DBL_MAX, DBL_MAX, -DBL_MAX), DBL_MAX, 0);
    assert_true(TOTAL(DBL_MAX, DBL_MAX) == INFINITY);
    assert_true(TOTAL(-DBL_MAX, -DBL_MAX) == -INFINITY);
    assert_false(signbit(TOTAL(-0.0, -1, 1)));
}

static void a_non_finite_term_gives_nan(void **state) {
    (void)state;
    assert_true(isnan(TOTAL(1, NAN, 2)));
    assert_true(isnan(TOTAL(1, INFINITY)));
    assert_true(isnan(TOTAL(-INFINITY, INFINITY)));
}

static void a_maximum_has_no_negative_zero(void **state) {
    (void)state;
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    double values[] = {-0.0, -2.5 - rank};
    kf_error error;
    kf_reduction *reduction = NULL;
    assert_ok(kf_reduction_create(MPI_COMM_WORLD, &reduction, &error), &error);
    kf_reduction_maxima(reduction, 2, values);
    assert_ok(kf_reduce(reduction, &error), &error);
    kf_reduction_destroy(reduction);
    assert_true(values[0] == 0 && !signbit(values[0]));
    assert_near(values[1], -2.5, 0);
}

static void a_reduction_delivers_each_kind_and_then_a_fault(void **state) {
    (void)state;
    int ranks = 1;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    kf_error error;
    kf_reduction *reduction = NULL;
    assert_ok(kf_reduction_create(MPI_COMM_WORLD, &reduction, &error), &error);
    enum { RUNS = 50 };
    double totals[RUNS];
    int64_t counts[RUNS];
    for (int i = 0; i < RUNS; i++) {
        kf_sum sum = {0};
        kf_sum_add(&sum, 1e100);
        kf_sum_add(&sum, i);
        kf_sum_add(&sum, -1e100);
        kf_reduction_sums(reduction, 1, &sum, &totals[i]);
        counts[i] = -i;
        kf_reduction_counts(reduction, 1, &counts[i]);
    }
    assert_ok(kf_reduce(reduction, &error), &error);
    for (int i = 0; i < RUNS; i++) {
        assert_true(totals[i] == i * ranks && counts[i] == -i * ranks);
    }
    kf_reduction_fail(reduction, &(kf_error){KF_BAD_INPUT, .message = "first"});
    kf_reduction_fail(reduction, &(kf_error){KF_FAILED, .message = "second"});
    assert_int_equal(kf_reduce(reduction, &error), KF_BAD_INPUT);
    assert_true(error.collective);
    assert_string_equal(error.message, "first");
    assert_ok(kf_reduce(reduction, &error), &error);
    kf_reduction_destroy(reduction);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_survives_cancellation_is_exact),
        cmocka_unit_test(totals_are_right_to_the_last_place_in_any_order),
        cmocka_unit_test(the_ends_of_the_range_are_kept),
        cmocka_unit_test(a_non_finite_term_gives_nan),
        cmocka_unit_test(a_maximum_has_no_negative_zero),
        cmocka_unit_test(a_reduction_delivers_each_kind_and_then_a_fault),
    };
    MPI_Init(NULL, NULL);
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
