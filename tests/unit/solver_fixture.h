/* A solver at t = 0, from the text of a deck. It runs on one rank. */
#ifndef KF_TESTS_SOLVER_FIXTURE_H
#define KF_TESTS_SOLVER_FIXTURE_H

#include "deck_fixture.h"
#include "population/kind.h"
#include "run/solver.h"
#include "step/means.h"

#define NO_OVERRIDES ((override_list){NULL})
#define OVERRIDES(...) ((override_list){__VA_ARGS__})

typedef struct {
    kf_deck deck;
    kf_solver solver;
    /* The scheme keeps its means and terms to itself, so these are a second set. */
    kf_means means;
    kf_pool pool;
    kf_error error;
} flock;

typedef struct {
    char text[96];
} setting;

/* An override with a number in it. */
static inline setting set_number(const char *key, double value) {
    setting made;
    snprintf(made.text, sizeof made.text, "%s=%.17g", key, value);
    return made;
}

/* Finds the coefficients and the means of the present state. */
static inline void find_means(flock *self, kf_times times) {
    assert_ok(kf_means_find(&self->means, &self->solver.state, times, &self->error), &self->error);
}

/* The flock must not move until stop_flock. */
static inline void start_flock(flock *self, const char *text, const char *const *overrides) {
    *self = (flock){0};
    kf_solver *solver = &self->solver;
    kf_error *error = &self->error;
    kf_terms *terms = NULL;
    assert_ok(parse_deck(&self->deck, text, overrides, error), error);
    assert_ok(kf_solver_create(solver, MPI_COMM_SELF, &self->deck, NULL, error), error);
    assert_ok(kf_solver_start(solver, error), error);
    assert_ok(kf_terms_create(&solver->context, &self->deck, &self->pool, &terms, error), error);
    assert_ok(kf_means_create(&self->means, &solver->context, terms, solver->state.count,
                              &self->pool, error),
              error);
    find_means(self, (kf_times){0, 0});
}

static inline void stop_flock(flock *self) {
    kf_pool_destroy(&self->pool);
    kf_solver_destroy(&self->solver);
    kf_deck_destroy(&self->deck);
}

static inline const kf_coefficients *coefficients_of(const flock *self, int species) {
    return &kf_terms_coefficients(self->means.terms)[species];
}

static inline kf_cell describe_cell(const flock *self, int population, size_t number) {
    const kf_population *held = self->solver.state.populations[population];
    kf_cell cell = {0};
    held->kind->describe(held, &self->solver.state, number, &cell);
    return cell;
}

#define RUN_WITH_PETSC(tests) \
    (PetscInitializeNoArguments() ? 1 : finish_petsc(cmocka_run_group_tests(tests, NULL, NULL)))

static inline int finish_petsc(int failed) {
    return PetscFinalize() || failed;
}

#endif
