/* Over a span h, y gains h phi(h M) y', where phi(z) = (e^z - 1) / z. With Z = (1 - c h M)^-1,
 *
 *   phi(h M) = c Z + (3 - 2c - 1/(2c)) Z^2 + (c - 2 + 1/(2c)) Z^3
 *
 * is right to third order at z = 0, and as -1/z for large z: so a fast mode lands on its balance.
 * Each Z is applied by BiCGStab, preconditioned by the diagonal. Its cost depends on how many
 * ranges of the kernel the flock spans, and not on the rates. PETSc's solvers are of no use here,
 * since their sums depend on the rank count. */
#include "step/stiff.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <stdlib.h>

/* c: the root of 6 c^3 - 18 c^2 + 9 c - 1 for which no mode grows. */
static const double POLE = 0.43586652150845899942;

/* Of the residual, over the right-hand side. */
static const double TOLERANCE = 1e-10;

enum { MOST_ITERATIONS = 20000 };
enum { RESIDUAL, SHADOW, DIRECTION, SCALED, IMAGE, SECOND_IMAGE, SOLUTION, VECTORS };

typedef struct {
    const kf_stiff_system *system;
    double step; /* c h */
    double *vectors[VECTORS];
} solver;

static void queue_product(const solver *self, int one, int other, double *product) {
    kf_sum sum = {0};
    for (size_t i = 0; i < self->system->size; i++) {
        kf_sum_add(&sum, self->vectors[one][i] * self->vectors[other][i]);
    }
    kf_reduction_sums(self->system->reduction, 1, &sum, product);
}

/* SCALED = `in` over the diagonal, and `out` = (1 - c h M) SCALED. */
static kf_status apply(const solver *self, int in, int out, kf_error *error) {
    const kf_stiff_system *system = self->system;
    double *scaled = self->vectors[SCALED], *image = self->vectors[out];
    for (size_t i = 0; i < system->size; i++) {
        scaled[i] = self->vectors[in][i] / (1 + self->step * system->rates[i]);
    }
    KF_TRY(system->apply(system->context, scaled, image, error));
    for (size_t i = 0; i < system->size; i++) {
        image[i] = isinf(system->rates[i]) ? 0 : scaled[i] - self->step * image[i];
    }
    return KF_OK;
}

/* Moves the solution along SCALED, whose image is given. */
static void move(const solver *self, int image, double length) {
    for (size_t i = 0; i < self->system->size; i++) {
        self->vectors[SOLUTION][i] += length * self->vectors[SCALED][i];
        self->vectors[RESIDUAL][i] -= length * self->vectors[image][i];
    }
}

/* Collective. One iteration. `overlap` is SHADOW . RESIDUAL, and `square` is |RESIDUAL|^2. */
static kf_status iterate(const solver *self, double *overlap, double *square, kf_error *error) {
    kf_reduction *reduction = self->system->reduction;
    double along = 0, across = 0, image_square = 0, before = *overlap;
    KF_TRY(apply(self, DIRECTION, IMAGE, error));
    queue_product(self, SHADOW, IMAGE, &along);
    KF_TRY(kf_reduce(reduction, error));
    double first = kf_ratio(before, along);
    move(self, IMAGE, first);

    KF_TRY(apply(self, RESIDUAL, SECOND_IMAGE, error));
    queue_product(self, SECOND_IMAGE, RESIDUAL, &across);
    queue_product(self, SECOND_IMAGE, SECOND_IMAGE, &image_square);
    KF_TRY(kf_reduce(reduction, error));
    double second = kf_ratio(across, image_square);
    move(self, SECOND_IMAGE, second);

    queue_product(self, SHADOW, RESIDUAL, overlap);
    queue_product(self, RESIDUAL, RESIDUAL, square);
    KF_TRY(kf_reduce(reduction, error));
    double kept = kf_ratio(*overlap * first, before * second);
    double *const *v = self->vectors;
    for (size_t i = 0; i < self->system->size; i++) {
        v[DIRECTION][i] = v[RESIDUAL][i] + kept * (v[DIRECTION][i] - second * v[IMAGE][i]);
    }
    return KF_OK;
}

/* Collective. Replaces `side` by Z times it. */
static kf_status solve(const solver *self, double *side, kf_error *error) {
    const kf_stiff_system *system = self->system;
    size_t bytes = system->size * sizeof *side;
    for (size_t i = 0; i < system->size; i++) {
        self->vectors[RESIDUAL][i] = isinf(system->rates[i]) ? 0 : side[i];
    }
    memset(self->vectors[SOLUTION], 0, bytes);
    double whole = 0, overlap = 0, shadow = 1;
    queue_product(self, RESIDUAL, RESIDUAL, &whole);
    KF_TRY(kf_reduce(system->reduction, error));
    double square = whole;
    for (int n = 0; square > kf_square(TOLERANCE) * whole; n++) {
        if (n == MOST_ITERATIONS) {
            return KF_FAIL_ALL(error, KF_FAILED,
                               "the alignment is too strong for the mean velocities to be solved "
                               "for; lower the influence");
        }
        /* It starts, and starts again once the shadow no longer sees the residual. */
        if (fabs(overlap) <= 1e-12 * sqrt(shadow) * sqrt(square)) {
            memcpy(self->vectors[SHADOW], self->vectors[RESIDUAL], bytes);
            memcpy(self->vectors[DIRECTION], self->vectors[RESIDUAL], bytes);
            overlap = shadow = square;
        }
        KF_TRY(iterate(self, &overlap, &square, error));
    }
    memcpy(side, self->vectors[SOLUTION], bytes);
    return KF_OK;
}

kf_status kf_stiff_advance(const kf_stiff_system *system, double span, double *y, double *change,
                           kf_error *error) {
    const double weights[] = {POLE, 3 - 2 * POLE - 0.5 / POLE, POLE - 2 + 0.5 / POLE};
    solver self = {system, POLE * span, {0}};
    KF_NEW(self.vectors[0], VECTORS * system->size);
    for (size_t v = 1; v < VECTORS; v++) {
        self.vectors[v] = self.vectors[0] + v * system->size;
    }
    kf_status status = KF_OK;
    for (size_t power = 0; power < KF_COUNT(weights); power++) {
        KF_THEN(status, solve(&self, change, error));
        for (size_t i = 0; i < system->size; i++) {
            y[i] += span * weights[power] * change[i];
        }
    }
    free(self.vectors[0]);
    return status;
}
