#include "base/philox.h"
#include "deck_fixture.h"

/* From the file of known answers that its authors publish with Random123. */
static void it_gives_the_published_words(void **state) {
    (void)state;
    static const struct {
        kf_philox_words counter;
        kf_philox_key key;
        uint32_t words[4];
    } CASES[] = {
        {{{0}}, {{0}}, {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}},
        {{{~0U, ~0U, ~0U, ~0U}}, {{~0U, ~0U}}, {0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}},
        {{{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}},
         {{0xa4093822, 0x299f31d0}},
         {0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_philox_words drawn = kf_philox(CASES[i].counter, CASES[i].key);
        assert_memory_equal(drawn.v, CASES[i].words, sizeof drawn.v);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(it_gives_the_published_words)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
