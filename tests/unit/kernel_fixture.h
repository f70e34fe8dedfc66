/* Runs a check for every set of kernels that this processor has, on awkward shapes of block. A test
 * that includes this is compiled twice: as it is, and with SINGLE defined. */
#ifndef KF_TESTS_KERNEL_FIXTURE_H
#define KF_TESTS_KERNEL_FIXTURE_H

#include "deck_fixture.h"
#include "kernel/kernels.h"

#include <float.h>

#ifdef SINGLE
typedef float real;
static const double EPSILON = FLT_EPSILON, LARGEST = FLT_MAX;
#else
typedef double real;
static const double EPSILON = DBL_EPSILON, LARGEST = DBL_MAX;
#endif

/* Whole and broken vectors of every width; planes that a sweep takes whole, and in chunks. */
static const int SHAPES[][KF_AXES] = {
    {8, 1, 1},   {13, 1, 1},  {37, 1, 1},  {8, 8, 1},  {9, 37, 1}, {31, 11, 1},  {36, 19, 1},
    {10, 16, 1}, {11, 8, 13}, {19, 17, 9}, {75, 1, 1}, {8, 8, 8},  {10, 10, 10}, {12, 12, 12}};

typedef struct {
    const kf_kernels *kernels;
    kf_block_layout packed, padded;
    int dim;
    size_t size; /* of a packed block */
    uint64_t seed;
    void *scratch;
    const void *context; /* of the test */
} bench;

/* Zeros, with no room to spare, so that the sanitizer sees any overrun. */
static inline void *new_zeros(size_t bytes) {
    kf_error error;
    void *zeros = kf_allocate(bytes, 1, &error);
    if (!zeros) {
        abort();
    }
    return zeros;
}

static inline real *new_values(size_t count) {
    return new_zeros(count * sizeof(real));
}

/* These bytes are NaN in either precision. */
static inline void *spoil(void *values, size_t bytes) {
    return memset(values, 0xFF, bytes);
}

/* No kernel may rely on what an earlier one left behind. */
static inline void *spoilt_scratch(const bench *self) {
    return spoil(self->scratch, kf_kernels_scratch(self->packed.nodes, sizeof(real)));
}

/* Values up to 1, over many orders of magnitude and with vacuum between them. */
static inline void fill_rough(bench *self, real *values, size_t count) {
    for (size_t i = 0; i < count; i++) {
        double root = uniform(&self->seed, -0.4, 1), square = root * root;
        values[i] = root < 0 ? 0 : square * square * square;
    }
}

/* Where node number `node` of a packed block lies along an axis. */
static inline int index_of(const bench *self, size_t node, int axis) {
    return (int)((unsigned)node / (unsigned)self->packed.stride[axis]) % self->packed.nodes[axis];
}

static inline double xi_of(const bench *self, size_t node, int axis) {
    return index_of(self, node, axis) - 0.5 * (self->packed.nodes[axis] - 1);
}

/* The moments of a packed block, summed naively but in long double. */
typedef struct {
    long double mass, first[KF_AXES], second[KF_AXES][KF_AXES];
} naive_moments;

static inline naive_moments moments_of(const bench *self, const real *block) {
    naive_moments sums = {0};
    for (size_t node = 0; node < self->size; node++) {
        long double value = block[node];
        double xi[KF_AXES] = {xi_of(self, node, 0), xi_of(self, node, 1), xi_of(self, node, 2)};
        sums.mass += value;
        for (int k = 0; k < KF_AXES; k++) {
            sums.first[k] += value * xi[k];
            for (int l = 0; l < KF_AXES; l++) {
                sums.second[k][l] += value * (xi[k] * xi[l]);
            }
        }
    }
    return sums;
}

/* A padded block of zeros, with its plane before and after. */
typedef struct {
    real *room, *values;
    size_t size; /* of the room */
} padded_block;

static inline padded_block new_padded(const bench *self) {
    size_t plane = self->padded.stride[2], size = plane * (self->padded.nodes[2] + 2);
    real *room = new_values(size);
    return (padded_block){room, room + plane, size};
}

static inline void check_shape(const int nodes[KF_AXES], void (*check)(bench *),
                               const void *context) {
    const kf_kernels *kernels = kf_kernels_choose(sizeof(real), nodes[0]);
    bench self = {.kernels = kernels,
                  .packed = kf_block_layout_packed(nodes),
                  .padded = kf_block_layout_padded(nodes, kernels->lanes),
                  .dim = 1 + (nodes[1] > 1) + (nodes[2] > 1),
                  .size = (size_t)nodes[0] * nodes[1] * nodes[2],
                  .seed = (uint64_t)nodes[0] * nodes[1] + nodes[2],
                  .scratch = new_zeros(kf_kernels_scratch(nodes, sizeof(real))),
                  .context = context};
    unsigned mode = kf_subnormals_flush();
    check(&self);
    kf_subnormals_restore(mode);
    free(self.scratch);
}

typedef struct {
    void (*check)(bench *);
    const void *context;
} shape_test;

static inline void check_shapes(void **state) {
    const shape_test *test = *state;
    for (size_t s = 0; s < KF_COUNT(SHAPES); s++) {
        check_shape(SHAPES[s], test->check, test->context);
    }
}

#define SHAPE_TEST(title, check, context)                                            \
    {                                                                                \
        .name = (title), .test_func = check_shapes, .initial_state = &(shape_test) { \
            check, context                                                           \
        }                                                                            \
    }

/* A cmocka test that calls `check` with a bench for each of SHAPES. */
#define ON_EVERY_SHAPE(check) SHAPE_TEST(#check, check, NULL)

/* Returns the number of failures. An empty KINFLOCK_KERNELS leaves the widest kernels. */
static inline int run_with_all_kernels(const struct CMUnitTest *tests, size_t count) {
    const char *const requests[] = {"baseline", "avx2", ""};
    const kf_kernels *tested = NULL;
    int failures = 0;
    for (size_t r = 0; r < KF_COUNT(requests); r++) {
        setenv("KINFLOCK_KERNELS", requests[r], 1);
        const kf_kernels *widest = kf_kernels_choose(sizeof(real), KF_MOST_LANES);
        if (widest != tested) {
            tested = widest;
            print_message("Kernels: %s\n", tested->name);
            failures += _cmocka_run_group_tests(tested->name, tests, count, NULL, NULL);
        }
    }
    return failures;
}

#endif
