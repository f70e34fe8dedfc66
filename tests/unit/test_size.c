/* The memory that a dry run counts, against what a real solver's pools hold. */
#include "grid/halo.h"
#include "solver_fixture.h"

static const char DECK[] =
    "model: none\n"
    "space: {lower: [0, 0], upper: [1, 1], cells: [12, 4]}\n"
    "velocity: {cells: [12, 16]}\n"
    "initial: {maxwellians: [{density: 1, velocity: [0, 0], temperature: 1}]}\n"
    "time: {end: 1}\n";

#define ALL_TERMS                                       \
    "model=cucker-smale", "influence=1", "noise=1 + x", \
        "forces={field: [y, t], potential: x^2, pair_potential: r^2, drag: 1, propulsion: 1}"

#define TWO_STREAMS                                                                \
    "velocity.streams=each", "initial.maxwellians=[{density: 1, temperature: 1}, " \
                             "{density: 1, velocity: [1, 0], temperature: 1}]"

/* For g, for the frame that is carried along, and for the smoothness. */
enum { HALOS = 3 };

typedef struct {
    double excess;    /* of the dry run over the real one */
    double allowance; /* what a dry run sets aside for the widest halo, whatever its neighbours */
    int populations;
} comparison;

static comparison compare(const char *text, const char *const *overrides) {
    flock self;
    start_flock(&self, text, overrides);
    const kf_solver *real = &self.solver;
    kf_error *error = &self.error;
    kf_grid planned;
    kf_solver_bytes dry = {0};
    assert_ok(kf_grid_plan(&planned, &self.deck, 1, error), error);
    assert_ok(kf_solver_size(&self.deck, &planned, 0, &dry, error), error);

    kf_pool pool = {.dry = true};
    kf_halo *halo = NULL;
    assert_ok(
        kf_halo_create(&planned, planned.block * planned.value_bytes, true, &pool, &halo, error),
        error);
    /* These flocks fill the box, so each cell has a block. */
    double blocks =
        (double)(real->state.count * planned.local_cells * planned.block * planned.value_bytes);
    comparison made = {dry.rank - blocks - real->pool.bytes - real->state.pool.bytes -
                           real->work_pool.bytes,
                       pool.bytes, real->state.count};
    kf_pool_destroy(&pool);
    stop_flock(&self);
    return made;
}

static void assert_within_allowance(comparison sizes) {
    assert_in_range((int64_t)sizes.excess, 0, (int64_t)(HALOS * sizes.allowance));
}

static void a_dry_run_counts_no_less_and_only_the_halos_more(void **unused) {
    (void)unused;
    assert_within_allowance(compare(DECK_1D, NO_OVERRIDES));
    assert_within_allowance(compare(DECK_1D, OVERRIDES("scheme=rey-tan")));
    assert_within_allowance(compare(DECK, OVERRIDES(ALL_TERMS, "precision=single")));
    assert_within_allowance(
        compare(DECK_1D, OVERRIDES("space={lower: [0, 0, 0], upper: 1, cells: [4, 3, 5]}",
                                   "velocity.cells=10", "space.boundary=wall")));
}

/* The allowance would hide a small array. But the halos depend only on the block and on the longest
 * line, so all else must be counted to the byte. */
static void all_but_the_halos_is_counted_exactly(void **unused) {
    (void)unused;
    double excess = compare(DECK, NO_OVERRIDES).excess;
    assert_near(compare(DECK, OVERRIDES("space.cells=[12, 11]")).excess, excess, 0);
    assert_near(compare(DECK, OVERRIDES("space.boundary=wall")).excess, excess, 0);
    assert_near(compare(DECK, OVERRIDES(ALL_TERMS)).excess, excess, 0);
    comparison streams = compare(DECK, OVERRIDES(ALL_TERMS, TWO_STREAMS));
    assert_int_equal(streams.populations, 2);
    assert_near(streams.excess, excess, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_dry_run_counts_no_less_and_only_the_halos_more),
        cmocka_unit_test(all_but_the_halos_is_counted_exactly),
    };
    return RUN_WITH_PETSC(tests);
}
