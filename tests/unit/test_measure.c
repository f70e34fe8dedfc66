/* Sums over a block, against naive ones in long double. */
#include "kernel_fixture.h"

static void assert_marginal(const bench *on, const real *block, int axis, const double *marginal,
                            double alternating, double tolerance) {
    long double excess = 0;
    for (int j = 0; j < on->packed.nodes[axis]; j++) {
        long double sum = 0;
        for (size_t node = 0; node < on->size; node++) {
            sum += index_of(on, node, axis) == j ? block[node] : 0;
        }
        assert_near(marginal[j], sum, tolerance);
        excess += j % 2 ? -sum : sum;
    }
    assert_near(alternating, excess, tolerance);
}

/* `values` are those of the packed `block`, laid out as `shape` says. */
static void assert_measured(const bench *on, const real *block, const kf_block_layout *shape,
                            const real *values) {
    double *marginal[KF_AXES];
    for (int k = 0; k < KF_AXES; k++) {
        size_t room = kf_round_up((size_t)shape->nodes[k], KF_MOST_LANES) * sizeof(double);
        marginal[k] = spoil(new_zeros(room), room);
    }
    kf_block_sums sums;
    bool whole = shape == &on->packed;
    whole ? on->kernels->measure(shape, values, values, &sums, marginal, spoilt_scratch(on))
          : on->kernels->project(shape, values, &sums, marginal, spoilt_scratch(on));
    naive_moments naive = moments_of(on, block);
    double tolerance = 40 * EPSILON * naive.mass;
    long double square = 0;
    for (size_t node = 0; node < on->size; node++) {
        square += (long double)block[node] * block[node];
    }
    assert_near(sums.mass, naive.mass, tolerance);
    if (whole) {
        assert_near(sums.square, square, 40 * EPSILON * square);
    }
    for (int k = 0; k < KF_AXES; k++) {
        assert_near(sums.first[k], naive.first[k], 10 * tolerance);
        for (int l = whole ? 0 : k; l < (whole ? KF_AXES : k + 1); l++) {
            assert_near(sums.second[k][l], naive.second[k][l], 100 * tolerance);
        }
        assert_marginal(on, block, k, marginal[k], sums.alternating[k], tolerance);
        free(marginal[k]);
    }
}

static void moments_match_naive_sums_packed_or_padded(bench *on) {
    /* Blocks follow each other in memory, so a packed one may start anywhere. */
    real *room = spoil(new_values(on->size + 1), sizeof(real)), *block = room + 1;
    fill_rough(on, block, on->size);
    assert_measured(on, block, &on->packed, block);
    padded_block copy = new_padded(on);
    on->kernels->pad(&on->padded, block, copy.values);
    assert_measured(on, block, &on->padded, copy.values);
    free(copy.room);
    free(room);
}

/* Values below zero count as vacuum. */
static void assert_norms(const bench *on, const real *block, size_t size, double unit) {
    long double entropy = 0, mass = 0, peak = 0;
    for (size_t node = 0; node < size; node++) {
        long double value = fmaxl(block[node] / (long double)unit, 0);
        entropy += value > 0 ? value * logl(value) : 0;
        mass += value;
        peak = fmaxl(peak, value);
    }
    kf_norms norms;
    on->kernels->norms(block, size, unit, block, &norms);
    assert_near(norms.entropy, entropy, 1e-10 * mass + 40 * EPSILON * (mass + fabsl(entropy)));
    assert_near(norms.peak, peak, 4 * EPSILON * peak);
}

static void norms_match_naive_sums_in_any_unit(bench *on) {
    real *block = new_values(on->size);
    assert_norms(on, block, on->size, 1);
    fill_rough(on, block, on->size);
    block[1] = -0.01;
    block[on->size - 1] = 2;
    for (int quarters = -3; quarters <= 3; quarters++) {
        assert_norms(on, block, on->size, 3 * pow(LARGEST, quarters / 4.0));
    }
    free(block);
}

static void speeds_match_naive_sums(bench *on) {
    real *block = new_values(on->size);
    double middle[KF_AXES] = {0}, spacing[KF_AXES] = {0};
    fill_rough(on, block, on->size);
    for (int k = 0; k < on->dim; k++) {
        middle[k] = uniform(&on->seed, -3, 3);
        spacing[k] = uniform(&on->seed, 0.1, 1);
    }
    long double sum = 0;
    for (size_t node = 0; node < on->size; node++) {
        double speed = 0;
        for (int k = 0; k < KF_AXES; k++) {
            speed = hypot(speed, middle[k] + spacing[k] * xi_of(on, node, k));
        }
        sum += block[node] * speed;
    }
    assert_near(on->kernels->speeds(&on->packed, block, middle, spacing), sum, 400 * EPSILON * sum);
    free(block);
}

static void the_logarithm_holds_for_any_magnitude(bench *on) {
    for (int n = 0; n < 200; n++) {
        real value = pow(n % 2 ? M_E : LARGEST, uniform(&on->seed, -0.9, 0.9));
        assert_norms(on, &value, 1, 1);
    }
}

static void flushing_subnormals_can_be_undone(void **state) {
    (void)state;
    volatile double least = DBL_MIN;
    unsigned mode = kf_subnormals_flush();
    volatile double flushed = least / 2;
    kf_subnormals_restore(mode);
    assert_true(least / 2 > 0);
#ifdef __x86_64__
    assert_true(flushed == 0);
#endif
    (void)flushed;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ON_EVERY_SHAPE(moments_match_naive_sums_packed_or_padded),
        ON_EVERY_SHAPE(norms_match_naive_sums_in_any_unit),
        ON_EVERY_SHAPE(speeds_match_naive_sums),
        ON_EVERY_SHAPE(the_logarithm_holds_for_any_magnitude),
        cmocka_unit_test(flushing_subnormals_can_be_undone),
    };
    return run_with_all_kernels(tests, KF_COUNT(tests));
}
