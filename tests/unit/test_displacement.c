/* The move in xi that a carried frame calls for, against a particle that keeps its velocity. */
#include "kernel_fixture.h"
#include "population/rescaled/velocity/displacement.h"

enum { DIM = 3 };

/* A frame that changes by about `step` over the distance that a node runs ahead. */
static kf_displacement draw_frame(uint64_t seed, double step) {
    kf_displacement frame = {0};
    for (int k = 0; k < DIM; k++) {
        frame.dilation[k] = step * uniform(&seed, -1, 1);
        for (int l = 0; l < DIM; l++) {
            frame.shear[k][l] = step * uniform(&seed, -1, 1);
            frame.dilation_bend[k][l] = (l <= k) * step * step * uniform(&seed, -1, 1);
            for (int m = 0; m < DIM; m++) {
                frame.shear_bend[m][k][l] = (l <= k) * step * step * uniform(&seed, -1, 1);
            }
        }
    }
    return frame;
}

/* What a field with these derivatives gains from x to x - y. */
static double gain(const double *slope, const double (*bend)[KF_MAX_DIM], const double *y) {
    double sum = 0;
    for (int k = 0; k < DIM; k++) {
        sum += y[k] * (bend[k][0] * y[0] + bend[k][1] * y[1] + bend[k][2] * y[2] - slope[k]);
    }
    return sum;
}

/* The particle started at x - y, with y = sigma(x - y) xi. */
static void follow_particle(const kf_displacement *frame, const double *xi, double *arrival) {
    double y[DIM] = {0};
    for (int round = 0; round < 50; round++) {
        double sigma = 1 + gain(frame->dilation, frame->dilation_bend, y);
        for (int k = 0; k < DIM; k++) {
            y[k] = sigma * xi[k];
        }
    }
    for (int m = 0; m < DIM; m++) {
        arrival[m] = y[m] + gain(frame->shear[m], frame->shear_bend[m], y);
    }
}

static double cubic_at(const double *term, const double *xi) {
    double sum = 0;
    for (int i = 0; i < KF_CUBIC_TERMS; i++) {
        const int power[DIM] = {i % 4, i / 4 % 4, i / 16};
        sum += term[i] * pow(xi[0], power[0]) * pow(xi[1], power[1]) * pow(xi[2], power[2]);
    }
    return sum;
}

static double error_of(uint64_t seed, double step, bool in_turn) {
    const kf_displacement frame = draw_frame(seed, step);
    const double start[DIM] = {0.9, -0.7, 1.2};
    double moved[DIM] = {start[0], start[1], start[2]}, exact[DIM], error = 0;
    follow_particle(&frame, start, exact);
    for (int m = 0; m < DIM; m++) {
        double term[KF_CUBIC_TERMS] = {0};
        kf_displacement_expand(&frame, DIM, m, in_turn, term);
        moved[m] += cubic_at(term, in_turn ? moved : start);
        error = hypot(error, moved[m] - exact[m]);
    }
    return error;
}

static void the_error_of_a_step_is_of_third_order(void **state) {
    (void)state;
    for (uint64_t seed = 1; seed <= 40; seed++) {
        bool in_turn = seed % 2;
        assert_near(log2(error_of(seed, 2e-4, in_turn) / error_of(seed, 1e-4, in_turn)), 3, 0.05);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_error_of_a_step_is_of_third_order)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
