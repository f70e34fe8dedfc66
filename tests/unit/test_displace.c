/* The kernels of a remap, against particles that start on the nodes. */
#include "kernel_fixture.h"

/* A block, and a random cubic move of it. */
typedef struct {
    kf_move move;
    real *before, *after; /* packed */
    double *distance;
} trial;

static double cubic_at(const bench *on, const kf_cubic *cubic, size_t node) {
    double z[KF_AXES], sum = 0;
    for (int k = 0; k < KF_AXES; k++) {
        z[k] = cubic->scale[k] * xi_of(on, node, k) + cubic->shift[k];
    }
    double power_z = 1;
    for (int c = 0; c < 4; c++, power_z *= z[2]) {
        double power_yz = power_z;
        for (int b = 0; b + c < 4; b++, power_yz *= z[1]) {
            const double *term = cubic->term + 4 * b + 16 * c;
            sum += power_yz * (term[0] + z[0] * (term[1] + z[0] * (term[2] + z[0] * term[3])));
        }
    }
    return sum;
}

/* Every term counts about equally at the corners of the block. */
static void draw_cubic(bench *on, int axis, kf_cubic *cubic) {
    for (int k = 0; k < on->dim; k++) {
        cubic->scale[k] = k == axis ? 1 : uniform(&on->seed, 0.7, 1.4);
        cubic->shift[k] = k == axis ? 0 : uniform(&on->seed, -2, 2);
    }
    for (int i = 0; i < 1 << 2 * on->dim; i++) {
        int power[KF_AXES] = {i % 4, i / 4 % 4, i / 16};
        cubic->term[i] = power[0] + power[1] + power[2] < 4 ? uniform(&on->seed, -1, 1) : 0;
        for (int k = 0; k < KF_AXES; k++) {
            cubic->term[i] /= pow(0.5 * on->packed.nodes[k], power[k]);
        }
    }
}

/* Rough data, whose fastest node is to move by `farthest`. */
static trial new_trial(bench *on, int axis, double farthest, bool linear) {
    trial self = {
        {.axis = axis, .near = farthest <= KF_NEAR, .coming_bytes = on->size * sizeof(real)},
        new_values(on->size),
        new_values(on->size),
        new_zeros(on->size * sizeof(double))};
    self.move.coming = (const char *)self.before;
    fill_rough(on, self.before, on->size);
    draw_cubic(on, axis, &self.move.distance);
    for (int i = 1; linear && i < KF_CUBIC_TERMS; i++) {
        self.move.distance.term[i] *= i == kf_cubic_power(axis);
    }
    double largest = 0;
    for (size_t node = 0; node < on->size; node++) {
        self.distance[node] = cubic_at(on, &self.move.distance, node);
        largest = fmax(largest, fabs(self.distance[node]));
    }
    for (size_t node = 0; node < on->size; node++) {
        self.distance[node] *= farthest / largest;
    }
    for (int i = 0; i < KF_CUBIC_TERMS; i++) {
        self.move.distance.term[i] *= farthest / largest;
    }
    return self;
}

static void free_trial(trial *self) {
    free(self->before);
    free(self->after);
    free(self->distance);
}

/* Fills `after`. Only in a lone row may round-off be negative, and the padding must still be zero.
 */
static void displace(const bench *on, const trial *self) {
    padded_block copy = new_padded(on);
    on->kernels->pad(&on->padded, self->before, copy.values);
    on->kernels->displace(&on->padded, &self->move, copy.values, spoilt_scratch(on));
    for (size_t node = 0; node < on->size; node++) {
        real *value = copy.values;
        for (int k = 0; k < KF_AXES; k++) {
            value += index_of(on, node, k) * on->padded.stride[k];
        }
        assert_true(*value >= (on->dim == 1 ? -40 * EPSILON : 0));
        self->after[node] = *value;
        *value = 0;
    }
    for (size_t i = 0; i < copy.size; i++) {
        assert_near(copy.room[i], 0, 0);
    }
    free(copy.room);
}

/* Each line of nodes has the moments of its particles, up to `order` and in units of `width`. */
static void assert_moments(const bench *on, const trial *self, int order, double width,
                           double tolerance) {
    int axis = self->move.axis;
    for (size_t start = 0; start < on->size; start++) {
        if (index_of(on, start, axis) > 0) {
            continue;
        }
        double found[5] = {0}, expected[5] = {0};
        for (int j = 0; j < on->packed.nodes[axis]; j++) {
            size_t node = start + j * on->packed.stride[axis];
            double xi = xi_of(on, node, axis), held = self->after[node], sent = self->before[node];
            for (int power = 0; power <= order; power++) {
                found[power] += held;
                expected[power] += sent;
                held *= xi / width;
                sent *= (xi + self->distance[node]) / width;
            }
        }
        for (int power = 0; power <= order; power++) {
            assert_near(found[power], expected[power], tolerance * expected[0]);
        }
    }
}

/* Near moves, far ones, and those that throw nodes against the ends of the block. */
static const double FARTHEST[] = {0.3, KF_NEAR, 2.5, 100};

static void any_move_keeps_mass_sign_and_padding(bench *on) {
    for (size_t n = 0; n < KF_COUNT(FARTHEST) * on->dim; n++) {
        trial self = new_trial(on, (int)n % on->dim, FARTHEST[n / on->dim], false);
        displace(on, &self);
        assert_moments(on, &self, 0, 1, 40 * EPSILON);
        free_trial(&self);
    }
}

static void first_order_is_the_linear_deposit(bench *on) {
    for (size_t n = 0; n < KF_COUNT(FARTHEST) * on->dim; n++) {
        int axis = (int)n % on->dim, last = on->packed.nodes[axis] - 1;
        ptrdiff_t stride = (ptrdiff_t)on->packed.stride[axis];
        trial self = new_trial(on, axis, FARTHEST[n / on->dim], false);
        self.move.first_order = true;
        displace(on, &self);
        for (size_t node = 0; node < on->size; node++) {
            int from = index_of(on, node, axis);
            double place = fmin(fmax(from + self.distance[node], 0), last);
            int below = (int)fmin(place, last - 1);
            real *landing = self.after + node + (below - from) * stride;
            landing[0] -= self.before[node] * (below + 1 - place);
            landing[stride] -= self.before[node] * (place - below);
        }
        for (size_t node = 0; node < on->size; node++) {
            assert_near(self.after[node], 0, 4000 * EPSILON);
        }
        free_trial(&self);
    }
}

static void a_uniform_move_is_the_general_one(bench *on) {
    for (size_t n = 0; n < 2 * KF_COUNT(FARTHEST) * on->dim; n++) {
        trial general = new_trial(on, (int)n / 2 % on->dim, FARTHEST[n / 2 / on->dim], true);
        general.move.first_order = n % 2;
        trial listed = general;
        listed.move.uniform = true;
        listed.after = new_values(on->size);
        displace(on, &general);
        displace(on, &listed);
        for (size_t node = 0; node < on->size; node++) {
            assert_near(listed.after[node], general.after[node], 40 * EPSILON);
        }
        free(listed.after);
        free_trial(&general);
    }
}

/* So wide that the limiter and the ends of the block act only beyond eight deviations. */
static void check_gaussian(bench *on) {
    const double width = 6, farthest[] = {0.9, 4};
    int axis = *(const int *)on->context;
    for (size_t n = 0; n < KF_COUNT(farthest); n++) {
        trial self = new_trial(on, axis, farthest[n], false);
        for (size_t node = 0; node < on->size; node++) {
            self.before[node] = exp(-0.5 * pow((xi_of(on, node, axis) - 0.3) / width, 2));
        }
        displace(on, &self);
        assert_moments(on, &self, 4, width, 1e-10 + 100 * EPSILON);
        free_trial(&self);
    }
}

static void a_gaussian_keeps_four_moments_of_its_particles(bench *on) {
    for (int axis = 0; axis < on->dim; axis++) {
        int nodes[KF_AXES];
        memcpy(nodes, on->packed.nodes, sizeof nodes);
        nodes[axis] = 108 + nodes[axis] % 2;
        check_shape(nodes, check_gaussian, &axis);
    }
}

static void pad_and_unpad(const bench *on, const trial *self, const double nudge[KF_AXES]) {
    padded_block copy = new_padded(on);
    on->kernels->pad(&on->padded, self->before, copy.values);
    on->kernels->unpad(&on->padded, copy.values, nudge,
                       spoil(self->after, on->size * sizeof(real)));
    free(copy.room);
}

static void unpad_undoes_pad(bench *on) {
    trial self = new_trial(on, 0, 1, false);
    pad_and_unpad(on, &self, (double[KF_AXES]){0});
    assert_memory_equal(self.after, self.before, on->size * sizeof(real));
    free_trial(&self);
}

/* The mass on the last nodes has nowhere to go. */
static void unpad_shifts_the_mean_by_the_nudge(bench *on) {
    trial self = new_trial(on, 0, 1, false);
    for (int signs = 0; signs < 1 << on->dim; signs++) {
        double nudge[KF_AXES] = {0};
        for (int k = 0; k < on->dim; k++) {
            nudge[k] = uniform(&on->seed, 0.5, 0.999) / on->dim * (signs >> k & 1 ? -1 : 1);
        }
        pad_and_unpad(on, &self, nudge);
        naive_moments before = moments_of(on, self.before), after = moments_of(on, self.after);
        assert_near(after.mass, before.mass, 40 * EPSILON * before.mass);
        for (int k = 0; k < on->dim; k++) {
            int last = nudge[k] > 0 ? on->packed.nodes[k] - 1 : 0;
            long double movable = 0;
            for (size_t node = 0; node < on->size; node++) {
                assert_true(self.after[node] >= 0);
                movable += index_of(on, node, k) == last ? 0 : self.before[node];
            }
            assert_near(after.first[k] - before.first[k], nudge[k] * movable,
                        400 * EPSILON * before.mass);
        }
    }
    free_trial(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ON_EVERY_SHAPE(any_move_keeps_mass_sign_and_padding),
        ON_EVERY_SHAPE(first_order_is_the_linear_deposit),
        ON_EVERY_SHAPE(a_uniform_move_is_the_general_one),
        ON_EVERY_SHAPE(a_gaussian_keeps_four_moments_of_its_particles),
        ON_EVERY_SHAPE(unpad_undoes_pad),
        ON_EVERY_SHAPE(unpad_shifts_the_mean_by_the_nudge),
    };
    return run_with_all_kernels(tests, KF_COUNT(tests));
}
