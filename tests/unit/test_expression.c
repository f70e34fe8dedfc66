#include "deck_fixture.h"
#include "input/expression/expression.h"
#include "input/text/text.h"

/* In one dimension, at x = 3 and vx = -2. */
static kf_status evaluate(const char *text, double *value, kf_error *error) {
    kf_expression *expression = NULL;
    KF_TRY(kf_expression_create(&(kf_formula){.text = (char *)text, .where = "here"}, KF_OF_PHASE,
                                1, &expression, error));
    *value = kf_expression_evaluate(expression, (double[]){3, -2});
    kf_expression_destroy(expression);
    return KF_OK;
}

static void expressions_mean_what_mathematics_says(void **state) {
    (void)state;
    const struct {
        const char *text;
        double value;
    } CASES[] = {{"-x^2", -9},
                 {"-2**2", -4},
                 {"2^x^2", 512},
                 {"2^-1*x", 1.5},
                 {"8/vx*2", -8},
                 {"pi", M_PI},
                 {"2\u00d7X\u00b2 \u2212 1.5D1", 3},
                 {"(x > 2) + (x <= 3) + (vx == 2) + (x != 3)", 2},
                 {"x > 1 && vx < 0 ? 5 : 6", 5},
                 {"(0.5 && 1) + (0 || 0.5) + (1 || 0 && 0) + (0.1 && -x) + (0 && x < 9)", 4},
                 {"10\u00b2\u00b2/1e22 + 2\u207b\u00b9*x", 2.5},
                 {"v*x", -6},

                 {"log(x)", log(3)},
                 {"erf (x)", erf(3)},
                 {"floor(vx/3)", -1},
                 {"mod(vx, x)", 1},
                 {"max(0,1, x)", 3},
                 {"atan2(x, vx)", atan2(3, -2)},
                 {"1e-320 * 0 + .5 + 1.", 1.5}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_error error;
        double value = NAN;
        assert_ok(evaluate(CASES[i].text, &value, &error), &error);
        assert_near(value, CASES[i].value, 1e-15);
    }
}

static void max_does_not_hide_a_nan(void **state) {
    (void)state;
    kf_error error;
    double value = 0;
    assert_ok(evaluate("max(0, sqrt(vx), 1)", &value, &error), &error);
    assert_true(isnan(value));
}

static void what_could_be_misread_is_refused(void **state) {
    (void)state;
    static const char *const CASES[][2] = {{"0,04", "decimal point"},
                                           {"exp(-x/0,5)", "decimal point"},
                                           {"max(0,04, x)", "decimal point"},
                                           {"x, 1", "a comma may only"},
                                           {"x = 3", "written =="},
                                           {"-1 < x < 1", "cannot be chained"},
                                           {"x\u00b25", "cannot read"},
                                           {"2x", "is missing before 'x'"},
                                           {"1 000", "is missing"},
                                           {"y", "the variables here are: x, vx"},
                                           {"sqr(x)", "did you mean 'sqrt'?"},
                                           {"sin x", "needs brackets"},
                                           {"(x", "never closed"},
                                           {"x)", "has no '('"},
                                           {"x +", "end of expression"},
                                           {"1e999", "not a finite number"},
                                           {"|x|", "abs(...)"},
                                           {"\"a\"", "cannot read"},
                                           {"_pi", "did you mean 'pi'?"},
                                           {"", "empty"}};
    kf_error error;
    double value = 0;
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        assert_refused(evaluate(CASES[i][0], &value, &error), &error, CASES[i][1]);
    }
    char text[5000] = {0};
    memset(text, '(', 100);
    assert_refused(evaluate(text, &value, &error), &error, "limit of 64");
    memset(text, '1', sizeof text - 1);
    assert_refused(evaluate(text, &value, &error), &error, "limit of 4000");
}

static void any_number_survives_being_written(void **state) {
    (void)state;
    uint64_t seed = 1;
    for (int i = 0; i < 300; i++) {
        double number = uniform(&seed, -1, 1), value = 0;
        number *= pow(10, uniform(&seed, -300, 300));
        char digits[KF_NUMBER_LENGTH], text[64];
        snprintf(text, sizeof text, "(%s)", kf_text_format_number(number, digits));
        kf_error error;
        assert_ok(evaluate(text, &value, &error), &error);
        assert_true(value == number);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(expressions_mean_what_mathematics_says),
                                       cmocka_unit_test(max_does_not_hide_a_nan),
                                       cmocka_unit_test(what_could_be_misread_is_refused),
                                       cmocka_unit_test(any_number_survives_being_written)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
