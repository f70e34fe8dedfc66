/* The kernel of noise, against a direct convolution between mirrors. */
#include "kernel_fixture.h"

enum { MOST_REACH = 8 };

static double convolved(const bench *on, const real *block, size_t node, int axis,
                        const kf_blur *kernel) {
    int count = on->packed.nodes[axis], own = index_of(on, node, axis);
    double sum = block[node] * (1 - 2 * kernel->shares[0]);
    for (int k = 1; k <= kernel->reach; k++) {
        double weight = kernel->shares[k - 1] - (k < kernel->reach ? kernel->shares[k] : 0);
        for (int j = own - k; j <= own + k; j += 2 * k) {
            int seen = j < 0 ? -1 - j : j < count ? j : 2 * count - 1 - j;
            sum +=
                weight * block[(ptrdiff_t)node + (seen - own) * (ptrdiff_t)on->packed.stride[axis]];
        }
    }
    return sum;
}

/* Fills `after`. */
static void blur(const bench *on, int axis, const kf_blur *kernel, const real *before,
                 real *after) {
    padded_block copy = new_padded(on);
    on->kernels->pad(&on->padded, before, copy.values);
    on->kernels->blur(&on->padded, axis, kernel, copy.values, spoilt_scratch(on));
    on->kernels->unpad(&on->padded, copy.values, (double[KF_AXES]){0}, after);
    free(copy.room);
}

static void a_blur_is_a_convolution(bench *on) {
    real *before = new_values(on->size), *after = new_values(on->size);
    double shares[MOST_REACH];
    fill_rough(on, before, on->size);
    for (int axis = 0; axis < on->dim; axis++) {
        for (int reach = 1; reach <= MOST_REACH && reach <= on->packed.nodes[axis]; reach++) {
            for (int k = 0; k < reach; k++) {
                shares[k] = (k > 0 ? shares[k - 1] : 0.5) * uniform(&on->seed, 0.2, 0.9);
            }
            kf_blur kernel = {.reach = reach, .shares = shares};
            blur(on, axis, &kernel, before, after);
            for (size_t node = 0; node < on->size; node++) {
                assert_near(after[node], convolved(on, before, node, axis, &kernel), 40 * EPSILON);
            }
        }
    }
    free(before);
    free(after);
}

/* Unpadding clears what is negative, and would so add to the mass. */
static void negative_weights_keep_the_mass_of_rough_data(bench *on) {
    real *before = new_values(on->size), *after = new_values(on->size);
    const double shares[] = {0.3, -0.1, 0.03};
    fill_rough(on, before, on->size);
    long double mass = moments_of(on, before).mass;
    for (int axis = 0; axis < on->dim; axis++) {
        blur(on, axis, &(kf_blur){.reach = 3, .shares = shares, .limited = true}, before, after);
        assert_near(moments_of(on, after).mass, mass, 40 * EPSILON * mass);
    }
    free(before);
    free(after);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ON_EVERY_SHAPE(a_blur_is_a_convolution),
        ON_EVERY_SHAPE(negative_weights_keep_the_mass_of_rough_data),
    };
    return run_with_all_kernels(tests, KF_COUNT(tests));
}
