/* The FFT against direct sums. tests/system/test_convolution.py also runs this on several ranks. */
#include "fields/convolution.h"
#include "influence_fixture.h"

enum { FIELDS = 5, MOST_CELLS = 2048 };

static const box_case BOXES[] = {
    {1, {37}, {1}, KF_PERIODIC},
    {1, {22}, {0.7}, KF_OPEN},
    {2, {19, 4}, {1, 0.6}, KF_PERIODIC},
    {2, {22, 11}, {1, 1.5}, KF_OPEN},
    {2, {20, 3}, {1, 0.3}, KF_OPEN},
    {3, {7, 18, 5}, {1, 1.2, 0.8}, KF_PERIODIC},
    {3, {11, 6, 5}, {1, 0.5, 0.4}, KF_OPEN},
};

static double field_value(int field, int cell) {
    return sin(1e3 * (cell + 1) * (cell + field + 2));
}

static int cell_number(const kf_grid *grid, const int index[KF_MAX_DIM]) {
    return index[0] + grid->cells[0] * (index[1] + grid->cells[1] * index[2]);
}

static void assert_direct_sum(fixture *self, size_t cell, double *const *fields) {
    int index[KF_MAX_DIM], apart[KF_MAX_DIM];
    kf_grid_locate(&self->grid, cell, index);
    double sum[FIELDS] = {0}, total = 0;
    for (int other = 0; other < total_cells(&self->grid); other++) {
        double weight = weight_between(self, index, other, apart) * self->grid.volume;
        total += weight;
        for (int f = 0; f < FIELDS; f++) {
            sum[f] += weight * field_value(f, other);
        }
    }
    for (int f = 0; f < FIELDS; f++) {
        assert_near(fields[f][cell], sum[f], 1e-14 * total);
    }
}

static void check_box(MPI_Comm comm, const box_case *box, kf_convolution_mode mode,
                      phi_function phi, double size) {
    fixture self;
    kf_convolution *convolution = NULL;
    assert_int_equal(fixture_create(&self, comm, box, phi, &size), KF_OK);
    assert_int_equal(
        kf_convolution_create(&self.grid, mode, self.influence, &convolution, &self.error), KF_OK);
    double values[FIELDS][MOST_CELLS], *fields[FIELDS];
    for (int f = 0; f < FIELDS; f++) {
        fields[f] = values[f];
    }
    /* The second round shows that nothing is left over from the first. */
    for (int round = 0; round < 2; round++) {
        for (size_t n = 0; n < FIELDS * self.grid.local_cells; n++) {
            int index[KF_MAX_DIM];
            kf_grid_locate(&self.grid, n / FIELDS, index);
            values[n % FIELDS][n / FIELDS] =
                field_value((int)(n % FIELDS), cell_number(&self.grid, index));
        }
        assert_int_equal(kf_convolution_apply(convolution, FIELDS, fields, &self.error), KF_OK);
    }
    for (size_t cell = 0; cell < self.grid.local_cells; cell += 1 + self.grid.local_cells / 7) {
        assert_direct_sum(&self, cell, fields);
    }
    assert_direct_sum(&self, self.grid.local_cells - 1, fields);
    int origin[KF_MAX_DIM] = {0}, apart[KF_MAX_DIM];
    assert_true(kf_convolution_self_weight(convolution) ==
                weight_between(&self, origin, 0, apart) * self.grid.volume);
    assert_true(kf_convolution_peak_weight(convolution) >= kf_convolution_self_weight(convolution));
    kf_convolution_destroy(convolution);
    fixture_destroy(&self);
}

static void check_boxes(MPI_Comm comm, kf_convolution_mode mode) {
    for (size_t b = 0; b < sizeof BOXES / sizeof *BOXES; b++) {
        check_box(comm, &BOXES[b], mode, gaussian, 0.4);
        if (BOXES[b].dim < 3) {
            check_box(comm, &BOXES[b], mode, ball, 0.23);
        }
    }
}

static void gathered_matches_direct_sums(void **state) {
    (void)state;
    check_boxes(MPI_COMM_WORLD, KF_ALLGATHER);
}

static void distributed_matches_direct_sums(void **state) {
    (void)state;
    check_boxes(MPI_COMM_WORLD, KF_DISTRIBUTED);
}

static void works_on_the_callers_communicator(void **state) {
    (void)state;
    int rank = 0;
    MPI_Comm part = MPI_COMM_NULL;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, -rank, &part);
    check_box(part, &BOXES[3 + rank % 2], KF_DISTRIBUTED, gaussian, 0.4);
    check_box(part, &BOXES[3 + rank % 2], KF_ALLGATHER, gaussian, 0.4);
    MPI_Comm_free(&part);
}

/* Bad at one distance between cells only, which the roughness steps over and few ranks meet. */
static double needle(double r, void *where) {
    return fabs(r - *(double *)where) < 1e-12 ? -1 : 1;
}

static void a_bad_weight_fails_on_every_rank(void **state) {
    (void)state;
    double where = hypot(1.0 / 19, 0.15);
    for (kf_convolution_mode mode = KF_ALLGATHER; mode <= KF_DISTRIBUTED; mode++) {
        fixture self;
        kf_convolution *convolution = NULL;
        assert_int_equal(fixture_create(&self, MPI_COMM_WORLD, &BOXES[2], needle, &where), KF_OK);
        assert_int_equal(
            kf_convolution_create(&self.grid, mode, self.influence, &convolution, &self.error),
            KF_BAD_INPUT);
        assert_true(self.error.collective);
        assert_non_null(strstr(self.error.message, "r = 0.158966"));
        fixture_destroy(&self);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gathered_matches_direct_sums),
        cmocka_unit_test(distributed_matches_direct_sums),
        cmocka_unit_test(works_on_the_callers_communicator),
        cmocka_unit_test(a_bad_weight_fails_on_every_rank),
    };
    PetscCall(PetscInitializeNoArguments());
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    PetscCall(PetscFinalize());
    return failures;
}
