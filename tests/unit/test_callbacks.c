/* A host may release what its callbacks need once the simulation exists. */
#include "solver_fixture.h"

#include <kinflock/kinflock.h>
#include <unistd.h>

static const char DECK[] =
    "model: cucker-smale\n"
    "space: {lower: -20, upper: 20, cells: [200], boundary: open}\n"
    "velocity: {cells: 24}\n"
    "initial: {maxwellians: [{density: 'exp(-x^2)/sqrt(pi)', temperature: 1}]}\n"
    "time: {end: 2}\n";

static double counted_influence(double r, void *calls) {
    (void)r;
    ++*(long *)calls;
    return 0.1;
}

static void the_influence_is_called_only_at_the_start(void **unused) {
    (void)unused;
    char path[] = "/tmp/kinflock-callbacks-XXXXXX";
    int file = mkstemp(path);
    assert_int_equal(write(file, DECK, strlen(DECK)), strlen(DECK));
    close(file);
    long calls = 0;
    kf_callbacks callbacks = {.influence = counted_influence, .context = &calls};
    kf_simulation *simulation = NULL;
    kf_error error;
    assert_ok(kf_simulation_create(MPI_COMM_SELF, path, NULL, &callbacks, &simulation, &error),
              &error);
    assert_true(calls > 0);
    calls = 0;
    unlink(path);
    assert_ok(kf_simulation_save(simulation, path, &error), &error);
    assert_ok(kf_simulation_advance(simulation, 2, &error), &error);
    assert_ok(kf_simulation_load(simulation, path, &error), &error);
    assert_ok(kf_simulation_advance(simulation, 1, &error), &error);
    assert_int_equal(calls, 0);
    kf_simulation_destroy(simulation);
    unlink(path);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_influence_is_called_only_at_the_start)};
    return RUN_WITH_PETSC(tests);
}
