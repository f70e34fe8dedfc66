#include "run/schedule.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* Follows a run's snapshots after t = 0, and returns how many there are. */
static int follow(const kf_deck *deck, double *times, int room) {
    int count = 0;
    double time = 0;
    while (time < deck->time.end && count < room) {
        time = times[count++] = kf_schedule_snapshot(deck, time, time);
    }
    return count;
}

static void multiples_are_the_decimals_that_a_user_would_write(void **unused) {
    (void)unused;
    for (int hundredths = 1; hundredths < 100; hundredths++) {
        for (int count = 1; count < 40; count++) {
            kf_deck deck = {.time.end = hundredths * count / 100.0,
                            .output.every = hundredths / 100.0};
            double times[40] = {0};
            assert_int_equal(follow(&deck, times, 40), count);
            for (int i = 0; i < count; i++) {
                assert_true(times[i] == hundredths * (i + 1) / 100.0);
            }
        }
    }
}

static void a_time_within_round_off_of_the_end_is_the_end(void **unused) {
    (void)unused;
    double times[8] = {0}, listed[] = {0, 0.1, 0.3, 7};
    kf_deck thirds = {.time.end = 1, .output.every = 0.333333333};
    assert_int_equal(follow(&thirds, times, 8), 3);
    assert_true(times[2] == 1);
    kf_deck list = {.time.end = 0.1 + 0.2, .output = {.times = listed, .time_count = 4}};
    assert_int_equal(follow(&list, times, 8), 2);
    assert_true(times[0] == 0.1 && times[1] == list.time.end);
}

static void a_stop_just_short_of_a_snapshot_does_not_skip_it(void **unused) {
    (void)unused;
    kf_deck deck = {.time.end = 1, .output.every = 0.1};
    assert_true(kf_schedule_snapshot(&deck, 0.2, 0.3 - 1e-15) == 0.3);
    assert_true(kf_schedule_snapshot(&deck, 0, 0.55) == 0.6);
}

static void a_distant_end_does_not_swallow_snapshots(void **unused) {
    (void)unused;
    kf_deck deck = {.time.end = 1e30, .output.every = 0.1};
    assert_true(kf_schedule_snapshot(&deck, 0.1, 0.1) == 0.2);
}

static void a_checkpoint_falls_due_once_for_each_multiple(void **unused) {
    (void)unused;
    kf_deck deck = {.checkpoint.every = 0.1};
    assert_true(kf_schedule_checkpoint(&deck, 0.29, 0.3));
    assert_false(kf_schedule_checkpoint(&deck, 0.3, 0.31));
    deck.checkpoint.every = 0;
    assert_false(kf_schedule_checkpoint(&deck, 0, 5));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(multiples_are_the_decimals_that_a_user_would_write),
        cmocka_unit_test(a_time_within_round_off_of_the_end_is_the_end),
        cmocka_unit_test(a_stop_just_short_of_a_snapshot_does_not_skip_it),
        cmocka_unit_test(a_distant_end_does_not_swallow_snapshots),
        cmocka_unit_test(a_checkpoint_falls_due_once_for_each_multiple),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
