/* The FFT against direct sums. tests/system/test_convolution.py also runs this on several ranks. */
#include "fields/fields.h"
#include "influence_fixture.h"

enum { INPUTS = 3, OUTPUTS = 6, MOST_CELLS = 2048 };

static const box_case BOXES[] = {
    {1, {37}, {1}, TORUS},
    {1, {38}, {0.7}, OPEN_BOX},
    {2, {19, 6}, {1, 0.9}, TORUS},
    {2, {22, 11}, {1, 1.5}, OPEN_BOX},
    {2, {40, 3}, {1, 0.3}, {KF_WALL, KF_PERIODIC}},
    {2, {12, 9}, {1, 0.9}, {KF_PERIODIC, KF_WALL}},
    {3, {7, 18, 5}, {1, 1.2, 0.8}, TORUS},
    {3, {11, 6, 7}, {1, 0.5, 0.4}, OPEN_BOX},
    {3, {6, 9, 6}, {0.5, 0.9, 0.6}, {KF_OPEN, KF_PERIODIC, KF_WALL}},
};

/* Two species. The first takes its influence on itself from the callback. */
typedef struct {
    fixture base;
    kf_deck species[2];
    kf_response feels[2][2];
    kf_fields *fields;
    double values[OUTPUTS + INPUTS][MOST_CELLS];
} flock;

static kf_status flock_create(flock *self, MPI_Comm comm, const box_case *box,
                              kf_convolution_mode mode, phi_function phi, const double *size) {
    assert_int_equal(fixture_create(&self->base, comm, box, phi, size), KF_OK);
    kf_deck *deck = &self->base.deck;
    deck->parallel.convolution = mode;
    deck->species = self->species;
    deck->species_count = 2;
    self->feels[0][0] =
        (kf_response){.pair_potential = {.text = "0", .where = "W", .varies = true}};
    self->feels[0][1] =
        (kf_response){.influence = {.text = "1/(1 + r^2)", .where = "phi", .varies = true},
                      .pair_potential = {.text = "r^2 - exp(-r^2)", .where = "W", .varies = true}};
    self->feels[1][0] =
        (kf_response){.influence = {.text = "1 / (1.0+r^2)", .where = "phi", .varies = true}};
    self->feels[1][1] = (kf_response){.influence = {.text = "0", .where = "phi", .varies = true}};
    self->species[0].feels = self->feels[0];
    self->species[1].feels = self->feels[1];
    return kf_fields_create(deck, &self->base.grid, &self->base.callbacks, &self->fields,
                            &self->base.error);
}

static void flock_destroy(flock *self) {
    kf_fields_destroy(self->fields);
    fixture_destroy(&self->base);
}

static double input_value(int input, int cell) {
    return sin(1e3 * (cell + 1) * (cell + input + 2));
}

static int cell_number(const kf_grid *grid, size_t cell) {
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    return index[0] + grid->cells[0] * (index[1] + grid->cells[1] * index[2]);
}

/* Outputs 0 and 1 are also inputs, and the last output has no weights. */
static void convolve(flock *self) {
    const kf_grid *grid = &self->base.grid;
    double(*out)[MOST_CELLS] = self->values, *in[] = {out[1], out[0], out[OUTPUTS]};
    for (size_t n = 0; n < INPUTS * grid->local_cells; n++) {
        in[n % INPUTS][n / INPUTS] = input_value((int)(n % INPUTS), cell_number(grid, n / INPUTS));
    }
    out[5][0] = 1;
    const kf_coupling *own = kf_fields_coupling(self->fields, 0, 0);
    const kf_coupling *other = kf_fields_coupling(self->fields, 0, 1);
    const kf_product products[] = {
        {out[0], in[0], own->influence},   {out[1], in[1], other->potential},
        {out[2], in[1], other->force[0]},  {out[3], in[2], other->force[grid->dim - 1]},
        {out[4], in[2], other->force[1]},  {out[0], in[1], other->influence},
        {out[2], in[0], other->influence}, {out[5], in[2], own->potential}};
    assert_int_equal(kf_fields_convolve(self->fields, 8, products, &self->base.error), KF_OK);
    assert_int_equal(kf_fields_convolve(self->fields, 0, NULL, &self->base.error), KF_OK);
}

static void assert_direct_sum(flock *self, size_t cell) {
    const kf_grid *grid = &self->base.grid;
    int index[KF_MAX_DIM], apart[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    double sum[OUTPUTS] = {0};
    for (int j = 0; j < total_cells(grid); j++) {
        double own = weight_between(&self->base, index, j, apart), squared = 0, force[KF_MAX_DIM];
        for (int k = 0; k < KF_MAX_DIM; k++) {
            squared += pow(apart[k] * grid->spacing[k], 2);
        }
        for (int k = 0; k < KF_MAX_DIM; k++) {
            bool two_images = kf_grid_is_periodic(grid, k) && 2 * abs(apart[k]) == grid->cells[k];
            force[k] = two_images ? 0 : 2 * apart[k] * grid->spacing[k] * (1 + exp(-squared));
        }
        sum[0] += own * input_value(0, j) + input_value(1, j) / (1 + squared);
        sum[1] += (squared - exp(-squared)) * input_value(1, j);
        sum[2] += force[0] * input_value(1, j) + input_value(0, j) / (1 + squared);
        sum[3] += force[grid->dim - 1] * input_value(2, j);
        sum[4] += force[1] * input_value(2, j);
    }
    for (int n = 0; n < OUTPUTS; n++) {
        assert_near(self->values[n][cell], sum[n] * grid->volume, n < 2 ? 1e-14 : 1e-11);
    }
}

static void check_box(MPI_Comm comm, const box_case *box, kf_convolution_mode mode,
                      phi_function phi, double size) {
    static flock self;
    const kf_grid *grid = &self.base.grid;
    assert_int_equal(flock_create(&self, comm, box, mode, phi, &size), KF_OK);
    /* The second round shows that nothing is left over from the first. */
    convolve(&self);
    convolve(&self);
    for (size_t cell = 0; cell < grid->local_cells; cell += 1 + grid->local_cells / 7) {
        assert_direct_sum(&self, cell);
    }
    assert_direct_sum(&self, grid->local_cells - 1);
    int origin[KF_MAX_DIM] = {0}, apart[KF_MAX_DIM];
    const kf_coupling *own = kf_fields_coupling(self.fields, 0, 0);
    assert_true(own->self == weight_between(&self.base, origin, 0, apart) * grid->volume);
    assert_true(own->peak >= own->self);
    flock_destroy(&self);
}

static void check_boxes(MPI_Comm comm, kf_convolution_mode mode) {
    for (size_t b = 0; b < sizeof BOXES / sizeof *BOXES; b++) {
        check_box(comm, &BOXES[b], mode, BOXES[b].dim < 3 ? ball : gaussian,
                  BOXES[b].dim < 3 ? 0.23 : 0.4);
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

static void the_bits_depend_on_neither_the_path_nor_the_ranks(void **state) {
    (void)state;
    static flock alone, shared;
    double deviation = 0.4;
    for (const box_case *box = BOXES; box < BOXES + KF_COUNT(BOXES); box++) {
        assert_int_equal(
            flock_create(&alone, MPI_COMM_SELF, box, KF_ALLGATHER, gaussian, &deviation), KF_OK);
        convolve(&alone);
        for (kf_convolution_mode mode = KF_ALLGATHER; mode <= KF_DISTRIBUTED; mode++) {
            assert_int_equal(flock_create(&shared, MPI_COMM_WORLD, box, mode, gaussian, &deviation),
                             KF_OK);
            convolve(&shared);
            for (size_t n = 0; n < OUTPUTS * shared.base.grid.local_cells; n++) {
                assert_memory_equal(
                    &shared.values[n % OUTPUTS][n / OUTPUTS],
                    &alone.values[n % OUTPUTS][cell_number(&shared.base.grid, n / OUTPUTS)],
                    sizeof(double));
            }
            flock_destroy(&shared);
        }
        flock_destroy(&alone);
    }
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

static void equal_kernels_are_shared_and_zero_ones_left_out(void **state) {
    (void)state;
    static flock self;
    double deviation = 0.3;
    assert_int_equal(
        flock_create(&self, MPI_COMM_WORLD, &BOXES[0], KF_ALLGATHER, gaussian, &deviation), KF_OK);
    const kf_weights *across = kf_fields_coupling(self.fields, 0, 1)->influence;
    assert_non_null(across);
    assert_ptr_equal(across, kf_fields_coupling(self.fields, 1, 0)->influence);
    assert_null(kf_fields_coupling(self.fields, 1, 1)->influence);
    assert_null(kf_fields_coupling(self.fields, 0, 0)->force[0]);
    assert_null(kf_fields_coupling(self.fields, 1, 0)->potential);
    flock_destroy(&self);
}

static double counted(double r, void *calls) {
    ++*(double *)calls;
    return exp(-r * r);
}

/* The survey of phi takes 64 values for each cell along the diagonal, and the fixture has one too.
 */
static void a_rank_weighs_only_its_own_cells(void **state) {
    (void)state;
    static flock self;
    static const box_case box = {2, {1200, 900}, {4, 3}, {KF_WALL, KF_OPEN}};
    double calls = 0;
    assert_int_equal(flock_create(&self, MPI_COMM_WORLD, &box, KF_DISTRIBUTED, counted, &calls),
                     KF_OK);
    assert_near(calls, (double)self.base.grid.local_cells + 2 * 64 * 1500, 1000);
    flock_destroy(&self);
}

/* Bad at one distance between cells only, which the roughness steps over and few ranks meet. */
static double needle(double r, void *where) {
    return fabs(r - *(double *)where) < 1e-12 ? -1 : 1;
}

static void a_bad_weight_fails_on_every_rank(void **state) {
    (void)state;
    static flock self;
    double where = hypot(1.0 / 19, 0.15);
    for (kf_convolution_mode mode = KF_ALLGATHER; mode <= KF_DISTRIBUTED; mode++) {
        assert_int_equal(flock_create(&self, MPI_COMM_WORLD, &BOXES[2], mode, needle, &where),
                         KF_BAD_INPUT);
        assert_true(self.base.error.collective);
        assert_non_null(strstr(self.base.error.message, "r = 0.158966"));
        flock_destroy(&self);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gathered_matches_direct_sums),
        cmocka_unit_test(distributed_matches_direct_sums),
        cmocka_unit_test(the_bits_depend_on_neither_the_path_nor_the_ranks),
        cmocka_unit_test(works_on_the_callers_communicator),
        cmocka_unit_test(equal_kernels_are_shared_and_zero_ones_left_out),
        cmocka_unit_test(a_rank_weighs_only_its_own_cells),
        cmocka_unit_test(a_bad_weight_fails_on_every_rank),
    };
    PetscCall(PetscInitializeNoArguments());
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    PetscCall(PetscFinalize());
    return failures;
}
